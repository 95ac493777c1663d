import { InstancePool } from '../../worker/runtime/instance-pool.ts'
import { type Emscripten, startEmscripten } from './emscripten.ts'

interface Picture {
  /** RGBA, copied out of the heap. */
  readonly data: Uint8ClampedArray
  readonly width: number
  readonly height: number
}

interface WebpDecoder {
  /** Null if the file is not valid. */
  decode(file: Uint8Array): Picture | null
}

/** libwebp, as jSquash packages it. */
export const webpDecoders = new InstancePool<Emscripten<WebpDecoder>>({
  name: 'webp-decoder',
  async create() {
    // The codec hands its result to the global `ImageData`, which its glue supplies only where it knows the runtime.
    const globals = globalThis as { ImageData?: unknown }
    globals.ImageData ??= function ImageData(data: Uint8ClampedArray, width: number, height: number): Picture {
      return { data, width, height }
    }
    const glue = await import('../../build/codecs/webp-decoder.glue.js')
    return startEmscripten(glue.default, (await import('../../build/codecs/webp-decoder.wasm')).default)
  },
  heapBytes: ({ memory }) => memory.buffer.byteLength,
  maxIdleBytes: 5_000_000,
})
