// A window of a scanned page: its picture's pixels at the page's size, with white margins where it has any.
import { type Band, channelCount, type DecodeRequest, type Decoding, type Master } from '../../../contracts/format.ts'
import { intersection, type Rect } from '../../../geometry.ts'
import { partOf } from '../../../raster/axis.ts'
import { bandBytes, bandRows, paced, shortBands } from '../../../raster/bands.ts'
import type { Raster } from '../../../raster/raster.ts'
import { scale, windowOf } from '../../../raster/scale.ts'
import { Lease } from '../../../runtime/buffers.ts'
import { type ScanLayout, samplingOf } from './levels.ts'
import { decodePicture } from './picture.ts'

/** `picture` lies at `place` in the window, and the rest of that is `paper`. */
function withMargins(
  window: Rect,
  channels: number,
  paper: number,
  inner?: { picture: Raster; place: Rect },
): Decoding {
  const shape = { ...window, channels }
  const stride = window.width * channels
  const most = bandRows(shape)
  async function* bands(): AsyncGenerator<Band> {
    const lease = new Lease()
    const band = lease.allocate(bandBytes(shape))
    function* blank(count: number): Generator<Band> {
      band.fill(paper)
      for (; count > 0; count -= most)
        yield { rows: Math.min(most, count), data: band.subarray(0, Math.min(most, count) * stride) }
    }
    try {
      if (!inner) return yield* blank(window.height)
      const { picture, place } = inner
      const length = place.width * channels
      yield* blank(place.y - window.y)
      for await (const { rows, data } of shortBands(picture, most)) {
        for (let y = 0; y < rows; y++)
          band.set(data.subarray(y * length, (y + 1) * length), y * stride + (place.x - window.x) * channels)
        yield { rows, data: band.subarray(0, rows * stride) }
      }
      yield* blank(window.y + window.height - place.y - place.height)
    } finally {
      lease.release()
    }
  }
  return { bytes: (inner?.picture.bytes ?? 0) + bandBytes(shape), bands }
}

export async function decodeScan(master: Master<ScanLayout>, request: DecodeRequest): Promise<Decoding> {
  const { description, scope } = master
  const { colour, layout } = description
  const { window } = request
  const channels = channelCount(colour)
  const paper = colour.model === 'cmyk' ? 0 : 255
  const { level, x, y } = samplingOf(description, description.levels[request.level])
  const place = intersection(window, { x: x.first, y: y.first, width: x.end - x.first, height: y.end - y.first })
  if (!place) return withMargins(window, channels, paper)

  const scaling = { x: partOf(x, place.x, place.width), y: partOf(y, place.y, place.height), opaque: true }
  const source = windowOf(scaling)
  const decoding = await decodePicture(master, layout.scan, colour, { ...request, level, window: source })
  const stored = {
    width: source.width,
    height: source.height,
    channels,
    bytes: decoding.bytes,
    bands: () => decoding.bands(),
  }
  const picture = scale(paced(stored, scope), scaling)
  const fills = place.width === window.width && place.height === window.height
  return fills ? picture : withMargins(window, channels, paper, { picture, place })
}
