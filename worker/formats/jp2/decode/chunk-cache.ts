import type { ByteRange, ByteReader } from '../../../contracts/file.ts'
import { MB } from '../../../runtime/budget.ts'
import { Lease } from '../../../runtime/buffers.ts'

/** A file is about this many chunks, so that reading all of it takes no more requests. */
const CHUNK_COUNT = 250
const MIN_CHUNK_BYTES = 64 << 10
const MAX_CHUNK_BYTES = 1 << 20
const PARALLEL_READS = 3

/**
 * The source bytes of a long decode. Its strips move slowly forward through many places in the file at once, and each
 * strip needs much of what the last one read, so it keeps the latest chunks rather than ask for every range afresh.
 */
export class ChunkCache {
  /** The most memory held, besides the results of `read`. */
  readonly bytes: number
  /** Holds the chunks. */
  readonly lease = new Lease()
  readonly #reader: ByteReader
  readonly #chunkBytes: number
  readonly #capacity: number
  /** By number, the least recently used first. */
  readonly #chunks = new Map<number, Uint8Array>()

  constructor(reader: ByteReader) {
    const { size } = reader
    this.#reader = reader
    this.#chunkBytes = Math.max(MIN_CHUNK_BYTES, Math.min(MAX_CHUNK_BYTES, Math.ceil(size / CHUNK_COUNT)))
    // Enough for a row of tiles, which is longer in a larger file.
    this.#capacity = Math.ceil(Math.min(size, size > 100 * MB ? 20 * MB : 15 * MB) / this.#chunkBytes)
    this.bytes = (this.#capacity + 2 * PARALLEL_READS) * this.#chunkBytes
  }

  /** Copies of `ranges`, which are in order, or undefined if they are spread over more chunks than can be kept. */
  async read(ranges: readonly ByteRange[], lease: Lease): Promise<Uint8Array[] | undefined> {
    const chunkBytes = this.#chunkBytes
    const needed = new Set<number>()
    for (const { offset, length } of ranges)
      for (let chunk = Math.floor(offset / chunkBytes); chunk * chunkBytes < offset + length; chunk++) needed.add(chunk)
    if (needed.size > this.#capacity) return undefined
    const runs = this.#makeRoom(needed)
    const connection = async () => {
      for (let run = runs.pop(); run; run = runs.pop()) await this.#fill(run)
    }
    await Promise.all(Array.from({ length: PARALLEL_READS }, connection))
    const copies = lease.allocate(ranges.reduce((sum, { length }) => sum + length, 0))
    let filled = 0
    return ranges.map(({ offset, length }) => {
      const bytes = copies.subarray(filled, filled + length)
      filled += length
      for (let done = 0; done < length; ) {
        const part = this.#from(offset + done).subarray(0, length - done)
        bytes.set(part, done)
        done += part.length
      }
      return bytes
    })
  }

  /** The rest of the chunk that holds `offset`. */
  #from(offset: number): Uint8Array {
    return (this.#chunks.get(Math.floor(offset / this.#chunkBytes)) as Uint8Array).subarray(offset % this.#chunkBytes)
  }

  /** Gives every needed chunk a buffer, and returns the runs of the file that those which are new still need. */
  #makeRoom(needed: ReadonlySet<number>): ByteRange[] {
    const chunks = this.#chunks
    const unneeded = [...chunks].filter(([number]) => !needed.has(number)).values()
    const runs: { offset: number; length: number }[] = []
    for (const number of needed) {
      const known = chunks.get(number)
      const oldest = !known && chunks.size === this.#capacity ? unneeded.next().value : undefined
      chunks.delete(oldest?.[0] ?? number)
      chunks.set(number, known ?? oldest?.[1] ?? this.lease.allocate(this.#chunkBytes))
      if (known) continue
      const offset = number * this.#chunkBytes
      const length = Math.min(this.#chunkBytes, this.#reader.size - offset)
      const last = runs.at(-1)
      if (last && last.offset + last.length === offset) last.length += length
      else runs.push({ offset, length })
    }
    return runs
  }

  async #fill(run: ByteRange): Promise<void> {
    let { offset } = run
    for await (const chunk of this.#reader.stream(run, this.#chunkBytes, { reuse: true }))
      for (let done = 0; done < chunk.length; ) {
        const room = this.#from(offset)
        const part = chunk.subarray(done, done + room.length)
        room.set(part)
        done += part.length
        offset += part.length
      }
  }
}
