import type { EncodeOptions } from '@jsquash/jpeg/codec/enc/mozjpeg_enc.js'
import { defaultOptions } from '@jsquash/jpeg/meta.js'
import { MB } from '../../worker/runtime/budget.ts'
import { InstancePool } from '../../worker/runtime/instance-pool.ts'
import { type Emscripten, startEmscripten } from './emscripten.ts'

interface Api {
  encode(rgba: Uint8Array, width: number, height: number, options: EncodeOptions): Uint8Array
}

const GRAY = 1
const YCBCR = 3
/** The tables of T.81 annex K, so that a quality means the same as in the baseline encoder. */
const STANDARD_QUANTISERS = 0

const pool = new InstancePool<Emscripten<Api>>({
  name: 'mozjpeg-encoder',
  async create() {
    const glue = await import('../../build/codecs/mozjpeg-encoder.glue.js')
    return startEmscripten(glue.default, (await import('../../build/codecs/mozjpeg-encoder.wasm')).default)
  },
  heapBytes: ({ memory }) => memory.buffer.byteLength,
  maxIdleBytes: 8 * MB,
})

/** The heap and the result. Noise at quality 100 takes the most: 29.5 and 1.4 bytes a pixel. */
export const mozjpegBytes = (width: number, height: number): number => 3 * MB + 31 * (width + 15) * (height + 15)

/** A whole RGBA picture as a JPEG, in gray or in YCbCr 4:2:0. */
export function encodeWithMozjpeg(
  rgba: Uint8Array,
  { width, height, channels, quality }: Record<'width' | 'height' | 'channels' | 'quality', number>,
  progressive: boolean,
): Promise<Uint8Array> {
  return pool.use(({ api }) =>
    api.encode(rgba, width, height, {
      ...defaultOptions,
      quality,
      progressive,
      baseline: !progressive,
      quant_table: STANDARD_QUANTISERS,
      auto_subsample: false,
      color_space: channels === 1 ? GRAY : YCBCR,
    }),
  )
}
