import type { Lease } from './buffers.ts'
import { ENTRY_OVERHEAD } from './memory-cache.ts'
import { type SlabPlace, Slabs } from './slabs.ts'

/**
 * A cache of bytes by name, each with a small note.
 *
 * @example
 * const images = new SlabCache<number>('images', 4 * MB)
 * images.set(key, bytes, Date.now())
 * const found = images.get(key, lease) // found.bytes stay as they are until lease.release()
 */
export class SlabCache<Note = undefined> extends Slabs {
  /** In the order of their slabs. */
  readonly #entries = new Map<string, { readonly place: SlabPlace; readonly note: Note }>()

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
    const found = this.#entries.get(key)
    this[found ? 'hits' : 'misses']++
    const moved = found && this.renewed(found.place, (bytes) => this.set(key, bytes, found.note))
    const entry = moved ? this.#entries.get(key) : found
    if (!entry) return undefined
    const bytes = this.viewOf(entry.place)
    return { bytes: lease ? lease.hold(bytes) : bytes, note: entry.note }
  }

  /** Keeps a copy of `bytes` if there is room. They may be a view of WASM memory. */
  set(key: string, bytes: Uint8Array, note: Note): void {
    this.#entries.delete(key)
    const place = this.append(bytes, ENTRY_OVERHEAD + key.length)
    if (place) this.#entries.set(key, { place, note })
  }

  delete(key: string): void {
    this.#entries.delete(key)
  }

  protected override emptied(slab: number): void {
    for (const [key, { place }] of this.#entries) {
      if (place.slab > slab) return
      this.#entries.delete(key)
    }
  }
}
