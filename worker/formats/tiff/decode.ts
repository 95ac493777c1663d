import { type SampleKernel, sampleKernels } from '../../../wasm/samples.ts'
import type { Band, DecodeRequest, Decoding, Master } from '../../contracts/format.ts'
import { UnsupportedImageError } from '../../errors.ts'
import { area, type Rect } from '../../geometry.ts'
import { MB } from '../../runtime/budget.ts'
import { MAX_PASS_PIXELS } from '../shared/limits.ts'
import { fetchPieces, type SegmentWindow, shownPlanes } from './fetch.ts'
import { bytesOfRows, type Image, segmentsAcross, type TiffLayout } from './image.ts'
import { pieceDecoderBytes, SegmentDecoder } from './segment-decoder.ts'

/** A band that is cut from a single column of segments. */
const BAND_BYTES = 1 << 20
/** A band across several tiles. Tiles too tall for it are decoded once for each band that they touch. */
const MAX_SLAB_BYTES = 18 * MB
const BATCH_BYTES = 4 << 20
/** For a pass over gigabytes, which must stay far below the limit on subrequests. */
const LARGE_BATCH_BYTES = 8 << 20

interface WindowPlan {
  readonly image: Image
  readonly window: Rect
  readonly columns: number
  readonly bandRows: number
  readonly batchBytes: number
}

const cellsTouched = (start: number, length: number, cell: number) =>
  Math.floor((start + length - 1) / cell) - Math.floor(start / cell) + 1

function* segmentWindowsOf({ image, window, columns, bandRows }: WindowPlan): Generator<SegmentWindow> {
  const { segment } = image
  const right = window.x + window.width
  const bottom = window.y + window.height
  for (let top = window.y; top < bottom; ) {
    const row = Math.floor(top / segment.height)
    const y = top - row * segment.height
    const height = Math.min(segment.height - y, bottom - top, columns > 1 ? bandRows : bottom)
    const storedRows = image.tiled ? segment.height : Math.min(segment.height, image.height - row * segment.height)
    for (let left = window.x; left < right; ) {
      const x = left % segment.width
      const width = Math.min(segment.width - x, right - left)
      const index = row * segmentsAcross(image) + Math.floor(left / segment.width)
      yield { x, y, width, height, index, storedRows, windowX: left - window.x }
      left += width
    }
    top += height
  }
}

async function* decodeBands(kernel: SampleKernel, master: Master, plan: WindowPlan): AsyncGenerator<Band> {
  const { image, window, columns, bandRows } = plan
  const channels = image.pixels.packing.channels.length
  const stride = window.width * channels
  kernel.reset()
  const band = kernel.allocate(bandRows * stride)
  const decoder = new SegmentDecoder(kernel, master, image)
  let filled = 0
  let remaining = window.height
  for await (const fetched of fetchPieces(master, image, segmentWindowsOf(plan), plan.batchBytes)) {
    const { windowX, width, height } = fetched.part
    try {
      await decoder.open(fetched)
      for (let done = 0; done < height; ) {
        const rows = Math.min(height - done, bandRows - filled)
        await decoder.read({ at: band + filled * stride + windowX * channels, stride }, rows)
        done += rows
        if (windowX + width < window.width) continue
        filled += rows
        if (columns === 1 && filled < Math.min(bandRows, remaining)) continue
        yield { rows: filled, data: kernel.bytes(band, filled * stride) }
        remaining -= filled
        filled = 0
      }
    } finally {
      await decoder.close()
    }
  }
}

export function decodeTiff(master: Master<TiffLayout>, { level, window }: DecodeRequest): Decoding {
  const image = master.description.layout.images[level]
  const { segment, codec } = image
  const fileSize = master.reader.size
  if (area(window) > MAX_PASS_PIXELS)
    throw new UnsupportedImageError(`this region takes over ${MAX_PASS_PIXELS / 1e6} megapixels of it; ask for less`)
  const stride = window.width * image.pixels.packing.channels.length
  const columns = cellsTouched(window.x, window.width, segment.width)
  const slabs = Math.ceil((Math.min(segment.height, window.height) * stride) / MAX_SLAB_BYTES)
  const wantedRows = columns > 1 ? Math.ceil(segment.height / slabs) : Math.ceil(BAND_BYTES / stride)
  const bandRows = Math.min(wantedRows, window.height)

  // The byte counts are not read yet. Segments that turn out larger than this guess take more round trips.
  const planes = shownPlanes(image).length
  const segments = columns * cellsTouched(window.y, window.height, segment.height) * planes
  const rawBytes = bytesOfRows(image, segment.height) + 1024
  const longest = Math.min(image.byteCounts ? 1.5 * rawBytes * planes : fileSize, fileSize)
  const likely = Math.min(segments * rawBytes * (codec === 'JPEG' || codec === 'WebP' ? 0.5 : 1.5), fileSize)
  const batchBytes = Math.min(
    Math.ceil(Math.max(likely, longest)),
    likely > 300 * BATCH_BYTES ? LARGE_BATCH_BYTES : BATCH_BYTES,
  )
  const sourceBytes = (segments > planes ? 2 : 1) * batchBytes

  const plan = { image, window, columns, bandRows, batchBytes }
  return {
    bytes: bandRows * stride + sourceBytes + pieceDecoderBytes(image, longest > batchBytes ? longest : 0),
    bands: () => sampleKernels.stream((kernel) => decodeBands(kernel, master, plan)),
  }
}
