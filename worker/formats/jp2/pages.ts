import { MB } from '../../runtime/budget.ts'
import type { ByteRange, ByteReader } from '../../sources/source.ts'

/** A file is about this many pages, so that reading all of it takes no more requests. */
const PAGE_COUNT = 250
const MIN_PAGE_BYTES = 64 << 10
const MAX_PAGE_BYTES = 1 << 20
const PARALLEL_READS = 3

/**
 * The source bytes of a long decode. Its strips move slowly forward through many places in the file at once, and each
 * strip needs much of what the last one read, so it keeps the latest pages rather than ask for every range afresh.
 */
export class Pages {
  /** The most memory held, besides the results of `read`. */
  readonly bytes: number
  readonly #reader: ByteReader
  readonly #pageBytes: number
  readonly #capacity: number
  /** By number, the least recently used first. */
  readonly #pages = new Map<number, Uint8Array>()

  constructor(reader: ByteReader) {
    const { size } = reader
    this.#reader = reader
    this.#pageBytes = Math.max(MIN_PAGE_BYTES, Math.min(MAX_PAGE_BYTES, Math.ceil(size / PAGE_COUNT)))
    // Enough for a row of tiles, which is longer in a larger file.
    this.#capacity = Math.ceil(Math.min(size, size > 100 * MB ? 20 * MB : 15 * MB) / this.#pageBytes)
    this.bytes = (this.#capacity + 2 * PARALLEL_READS) * this.#pageBytes
  }

  /** Copies of `ranges`, which are in order, or undefined if they are spread over more pages than can be kept. */
  async read(ranges: readonly ByteRange[]): Promise<Uint8Array[] | undefined> {
    const pageBytes = this.#pageBytes
    const needed = new Set<number>()
    for (const { offset, length } of ranges)
      for (let page = Math.floor(offset / pageBytes); page * pageBytes < offset + length; page++) needed.add(page)
    if (needed.size > this.#capacity) return undefined
    const runs = this.#makeRoom(needed)
    const connection = async () => {
      for (let run = runs.pop(); run; run = runs.pop()) await this.#fill(run)
    }
    await Promise.all(Array.from({ length: PARALLEL_READS }, connection))
    return ranges.map(({ offset, length }) => {
      const bytes = new Uint8Array(length)
      for (let done = 0; done < length; ) {
        const part = this.#from(offset + done).subarray(0, length - done)
        bytes.set(part, done)
        done += part.length
      }
      return bytes
    })
  }

  /** The rest of the page that holds `offset`. */
  #from(offset: number): Uint8Array {
    return (this.#pages.get(Math.floor(offset / this.#pageBytes)) as Uint8Array).subarray(offset % this.#pageBytes)
  }

  /** Gives every needed page a buffer, and returns the runs of the file that those which are new still need. */
  #makeRoom(needed: ReadonlySet<number>): ByteRange[] {
    const pages = this.#pages
    const unneeded = [...pages].filter(([number]) => !needed.has(number)).values()
    const runs: { offset: number; length: number }[] = []
    for (const number of needed) {
      const known = pages.get(number)
      const oldest = !known && pages.size === this.#capacity ? unneeded.next().value : undefined
      pages.delete(oldest?.[0] ?? number)
      pages.set(number, known ?? oldest?.[1] ?? new Uint8Array(this.#pageBytes))
      if (known) continue
      const offset = number * this.#pageBytes
      const length = Math.min(this.#pageBytes, this.#reader.size - offset)
      const last = runs.at(-1)
      if (last && last.offset + last.length === offset) last.length += length
      else runs.push({ offset, length })
    }
    return runs
  }

  async #fill(run: ByteRange): Promise<void> {
    let { offset } = run
    for await (const chunk of this.#reader.stream(run, this.#pageBytes))
      for (let done = 0; done < chunk.length; ) {
        const room = this.#from(offset)
        const part = chunk.subarray(done, done + room.length)
        room.set(part)
        done += part.length
        offset += part.length
      }
  }
}
