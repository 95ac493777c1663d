import { GLUE_BYTES, type Pdfium, pdfiums } from '../../../wasm/codecs/pdfium.ts'
import { CorruptImageError, HttpError, UnsupportedImageError } from '../../errors.ts'
import { budget, busy, MB, type Reservation } from '../../runtime/budget.ts'
import type { Input } from '../format.ts'
import { CONVERT, checkPage } from '../shared/limits.ts'
import { Parts } from './parts.ts'

/** The most that one page may hold: PDFium's heap, the parts of the file and the pixels. */
const MAX_SESSION_BYTES = 84 * MB
const MAX_ATTEMPTS = 60
const PASSWORD_ERRORS = [4, 5]

export interface OpenPage extends Pdfium {
  readonly document: number
  readonly page: number
}

function close(pdfium: Pdfium): void {
  if (pdfium.open?.page) pdfium.api.FPDF_ClosePage(pdfium.open.page)
  if (pdfium.open) pdfium.api.FPDF_CloseDocument(pdfium.open.document)
  pdfium.open = undefined
}

/**
 * One request's use of one PDF page. What a page needs can only be estimated, so memory past the caller's reservation
 * is reserved as PDFium asks for it.
 */
export class Session {
  readonly parts: Parts
  readonly #input: Input
  readonly #key: string
  readonly #extras: Reservation[] = []
  #covered: number
  #heapBytes = 0
  #refusal?: HttpError

  constructor(input: Input, reservedBytes: number) {
    this.parts = new Parts(input.reader)
    this.#input = input
    this.#key = `${input.reader.key} ${input.page}`
    this.#covered = reservedBytes
  }

  /**
   * Runs `work` on the page, again and again until it has not missed a byte. The `likely` blocks are read first, unless
   * the page is still open from earlier work; `afresh` opens it anyway, so that `parts.used` is complete.
   */
  async run<T>(likely: readonly number[], work: (page: OpenPage) => T, { afresh = false } = {}): Promise<T> {
    const { parts } = this
    for (let attempts = 0; attempts < MAX_ATTEMPTS; attempts++) {
      const load = () =>
        parts.load([...likely, ...parts.takeMissing()], (bytes) => {
          if (!this.#cover(this.#heapBytes + bytes)) throw this.#refusal
        })
      try {
        const result = await pdfiums.use(async (pdfium) => {
          if (!this.#coverHeap(pdfium.memory.buffer.byteLength)) throw this.#refusal
          if (afresh) close(pdfium)
          if (pdfium.open?.key !== this.#key || parts.misses.length > 0) await load()
          return this.#attempt(pdfium, work)
        })
        if (result) return result.value
      } catch (cause) {
        if (this.#refusal) throw this.#refusal
        if (cause instanceof HttpError || this.#input.scope.signal.aborted) throw cause
        if (parts.misses.length === 0) throw new CorruptImageError('PDFium gave up on it', { cause })
      }
    }
    throw new UnsupportedImageError(
      `its page is scattered over more than ${MAX_ATTEMPTS} reads; save it again, or ${CONVERT}`,
    )
  }

  end(): void {
    for (const reservation of this.#extras) reservation.release()
  }

  #attempt<T>(pdfium: Pdfium, work: (page: OpenPage) => T): { value: T } | undefined {
    const { parts } = this
    pdfium.hooks = { read: (offset, target) => parts.read(offset, target), mayGrow: (bytes) => this.#coverHeap(bytes) }
    const open = pdfium.open?.key === this.#key ? pdfium.open : this.#open(pdfium)
    const result = open && parts.misses.length === 0 ? { value: work({ ...pdfium, ...open }) } : undefined
    // PDFium leaves out what it had no memory or bytes for, and remembers it as missing.
    if (this.#refusal) throw this.#refusal
    if (parts.misses.length > 0) close(pdfium)
    pdfium.hooks = undefined
    return parts.misses.length > 0 ? undefined : result
  }

  #open(pdfium: Pdfium): Pdfium['open'] {
    const { api, memory, fileAccess } = pdfium
    const { parts } = this
    close(pdfium)
    new Uint32Array(memory.buffer, fileAccess, 1)[0] = this.#input.reader.size
    const document = api.FPDF_LoadCustomDocument(fileAccess, '')
    if (document) pdfium.open = { key: '', document, page: 0 }
    if (parts.misses.length > 0) {
      // After its first miss PDFium takes the file for damaged and searches it from the start.
      parts.misses.length = 1
      return undefined
    }
    if (!document && PASSWORD_ERRORS.includes(api.FPDF_GetLastError()))
      throw new UnsupportedImageError('it needs a password')
    const pageCount = document && api.FPDF_GetPageCount(document)
    if (parts.misses.length > 0) return undefined
    if (pageCount < 1) throw new CorruptImageError('it is truncated, or is not a valid PDF')
    checkPage(this.#input.page, pageCount)
    const page = api.FPDF_LoadPage(document, this.#input.page - 1)
    if (!page && parts.misses.length === 0) throw new CorruptImageError(`its page ${this.#input.page} is not valid`)
    pdfium.open = { key: this.#key, document, page }
    return pdfium.open
  }

  #coverHeap(bytes: number): boolean {
    this.#heapBytes = bytes + GLUE_BYTES
    return this.#cover(this.#heapBytes + this.parts.bytes)
  }

  #cover(bytes: number): boolean {
    if (bytes <= this.#covered) return true
    const extra = bytes <= MAX_SESSION_BYTES && budget.tryReserve(bytes - this.#covered, this.#input.scope.signal)
    if (extra) {
      this.#extras.push(extra)
      this.#covered = bytes
    } else if (bytes <= MAX_SESSION_BYTES) this.#refusal ??= busy()
    else
      this.#refusal = new UnsupportedImageError(
        `its page needs over ${MAX_SESSION_BYTES / MB} MB of memory; ${CONVERT}`,
      )
    return Boolean(extra)
  }
}
