import { jpegChunks, jpegEncoderBytes, MAX_JPEG_SIDE } from '../../../wasm/jpeg/encode.ts'
import { HttpError } from '../../errors.ts'
import type { Encoder } from './encoder.ts'

export const jpg: Encoder = {
  keepsAlpha: false,

  lossyQuality: ({ scope }) => scope.settings['processor.jpg.quality'],

  encode(raster, { plan, scope }) {
    const { width, height, channels, icc } = raster
    if (Math.max(width, height) > MAX_JPEG_SIDE)
      throw new HttpError(400, `A jpg can be at most ${MAX_JPEG_SIDE} pixels on a side; ask for a smaller size`)
    const options = { width, height, channels, icc, xmp: plan.xmp, quality: scope.settings['processor.jpg.quality'] }
    return { bytes: jpegEncoderBytes(options), chunks: () => jpegChunks(raster.bands(), options) }
  },
}
