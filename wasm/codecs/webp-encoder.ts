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
  maxIdleBytes: 16 * MB,
})

/** The heap and the file at their largest, which is on noise. */
export const lossyWebpBytes = (pixels: number, quality: number): number => 2.5 * MB + pixels * (quality <= 80 ? 16 : 24)

/** Likewise where anything is coded without loss: the whole picture, or its alpha. */
export const losslessWebpBytes = (pixels: number): number => 4 * MB + pixels * 48

/** A whole WebP file from RGBA. It is lossless if there is no `quality`, and alpha always is. */
export function encodeWebp(rgba: Uint8Array, width: number, height: number, quality?: number): Promise<Uint8Array> {
  // Higher methods take up to four times as long, for files a few percent smaller.
  const mode = quality ? { quality, method: 0 } : { lossless: 1, quality: 25, method: 1 }
  return encoders.use(({ api }) => {
    const file = api.encode(rgba, width, height, { ...defaultOptions, ...mode, exact: 1 })
    if (!file) throw new Error('libwebp could not encode the picture')
    return file
  })
}
