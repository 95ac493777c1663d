import type { WrappedPdfiumModule } from '@embedpdf/pdfium'
import { type Emscripten, startEmscripten } from './emscripten.ts'

const GROWTH_STEP = 1 << 20
/** What an instance holds in JavaScript: its glue, and the copy of its first heap. */
const GLUE_BYTES = 3_000_000

export interface Pdfium extends Emscripten<WrappedPdfiumModule> {
  /** The address of an FPDF_FILEACCESS that reads through `read`. Its first field is the file's size. */
  readonly fileAccess: number
  /** The address of 64 bytes for arguments and results. */
  readonly scratch: number
  /** Fills `target` from the file, or says that it cannot. If it throws, the instance must be reset. */
  read(offset: number, target: Uint8Array): boolean
  /** Whether the heap may grow by this many bytes. */
  mayGrow(bytes: number): boolean
  /** The page that the last work left open, with its fonts and decoded images. */
  open?: { readonly key: string; readonly document: number; readonly page: number }
  /** Forgets every document, by putting the heap and stack back as it was at the start. */
  reset(): void
}

/** The callbacks of an instance that no work holds, so that it keeps no request alive. */
export const DETACHED = { read: () => false, mayGrow: () => false }

interface StackExports {
  emscripten_stack_get_current(): number
  _emscripten_stack_restore(top: number): void
}

interface GlueOptions {
  instantiateWasm(imports: WebAssembly.Imports, done: unknown): unknown
}

/** PDFium, the PDF renderer of Chromium. */
export async function createPdfium(): Promise<Pdfium> {
  const glue = (await import('../../build/codecs/pdfium.glue.js')) as unknown as {
    init(options: GlueOptions): Promise<WrappedPdfiumModule>
  }
  let pdfium: Pdfium | undefined
  // A page can ask for any amount of memory, so the heap grows only when the work that holds it agrees.
  const guarded = (options: object) =>
    glue.init({
      ...options,
      instantiateWasm({ env, ...others }, done) {
        const resize = env.emscripten_resize_heap as (bytes: number) => boolean
        const emscripten_resize_heap = (requested: number) => {
          const bytes = Math.ceil((requested >>> 0) / GROWTH_STEP) * GROWTH_STEP
          if (pdfium && !pdfium.mayGrow(bytes - memory.buffer.byteLength)) return false
          // Emscripten would add a fifth of the old size. This voids its views, so it takes that size for zero.
          memory.grow(0)
          return resize(bytes)
        }
        return (options as GlueOptions).instantiateWasm({ ...others, env: { ...env, emscripten_resize_heap } }, done)
      },
    })
  const module = (await import('../../build/codecs/pdfium.wasm')).default
  const globals = new Set(Object.getOwnPropertyNames(globalThis))
  const { api, memory } = await startEmscripten<WrappedPdfiumModule>(guarded, module)
  // The glue defines global getters that warn of old names, and through them its heap could never be collected.
  for (const name of Object.getOwnPropertyNames(globalThis))
    if (!globals.has(name) && Object.getOwnPropertyDescriptor(globalThis, name)?.get)
      Reflect.deleteProperty(globalThis, name)
  api.PDFiumExt_Init()

  const target = (_: number, offset: number, at: number, length: number) =>
    Number(pdfium?.read(offset >>> 0, new Uint8Array(memory.buffer, at, length)) ?? false)
  const wrapper = (await import('../../build/kernels/callback.wasm')).default
  const { callback } = new WebAssembly.Instance(wrapper, { index: { target } }).exports
  const fileAccess = api.pdfium.wasmExports.malloc(12)
  new Uint32Array(memory.buffer, fileAccess, 3).set([0, api.pdfium.addFunction(callback as () => number, 'iiiii'), 0])
  const scratch = api.pdfium.wasmExports.malloc(64)

  // Closing a document is not enough: what one page leaves in the heap can show in the pixels of a damaged other.
  const stack = api.pdfium.wasmExports as unknown as StackExports
  const stackTop = stack.emscripten_stack_get_current()
  const heap = () => new Uint32Array(memory.buffer)
  const pristine = heap().slice(0, heap().findLastIndex(Boolean) + 1)
  pdfium = {
    api,
    memory,
    fileAccess,
    scratch,
    ...DETACHED,
    reset() {
      stack._emscripten_stack_restore(stackTop)
      heap().fill(0, pristine.length).set(pristine)
      this.open = undefined
    },
  }
  return pdfium
}

export const heapBytesOf = ({ memory }: Pdfium): number => memory.buffer.byteLength + GLUE_BYTES

/** The most that the instance has held since its last reset, which zeroes the heap. Its allocator marks the top. */
export function usedBytesOf({ memory }: Pdfium): number {
  const words = new Uint32Array(memory.buffer)
  let end = words.length
  while (end > 0 && words[end - 1] === 0) end--
  return 4 * end + GLUE_BYTES
}
