import { DETACHED, heapBytesOf, type Pdfium } from '../../../wasm/codecs/pdfium.ts'
import type { Input } from '../../contracts/format.ts'
import { CorruptImageError, HttpError, UnsupportedImageError } from '../../errors.ts'
import { budget, MB, type Reservation } from '../../runtime/budget.ts'
import { busy } from '../../runtime/queue.ts'
import { CONVERT } from '../shared/limits.ts'
import { collectMisses, openPage } from './open.ts'
import { Parts } from './parts.ts'

/** The most that one page may hold: PDFium's heap, the parts of the file and the pixels. */
const maxSessionBytes = () => budget.share(7 / 8)
const MAX_ATTEMPTS = 60
const MANY_BYTES = 3 * MB

export interface OpenPage extends Pdfium {
  readonly document: number
  readonly page: number
}

/**
 * One request's use of one PDF page. What a page needs can only be estimated, so memory past the caller's reservation
 * is reserved as PDFium asks for it.
 */
export class Session {
  readonly parts: Parts
  readonly #pdfium: Pdfium
  readonly #input: Input
  readonly #key: string
  readonly #otherBytes: number
  readonly #extras: Reservation[] = []
  #covered: number
  #refusal?: HttpError

  /** `otherBytes` of the `reservedBytes` are the caller's own buffers. */
  constructor(pdfium: Pdfium, input: Input, reservedBytes: number, otherBytes = 0) {
    this.parts = new Parts(input.reader)
    this.#pdfium = pdfium
    this.#input = input
    this.#otherBytes = otherBytes
    this.#key = `${input.reader.key} ${input.page}`
    // The pool itself accounts for the heap of an instance that it had kept.
    this.#covered = reservedBytes + (pdfium.open ? heapBytesOf(pdfium) : 0)
    if (pdfium.open?.key !== this.#key) pdfium.open = undefined
  }

  /**
   * Runs `work` on the page, again and again until it has not missed a byte. The `likely` blocks are read first, unless
   * the page is still open from earlier work.
   */
  async run<T>(likely: readonly number[], work: (page: OpenPage) => T): Promise<T> {
    for (let attempts = 0; attempts < MAX_ATTEMPTS; attempts++) {
      if (!this.#pdfium.open)
        await this.parts.load(likely, (bytes) => {
          this.#cover(heapBytesOf(this.#pdfium) + bytes)
          this.#throwIfRefused()
        })
      const result = this.#attempt(work, attempts === 0)
      if (result) return result.value
    }
    throw new UnsupportedImageError(`its page is scattered over more than ${MAX_ATTEMPTS} reads; ${CONVERT}`)
  }

  end(): void {
    for (const reservation of this.#extras) reservation.release()
  }

  #attempt<T>(work: (page: OpenPage) => T, first: boolean): { value: T } | undefined {
    const { parts } = this
    const pdfium = this.#pdfium
    pdfium.mayGrow = (growth) => this.#cover(heapBytesOf(pdfium) + growth + parts.bytes)
    pdfium.read = collectMisses(parts)
    try {
      pdfium.open ??= { key: this.#key, ...openPage(pdfium, parts, this.#input) }
      // An open page has its own copy of its images. Should the work miss anything, the next attempt keeps all.
      if (first && parts.misses.length === 0 && parts.bytes > MANY_BYTES) parts.forget()
      const result = parts.misses.length === 0 && { value: work({ ...pdfium, ...pdfium.open }) }
      // PDFium leaves out what it had no memory or bytes for, and remembers it as missing.
      this.#throwIfRefused()
      if (result && parts.misses.length === 0) return result
    } catch (cause) {
      this.#throwIfRefused()
      // Whatever ended an attempt that missed bytes, the next one resets the instance.
      if (parts.misses.length === 0)
        throw cause instanceof HttpError ? cause : new CorruptImageError('PDFium gave up on it', { cause })
    } finally {
      Object.assign(pdfium, DETACHED)
    }
    pdfium.open = undefined
    return undefined
  }

  #throwIfRefused(): void {
    if (this.#refusal) throw this.#refusal
  }

  #cover(ownBytes: number): boolean {
    const bytes = ownBytes + this.#otherBytes
    if (bytes > maxSessionBytes()) {
      const reason = `its page needs over ${maxSessionBytes() / MB} MB of memory; ${CONVERT}`
      this.#refusal = new UnsupportedImageError(reason)
      return false
    }
    if (bytes <= this.#covered) return true
    const extra = budget.tryReserve(bytes - this.#covered, this.#input.scope.signal)
    if (!extra) {
      this.#refusal ??= busy()
      return false
    }
    this.#extras.push(extra)
    this.#covered = bytes
    return true
  }
}
