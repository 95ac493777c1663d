import { budget, type Spare } from './budget.ts'
import { holderCount, Lease } from './buffers.ts'
import { memoryCaches } from './memory-cache.ts'

/** Any typed array can be laid over a value. */
const ALIGNMENT = 16

interface Slab {
  readonly memory: Uint8Array<ArrayBuffer>
  /** The cache's own hold on the memory. */
  readonly lease: Lease
  filled: number
  /** What its values take besides their bytes. */
  overhead: number
}

/** Where a value is. Slabs are numbered from 1 as they are opened, so the number tells a value's age. */
export interface SlabPlace {
  readonly slab: number
  readonly start: number
  readonly length: number
}

/**
 * The memory of a cache that makes no garbage: values are copied into a few large slabs, and the oldest slab is emptied
 * and filled again. Slabs count against the budget and give way to work. A subclass knows which value is where.
 */
export abstract class Slabs implements Spare {
  readonly name: string
  readonly maxBytes: number
  /** Also the size of the largest value. */
  readonly slabBytes: number
  bytes = 0
  hits = 0
  misses = 0
  /** The oldest first. */
  readonly #slabs: Slab[] = []
  #oldest = 1

  constructor(name: string, maxBytes: number, slabBytes = 1 << 19) {
    this.name = name
    this.maxBytes = maxBytes
    this.slabBytes = slabBytes
    budget.track(this)
    memoryCaches.push(this)
  }

  abstract get size(): number

  evict(): void {
    this.#emptyOldest()?.lease.release()
  }

  clear(): void {
    while (this.#slabs.length > 0) this.evict()
  }

  /** Is told of each slab whose values are gone. */
  protected emptied(_slab: number): void {}

  protected holds(slab: number): boolean {
    return slab >= this.#oldest
  }

  protected viewOf({ slab, start, length }: SlabPlace): Uint8Array<ArrayBuffer> {
    return this.#slabs[slab - this.#oldest].memory.subarray(start, start + length)
  }

  /** Keeps a copy of `bytes` if there is room. */
  protected append(bytes: Uint8Array, overhead: number): SlabPlace | undefined {
    const { length } = bytes
    const slab = this.#slabWithRoom(length)
    if (!slab) return undefined
    const start = slab.filled
    slab.memory.set(bytes, start)
    slab.filled += Math.ceil(length / ALIGNMENT) * ALIGNMENT
    slab.overhead += overhead
    this.bytes += overhead
    return { slab: this.#oldest + this.#slabs.length - 1, start, length }
  }

  /**
   * Has `keepAgain` copy a value that is used late in its life, which makes the order close to least recently used.
   * Late is the oldest quarter of a cache that is full or has begun to evict. False if the value is younger.
   */
  protected renewed(place: SlabPlace, keepAgain: (bytes: Uint8Array) => void): boolean {
    const pressed = this.#oldest > 1 || this.bytes + 2 * this.slabBytes > this.maxBytes
    if (!pressed || place.slab - this.#oldest >= this.#slabs.length >> 2) return false
    // Making room may evict the very slab that is copied from.
    const lease = new Lease()
    keepAgain(lease.hold(this.viewOf(place)))
    lease.release()
    return true
  }

  #slabWithRoom(length: number): Slab | undefined {
    const { slabBytes } = this
    if (length > slabBytes) return undefined
    const newest = this.#slabs.at(-1)
    // Tiny values would otherwise fill the heap long before their slab.
    if (newest && newest.filled + length <= slabBytes && newest.overhead < slabBytes / 2) return newest

    let unused: Slab | undefined
    while (this.#slabs.length > 0 && this.bytes + slabBytes > this.maxBytes) {
      unused?.lease.release()
      unused = this.#emptyOldest()
    }
    const fits = budget.makeRoom(slabBytes)
    const reusable = fits && unused && holderCount(unused.memory.buffer) === 1 ? unused : undefined
    if (!reusable) unused?.lease.release()
    if (!fits) return undefined
    const lease = reusable?.lease ?? new Lease()
    const slab = { memory: reusable?.memory ?? lease.allocate(slabBytes), lease, filled: 0, overhead: 0 }
    this.#slabs.push(slab)
    this.bytes += slabBytes
    return slab
  }

  #emptyOldest(): Slab | undefined {
    const slab = this.#slabs.shift()
    if (!slab) return undefined
    this.bytes -= this.slabBytes + slab.overhead
    this.emptied(this.#oldest++)
    return slab
  }
}
