import { DETACHED, heapBytesOf, type Pdfium } from '../../../../wasm/codecs/pdfium.ts'
import type { Input } from '../../../contracts/format.ts'
import { CorruptImageError, HttpError, UnsupportedImageError } from '../../../errors.ts'
import { budget, MB, type Reservation } from '../../../runtime/budget.ts'
import { busy } from '../../../runtime/queue.ts'
import { CONVERT } from '../../shared/limits.ts'
import { sharedPdfium } from './instance.ts'
import { collectMisses, openPage } from './open.ts'
import { FileParts } from './parts.ts'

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
export interface MemoryLimits {
  /** The caller has reserved this much. */
  readonly reserved: number
  /** The page is known to need this much, and gets it even if the account is full. */
  readonly assured: number
  readonly most: number
}

/** One request's use of one PDF page. Memory past the caller's reservation is reserved as PDFium asks for it. */
export class Session {
  readonly parts: FileParts
  readonly #pdfium: Pdfium
  readonly #input: Input
  readonly #key: string
  readonly #limits: MemoryLimits
  readonly #extras: Reservation[] = []
  #covered: number
  #refusal?: HttpError

  private constructor(pdfium: Pdfium, input: Input, limits: MemoryLimits) {
    this.parts = new FileParts(input.reader)
    this.#pdfium = pdfium
    this.#input = input
    this.#limits = limits
    this.#key = `${input.reader.key} ${input.page}`
    this.#covered = limits.reserved
    // Other pages may have grown the heap past what this one has reserved.
    this.#reserve(heapBytesOf(pdfium))
  }

  static async start(input: Input, limits: MemoryLimits): Promise<Session> {
    return new Session(await sharedPdfium.take(input.scope), input, limits)
  }

  /** Like `runAfresh`, but reads nothing if the page is still open from earlier work and has all that it needs. */
  async run<T>(likely: readonly number[], work: (page: OpenPage) => T): Promise<T> {
    try {
      const result = this.#isOpen && this.#attempt(work, false)
      if (result) return result.value
    } catch (error) {
      if (error !== this.#refusal) throw error
      // What earlier work left in the heap may be all that is in the way.
    }
    return this.#repeat(likely, work, false)
  }

  /** Opens the page anew and runs `work` on it, until it has not missed a byte. The `likely` blocks are read first. */
  runAfresh<T>(likely: readonly number[], work: (page: OpenPage) => T): Promise<T> {
    return this.#repeat(likely, work, true)
  }

  end(): void {
    this.parts.forget()
    for (const reservation of this.#extras) reservation.release()
    sharedPdfium.giveBack(this.#pdfium)
  }

  get #isOpen(): boolean {
    return this.#pdfium.open?.key === this.#key
  }

  async #repeat<T>(likely: readonly number[], work: (page: OpenPage) => T, afresh: boolean): Promise<T> {
    this.#refusal = undefined
    for (let attempts = 0; attempts < MAX_ATTEMPTS; attempts++) {
      await this.parts.load(likely, (bytes) => {
        this.#cover(BASE_BYTES + bytes)
        this.#throwIfRefused()
      })
      // Another request may have opened the page meanwhile, which the first attempt takes advantage of.
      if (afresh || attempts > 0) this.#pdfium.open = undefined
      const result = this.#attempt(work, attempts === 0)
      if (result) return result.value
    }
    throw new UnsupportedImageError(`its page is scattered over more than ${MAX_ATTEMPTS} reads; ${CONVERT}`)
  }

  /** Leaves the page open only if it succeeds: PDFium remembers what it had no memory or bytes for as missing. */
  #attempt<T>(work: (page: OpenPage) => T, first: boolean): { value: T } | undefined {
    const { parts } = this
    const pdfium = this.#pdfium
    let open = this.#isOpen ? pdfium.open : undefined
    pdfium.open = undefined
    pdfium.mayGrow = (growth) => this.#cover(heapBytesOf(pdfium) + growth + parts.bytes)
    pdfium.read = collectMisses(parts)
    try {
      open ??= { key: this.#key, ...openPage(pdfium, parts, this.#input) }
      // An open page has its own copy of its images. Should the work miss anything, the next attempt keeps all.
      if (first && parts.misses.length === 0 && parts.bytes > MANY_BYTES) parts.forget()
      const result = parts.misses.length === 0 && { value: work({ ...pdfium, ...open }) }
      this.#throwIfRefused()
      if (!result || parts.misses.length > 0) return undefined
      pdfium.open = open
      return result
    } catch (cause) {
      this.#throwIfRefused()
      // Whatever ended an attempt that missed bytes, the next one resets the instance.
      if (parts.misses.length > 0) return undefined
      if (cause instanceof HttpError) throw cause
      sharedPdfium.discard()
      throw new CorruptImageError('PDFium gave up on it', { cause })
    } finally {
      Object.assign(pdfium, DETACHED)
    }
  }

  #throwIfRefused(): void {
    if (this.#refusal) throw this.#refusal
  }

  #reserve(bytes: number): boolean {
    if (bytes <= this.#covered) return true
    const extra = budget.tryReserve(bytes - this.#covered, this.#input.scope.signal)
    if (!extra) return false
    this.#extras.push(extra)
    this.#covered = bytes
    return true
  }

  #cover(bytes: number): boolean {
    const { most, assured } = this.#limits
    if (bytes > most) this.#refusal = new OutOfMemory()
    else if (this.#reserve(bytes) || bytes <= assured) return true
    this.#refusal ??= busy()
    return false
  }
}
