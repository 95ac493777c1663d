import { HttpError } from '../errors.ts'
import { area } from '../geometry.ts'
import type { Encoder } from './encoder.ts'
import { jpegChunks, jpegEncoderBytes, MAX_JPEG_SIDE } from './jpeg/encode.ts'
import { progressiveBytes, progressiveChunks } from './jpeg/encode-progressive.ts'
import { mozjpegEncoding } from './jpeg/mozjpeg.ts'
import { roomBeside } from './limits.ts'

/** The progressive encoder holds the file. Larger pictures are baseline, and stream. */
const MAX_PROGRESSIVE_PIXELS = 17_000_000

export const jpg: Encoder = {
  keepsAlpha: false,

  lossyQuality: ({ scope }) => scope.settings['processor.jpg.quality'],

  encode(raster, { plan, wholeImage, scope: { settings } }) {
    const { width, height, channels, icc } = raster
    if (Math.max(width, height) > MAX_JPEG_SIDE)
      throw new HttpError(400, `A jpg can be at most ${MAX_JPEG_SIDE} pixels on a side; ask for a smaller size`)
    const options = { width, height, channels, icc, xmp: plan.xmp, quality: settings['processor.jpg.quality'] }
    const progressive = wholeImage && settings['processor.jpg.progressive'] && area(raster) <= MAX_PROGRESSIVE_PIXELS
    const smallest =
      wholeImage && settings['processor.jpg.encoder'] === 'mozjpeg' && mozjpegEncoding(raster, options, { progressive })
    if (smallest) return smallest
    if (progressive && progressiveBytes(options) <= roomBeside(raster))
      return { bytes: progressiveBytes(options), chunks: () => progressiveChunks(raster.bands(), options) }
    return { bytes: jpegEncoderBytes(options), chunks: () => jpegChunks(raster.bands(), options) }
  },
}
