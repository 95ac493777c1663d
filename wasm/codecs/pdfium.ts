import type { WrappedPdfiumModule } from '@embedpdf/pdfium'
import { InstancePool } from '../../worker/runtime/instance-pool.ts'
import { type Emscripten, startEmscripten } from './emscripten.ts'

const PAGE_BYTES = 65536
/** Emscripten grows a heap by at least a fifth. */
const LEAST_GROWTH = 1.2
/** What an instance holds in JavaScript. */
export const GLUE_BYTES = 1_000_000

/** What the work that holds an instance decides for it. */
export interface PdfiumHooks {
  /** Fills `target` from the file, or says that it cannot. */
  read(offset: number, target: Uint8Array): boolean
  /** Whether the heap may grow to this size. */
  mayGrow(bytes: number): boolean
}

export interface Pdfium extends Emscripten<WrappedPdfiumModule> {
  /** The address of an FPDF_FILEACCESS that reads through `hooks`. Its first field is the file's size. */
  readonly fileAccess: number
  /** The address of 64 bytes for arguments and results. */
  readonly scratch: number
  hooks?: PdfiumHooks
  /** The page that the last work left open, with its fonts and decoded images. */
  open?: { readonly key: string; readonly document: number; readonly page: number }
}

interface Options {
  instantiateWasm(imports: WebAssembly.Imports, done: unknown): unknown
}

async function create(): Promise<Pdfium> {
  const glue = (await import('../../build/codecs/pdfium.glue.js')) as unknown as {
    init(options: Options): Promise<WrappedPdfiumModule>
  }
  let pdfium: Pdfium | undefined
  // A page can ask for any amount of memory, so the heap grows only when the hooks agree.
  const guarded = (options: object) =>
    glue.init({
      ...options,
      instantiateWasm({ env, ...others }, done) {
        const resize = env.emscripten_resize_heap as (bytes: number) => boolean
        const emscripten_resize_heap = (requested: number) => {
          const bytes = Math.max(requested >>> 0, Math.ceil(LEAST_GROWTH * memory.buffer.byteLength)) + PAGE_BYTES
          return (pdfium?.hooks?.mayGrow(bytes) ?? true) && resize(requested)
        }
        return (options as Options).instantiateWasm({ ...others, env: { ...env, emscripten_resize_heap } }, done)
      },
    })
  const module = (await import('../../build/codecs/pdfium.wasm')).default
  const { api, memory } = await startEmscripten<WrappedPdfiumModule>(guarded, module)
  api.PDFiumExt_Init()

  const target = (_: number, offset: number, at: number, length: number) =>
    Number(pdfium?.hooks?.read(offset >>> 0, new Uint8Array(memory.buffer, at, length)) ?? false)
  const wrapper = (await import('../../build/kernels/callback.wasm')).default
  const { callback } = new WebAssembly.Instance(wrapper, { index: { target } }).exports
  const fileAccess = api.pdfium.wasmExports.malloc(12)
  new Uint32Array(memory.buffer, fileAccess, 3).set([0, api.pdfium.addFunction(callback as () => number, 'iiiii'), 0])
  pdfium = { api, memory, fileAccess, scratch: api.pdfium.wasmExports.malloc(64) }
  return pdfium
}

/** PDFium, the PDF renderer of Chromium. */
export const pdfiums = new InstancePool<Pdfium>({
  name: 'pdfium',
  create,
  heapBytes: ({ memory }) => memory.buffer.byteLength + GLUE_BYTES,
  maxIdleBytes: 48_000_000,
})
