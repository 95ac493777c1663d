import { encodeProgressive, mozjpegBytes } from '../../wasm/codecs/mozjpeg-encoder.ts'
import { HttpError } from '../errors.ts'
import { area } from '../geometry.ts'
import type { Raster } from '../raster/raster.ts'
import { budget, MB } from '../runtime/budget.ts'
import type { Encoder, Encoding } from './encoder.ts'
import { type JpegOptions, jpegChunks, jpegEncoderBytes, MAX_JPEG_SIDE } from './jpeg/encode.ts'
import { progressiveBytes, progressiveChunks } from './jpeg/encode-progressive.ts'
import { embeddedBytes, withEmbedded } from './jpeg/write-headers.ts'

/** MozJPEG holds the whole picture several times over: this is about 1.2 megapixels. */
const MAX_MOZJPEG_BYTES = 48 * MB
/** Our own progressive encoder holds the file. Larger pictures are baseline, and stream. */
const MAX_PROGRESSIVE_PIXELS = 17_000_000
/** Under the whole budget, so that choosing progressive never gets a request refused. */
const maxRenderingBytes = () => budget.share(11 / 12)

async function gatherRgba(raster: Raster): Promise<Uint8Array> {
  const { width, channels } = raster
  const rgba = new Uint8Array(area(raster) * 4)
  const step = channels === 1 ? 0 : 1
  let to = 0
  for await (const { rows, data } of raster.bands())
    for (let from = 0; from < rows * width * channels; from += channels, to += 4) {
      rgba[to] = data[from]
      rgba[to + 1] = data[from + step]
      rgba[to + 2] = data[from + 2 * step]
    }
  return rgba
}

function mozjpeg(raster: Raster, options: JpegOptions): Encoding {
  return {
    bytes: area(raster) * 6 + mozjpegBytes(raster.width, raster.height) + embeddedBytes(options),
    async *chunks() {
      yield withEmbedded(await encodeProgressive(await gatherRgba(raster), options), options)
    },
  }
}

export const jpg: Encoder = {
  keepsAlpha: false,

  lossyQuality: ({ scope }) => scope.settings['processor.jpg.quality'],

  encode(raster, { plan, wholeImage, scope: { settings } }) {
    const { width, height, channels, icc } = raster
    if (Math.max(width, height) > MAX_JPEG_SIDE)
      throw new HttpError(400, `A jpg can be at most ${MAX_JPEG_SIDE} pixels on a side; ask for a smaller size`)
    const options = { width, height, channels, icc, xmp: plan.xmp, quality: settings['processor.jpg.quality'] }
    if (wholeImage && settings['processor.jpg.progressive'] && area(raster) <= MAX_PROGRESSIVE_PIXELS) {
      const room = maxRenderingBytes() - raster.bytes
      const smallest = mozjpeg(raster, options)
      if (smallest.bytes <= Math.min(room, MAX_MOZJPEG_BYTES)) return smallest
      const bytes = progressiveBytes(options)
      if (bytes <= room) return { bytes, chunks: () => progressiveChunks(raster.bands(), options) }
    }
    return { bytes: jpegEncoderBytes(options), chunks: () => jpegChunks(raster.bands(), options) }
  },
}
