// The isolate's one instance of PDFium. Every use of it is synchronous, so requests share it without a lock.
import { createPdfium, heapBytesOf, type Pdfium } from '../../../../wasm/codecs/pdfium.ts'
import { budget, type Spare } from '../../../runtime/budget.ts'
import { noteDropped } from '../../../runtime/collector.ts'
import { instancePools } from '../../../runtime/instance-pool.ts'
import type { RequestLifetime } from '../../../runtime/lifetime.ts'
import { SingleFlight } from '../../../runtime/single-flight.ts'

/** Of the account. A heap never shrinks, so one that has grown past this is let go. */
const MOST_KEPT = 1 / 2

class SharedPdfium implements Spare {
  readonly name = 'pdfium'
  loaded = false
  #kept?: Pdfium
  /** A heap that was let go takes its memory until it is collected. Until then, using it again costs nothing. */
  #last?: WeakRef<Pdfium>
  readonly #creations = new SingleFlight<Pdfium>()

  get bytes(): number {
    return this.#kept ? heapBytesOf(this.#kept) : 0
  }

  /** The caller's reservation covers it from here on. */
  async take(scope: RequestLifetime): Promise<Pdfium> {
    const pdfium = this.#last?.deref() ?? (await this.#creations.run(this.name, scope, createPdfium))
    this.#last = new WeakRef(pdfium)
    this.#kept = undefined
    this.loaded = true
    return pdfium
  }

  giveBack(pdfium: Pdfium): void {
    const bytes = heapBytesOf(pdfium)
    if (pdfium !== this.#last?.deref()) {
      noteDropped(pdfium.memory, bytes)
      return
    }
    this.#kept = undefined
    if (bytes <= budget.share(MOST_KEPT) && budget.makeRoom(bytes)) this.#kept = pdfium
    else noteDropped(pdfium.memory, bytes)
  }

  /** After a trap. */
  discard(): void {
    this.#kept = undefined
    this.#last = undefined
  }

  evict(): void {
    if (this.#kept) noteDropped(this.#kept.memory, this.bytes)
    this.#kept = undefined
  }
}

export const sharedPdfium = new SharedPdfium()
budget.track(sharedPdfium)
instancePools.push(sharedPdfium)
