import { DETACHED, heapBytesOf, type Pdfium } from '../../../../wasm/codecs/pdfium.ts'
import type { Input } from '../../../contracts/format.ts'
import { CorruptImageError, HttpError, UnsupportedImageError } from '../../../errors.ts'
import { budget, MB, type Reservation } from '../../../runtime/budget.ts'
import { busy } from '../../../runtime/queue.ts'
import { CONVERT } from '../../shared/limits.ts'
import { collectMisses, openPage } from './open.ts'
import { Parts } from './parts.ts'

/** The most that a page may need for PDFium's heap and the parts of the file, whatever is drawn of it. */
export const maxPageBytes = (): number => budget.share(7 / 8)
/** PDFium's own data, and the fonts and objects of an ordinary page. */
export const BASE_BYTES = 11 * MB
const MAX_ATTEMPTS = 60
const MANY_BYTES = 3 * MB

export interface OpenPage extends Pdfium {
  readonly document: number
  readonly page: number
}

export class OutOfMemory extends UnsupportedImageError {
  constructor() {
    super(`its page needs over ${maxPageBytes() / MB} MB of memory; ${CONVERT}`)
  }
}

/** What a session may hold. Each figure is for PDFium's heap and the parts of the file. */
export interface Allowance {
  /** The caller has reserved this much. */
  readonly reserved: number
  /** The page is known to need this much, and gets it even if the account is full. */
  readonly assured: number
  readonly most: number
}

/** One request's use of one PDF page. Memory past the caller's reservation is reserved as PDFium asks for it. */
export class Session {
  readonly parts: Parts
  readonly #pdfium: Pdfium
  readonly #input: Input
  readonly #key: string
  readonly #allowance: Allowance
  readonly #extras: Reservation[] = []
  #covered: number
  #refusal?: HttpError

  constructor(pdfium: Pdfium, input: Input, allowance: Allowance) {
    this.parts = new Parts(input.reader)
    this.#pdfium = pdfium
    this.#input = input
    this.#allowance = allowance
    this.#key = `${input.reader.key} ${input.page}`
    // The pool itself accounts for the heap of an instance that it had kept.
    this.#covered = allowance.reserved + (pdfium.open ? heapBytesOf(pdfium) : 0)
    if (pdfium.open?.key !== this.#key) pdfium.open = undefined
  }

  /**
   * Runs `work` on the page, again and again until it has not missed a byte. The `likely` blocks are read first, unless
   * the page is still open from earlier work.
   */
  async run<T>(likely: readonly number[], work: (page: OpenPage) => T): Promise<T> {
    const retried = this.#pdfium.open !== undefined
    if (retried) {
      try {
        const result = this.#attempt(work, true)
        if (result) return result.value
      } catch (error) {
        if (error !== this.#refusal) throw error
        // What earlier work left in the heap may be all that is in the way.
        this.#refusal = undefined
        this.#pdfium.open = undefined
      }
    }
    for (let attempts = 0; attempts < MAX_ATTEMPTS; attempts++) {
      await this.parts.load(likely, (bytes) => {
        // An instance that other pages have grown holds more than this page needs.
        this.#cover(Math.min(heapBytesOf(this.#pdfium), BASE_BYTES) + bytes)
        this.#throwIfRefused()
      })
      const result = this.#attempt(work, attempts === 0 && !retried)
      if (result) return result.value
    }
    throw new UnsupportedImageError(`its page is scattered over more than ${MAX_ATTEMPTS} reads; ${CONVERT}`)
  }

  end(): void {
    this.parts.forget()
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

  #cover(bytes: number): boolean {
    if (bytes > this.#allowance.most) {
      this.#refusal = new OutOfMemory()
      return false
    }
    if (bytes <= this.#covered) return true
    const extra = budget.tryReserve(bytes - this.#covered, this.#input.scope.signal)
    if (extra) {
      this.#extras.push(extra)
      this.#covered = bytes
    } else if (bytes > this.#allowance.assured) {
      this.#refusal ??= busy()
      return false
    }
    return true
  }
}
