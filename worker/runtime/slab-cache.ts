import { budget, type Spare } from './budget.ts'
import { holderCount, Lease } from './buffers.ts'
import { ENTRY_OVERHEAD, memoryCaches } from './memory-cache.ts'

/** Any typed array can be laid over a value. */
const ALIGNMENT = 16

interface Slab {
  readonly memory: Uint8Array<ArrayBuffer>
  /** The cache's own hold on the memory. */
  readonly lease: Lease
  /** Counts up as slabs are opened, so it tells their age. */
  readonly number: number
  readonly keys: string[]
  filled: number
  /** What its entries take on the heap. */
  overhead: number
}

interface SlabEntry<Note> {
  readonly slab: Slab
  readonly start: number
  readonly length: number
  readonly note: Note
}

/**
 * A cache of bytes, each with a small note, that makes no garbage: values are copied into a few large slabs, and the
 * oldest slab is emptied and filled again. A value that is used late in its life moves to the newest slab, so the
 * order is close to least recently used. Slabs count against the budget and give way to work.
 *
 * @example
 * const blocks = new SlabCache<{ shift: number }>('blocks', 16 * MB)
 * blocks.set(key, kernel.bytes(at, length), { shift })
 * const found = blocks.get(key, lease) // found.bytes stay as they are until lease.release()
 */
export class SlabCache<Note = undefined> implements Spare {
  readonly name: string
  readonly maxBytes: number
  /** Also the size of the largest value. */
  readonly slabBytes: number
  bytes = 0
  hits = 0
  misses = 0
  readonly #entries = new Map<string, SlabEntry<Note>>()
  /** The oldest first. */
  readonly #slabs: Slab[] = []
  #opened = 0

  constructor(name: string, maxBytes: number, slabBytes = 1 << 19) {
    this.name = name
    this.maxBytes = maxBytes
    this.slabBytes = slabBytes
    budget.track(this)
    memoryCaches.push(this)
  }

  get size(): number {
    return this.#entries.size
  }

  has(key: string): boolean {
    return this.#entries.has(key)
  }

  /**
   * The bytes are a view of the cache's memory: never write to them. They last until `lease` is released. Without a
   * lease they last only until this or any other cache is next used, or memory is reserved: copy them at once.
   */
  get(key: string, lease?: Lease): { bytes: Uint8Array<ArrayBuffer>; note: Note } | undefined {
    let entry = this.#entries.get(key)
    if (!entry) {
      this.misses++
      return undefined
    }
    this.hits++
    if (this.#isNearItsEnd(entry.slab)) entry = this.#renew(key, entry)
    if (!entry) return undefined
    const bytes = viewOf(entry)
    return { bytes: lease ? lease.hold(bytes) : bytes, note: entry.note }
  }

  /** Keeps a copy of `bytes` if there is room. They may be a view of WASM memory. */
  set(key: string, bytes: Uint8Array, note: Note): void {
    this.#entries.delete(key)
    const slab = this.#slabWithRoom(bytes.length)
    if (!slab) return
    const start = slab.filled
    const overhead = ENTRY_OVERHEAD + key.length
    slab.memory.set(bytes, start)
    slab.filled += Math.ceil(bytes.length / ALIGNMENT) * ALIGNMENT
    slab.overhead += overhead
    slab.keys.push(key)
    this.bytes += overhead
    this.#entries.set(key, { slab, start, length: bytes.length, note })
  }

  delete(key: string): void {
    this.#entries.delete(key)
  }

  evict(): void {
    this.#emptyOldest()?.lease.release()
  }

  clear(): void {
    while (this.#slabs.length > 0) this.evict()
  }

  /** Whether it is in the oldest quarter of a cache that is full or has begun to evict. */
  #isNearItsEnd({ number }: Slab): boolean {
    const oldest = this.#slabs[0].number
    const pressed = oldest > 0 || this.bytes + 2 * this.slabBytes > this.maxBytes
    return pressed && number - oldest < this.#slabs.length >> 2
  }

  #renew(key: string, entry: SlabEntry<Note>): SlabEntry<Note> | undefined {
    // Making room may evict the very slab that is copied from.
    const lease = new Lease()
    this.set(key, lease.hold(viewOf(entry)), entry.note)
    lease.release()
    return this.#entries.get(key)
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
    const memory = reusable?.memory ?? lease.allocate(slabBytes)
    const slab = { memory, lease, number: this.#opened++, keys: [], filled: 0, overhead: 0 }
    this.#slabs.push(slab)
    this.bytes += slabBytes
    return slab
  }

  #emptyOldest(): Slab | undefined {
    const slab = this.#slabs.shift()
    if (!slab) return undefined
    for (const key of slab.keys) if (this.#entries.get(key)?.slab === slab) this.#entries.delete(key)
    this.bytes -= this.slabBytes + slab.overhead
    return slab
  }
}

const viewOf = ({ slab, start, length }: SlabEntry<unknown>) => slab.memory.subarray(start, start + length)
