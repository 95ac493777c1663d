import { budget, type Spare } from './budget.ts'

/** What a map entry and its key cost besides the value. */
export const ENTRY_OVERHEAD = 160

/** Every memory cache of this isolate, for purges and status reports. */
export const memoryCaches: Pick<
  MemoryCache<unknown>,
  'name' | 'size' | 'bytes' | 'maxBytes' | 'hits' | 'misses' | 'clear'
>[] = []

/**
 * A least-recently-used cache whose bytes count against the budget and give way to work.
 * Values are plain data, never streams or promises: those belong to the request that made them.
 */
export class MemoryCache<Value> implements Spare {
  readonly name: string
  readonly maxBytes: number
  bytes = 0
  hits = 0
  misses = 0
  readonly #entries = new Map<string, { value: Value; bytes: number }>()

  constructor(name: string, maxBytes: number) {
    this.name = name
    this.maxBytes = maxBytes
    budget.track(this)
    memoryCaches.push(this)
  }

  get size(): number {
    return this.#entries.size
  }

  get(key: string): Value | undefined {
    const entry = this.#entries.get(key)
    if (!entry) {
      this.misses++
      return undefined
    }
    this.hits++
    this.#entries.delete(key)
    this.#entries.set(key, entry)
    return entry.value
  }

  /** Keeps the value if there is room. A typed array must own its buffer, or it holds more than `valueBytes`. */
  set(key: string, value: Value, valueBytes: number): void {
    this.delete(key)
    const bytes = valueBytes + key.length + ENTRY_OVERHEAD
    if (bytes > this.maxBytes) return
    while (this.bytes + bytes > this.maxBytes) this.evict()
    if (!budget.makeRoom(bytes)) return
    this.#entries.set(key, { value, bytes })
    this.bytes += bytes
  }

  delete(key: string): void {
    this.bytes -= this.#entries.get(key)?.bytes ?? 0
    this.#entries.delete(key)
  }

  evict(): void {
    const oldest = this.#entries.keys().next()
    if (!oldest.done) this.delete(oldest.value)
  }

  clear(): void {
    this.#entries.clear()
    this.bytes = 0
  }
}
