import { MB } from '../../worker/runtime/budget.ts'
import { InstancePool } from '../../worker/runtime/instance-pool.ts'

/** wasm-bindgen's interface to the `png` crate. */
interface Exports {
  readonly memory: WebAssembly.Memory
  __wbindgen_add_to_stack_pointer(bytes: number): number
  __wbindgen_malloc(bytes: number, alignment: number): number
  __wbindgen_free(at: number, bytes: number, alignment: number): void
  /** Frees the pixels, and leaves the file's address and length at `result`. */
  encode(result: number, pixels: number, length: number, width: number, height: number, bitDepth: number): void
}

// The package's glue keeps one instance for good, which could neither be given back nor replaced after a trap.
export const pngEncoders = new InstancePool<Exports>({
  name: 'png-encoder',
  async create() {
    const module = (await import('../../build/codecs/png-encoder.wasm')).default
    const refuse = () => {
      throw new Error('The PNG encoder gave up')
    }
    const wbg = Object.fromEntries(WebAssembly.Module.imports(module).map(({ name }) => [name, refuse]))
    return new WebAssembly.Instance(module, { wbg }).exports as unknown as Exports
  },
  heapBytes: ({ memory }) => memory.buffer.byteLength,
  maxIdleBytes: 10 * MB,
})

/** The heap at its largest, which is on noise, for this many bytes of pixels. */
export const pngEncoderBytes = (length: number): number => 2 * MB + 7 * length

/** A PNG file of RGBA pixels. */
export function encodePng(api: Exports, rgba: Uint8Array, width: number, height: number): Uint8Array {
  const pixels = api.__wbindgen_malloc(rgba.length, 1)
  new Uint8Array(api.memory.buffer).set(rgba, pixels)
  const result = api.__wbindgen_add_to_stack_pointer(-16)
  api.encode(result, pixels, rgba.length, width, height, 8)
  const [at, length] = new Uint32Array(api.memory.buffer, result, 2)
  api.__wbindgen_add_to_stack_pointer(16)
  const file = new Uint8Array(api.memory.buffer, at, length).slice()
  api.__wbindgen_free(at, length, 1)
  return file
}
