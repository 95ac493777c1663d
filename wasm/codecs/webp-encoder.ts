import { defaultOptions } from '@jsquash/webp/meta.js'
import { MB } from '../../worker/runtime/budget.ts'
import { InstancePool } from '../../worker/runtime/instance-pool.ts'
import { startEmscripten } from './emscripten.ts'

interface Libwebp {
  encode(rgba: Uint8Array, width: number, height: number, options: object): Uint8Array | null
}

const encoders = new InstancePool({
  name: 'webp-encoder',
  async create() {
    const glue = await import('../../build/codecs/webp-encoder.glue.js')
    const wasm = await import('../../build/codecs/webp-encoder.wasm')
    return startEmscripten<Libwebp>(glue.default, wasm.default)
  },
  heapBytes: ({ memory }) => memory.buffer.byteLength,
  maxIdleBytes: 6 * MB,
})

/** The heap and the file at their largest, which is on noise. */
export const lossyWebpBytes = (pixels: number, quality: number): number => 2.5 * MB + pixels * (quality <= 80 ? 16 : 24)

/** A whole WebP file of the simple lossy kind, from pixels that are all opaque. */
export function encodeLossyWebp(rgba: Uint8Array, width: number, height: number, quality: number): Promise<Uint8Array> {
  return encoders.use(({ api }) => {
    // Higher methods take up to four times as long, for files a few percent smaller.
    const file = api.encode(rgba, width, height, { ...defaultOptions, quality, method: 0 })
    if (!file) throw new Error('libwebp could not encode the picture')
    return file
  })
}
