import { MB } from '../../worker/runtime/budget.ts'
import { InstancePool } from '../../worker/runtime/instance-pool.ts'
import { type Emscripten, startEmscripten } from './emscripten.ts'

interface Decoder {
  getEncodedBuffer(length: number): Uint8Array
  decodeSubResolution(level: number, layers: number): void
  /** Interleaved samples: bytes up to 8 bits, and 16-bit words above that. */
  getDecodedBuffer(): Uint8Array
  delete(): void
}

type OpenJpeg = Emscripten<{ J2KDecoder: new () => Decoder }> & { readonly errors: string[] }

export const openJpegDecoders = new InstancePool<OpenJpeg>({
  name: 'openjpeg-decoder',
  async create() {
    const glue = await import('../../build/codecs/openjpeg-decoder.glue.js')
    const module = await import('../../build/codecs/openjpeg-decoder.wasm')
    const errors: string[] = []
    // The package reports failures only by printing them.
    const print = (line: string) => line.startsWith('[ERROR]') && errors.push(line.slice('[ERROR]'.length).trim())
    return { ...(await startEmscripten(glue.default, module.default, { print })), errors }
  },
  heapBytes: ({ memory }) => memory.buffer.byteLength,
  maxIdleBytes: 8 * MB,
})
