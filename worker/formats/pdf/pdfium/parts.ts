import type { ByteRange, ByteReader } from '../../../contracts/file.ts'
import { Lease } from '../../../runtime/buffers.ts'

const BLOCK_BYTES = 16 << 10
/** What a round of misses reads ahead, in all. It doubles every third round. */
const LEAST_AHEAD = 128 << 10
const MOST_AHEAD = 2 << 20
const MAX_MISSES = 256

export const bytesOfBlocks = (indexes: readonly number[]): number => indexes.length * BLOCK_BYTES

/** The parts of a file that are in memory. PDFium cannot wait for a read, so a miss is noted, for its next attempt. */
export class FileParts {
  /** The blocks that PDFium has read. */
  readonly used = new Set<number>()
  misses: ByteRange[] = []
  readonly #reader: ByteReader
  readonly #blocks = new Map<number, Uint8Array>()
  readonly #lease = new Lease()
  #loads = 0

  constructor(reader: ByteReader) {
    this.#reader = reader
  }

  get bytes(): number {
    return this.#blocks.size * BLOCK_BYTES
  }

  /** Fills `target`, or notes a miss. */
  read(offset: number, target: Uint8Array): boolean {
    for (let done = 0; done < target.length; ) {
      const index = Math.floor((offset + done) / BLOCK_BYTES)
      const start = (offset + done) % BLOCK_BYTES
      const piece = this.#blocks.get(index)?.subarray(start, start + target.length - done)
      if (!piece?.length) {
        if (this.misses.length < MAX_MISSES) this.misses.push({ offset, length: target.length })
        return false
      }
      target.set(piece, done)
      this.used.add(index)
      done += piece.length
    }
    return true
  }

  forget(): void {
    this.#blocks.clear()
    this.#lease.release()
  }

  blocksOf(offset: number, length: number): number[] {
    const first = Math.floor(Math.max(0, offset) / BLOCK_BYTES)
    const end = Math.ceil(Math.min(offset + length, this.#reader.size) / BLOCK_BYTES)
    return Array.from({ length: end - first }, (_, i) => first + i)
  }

  /** Reads what was missed, and `likely`, in one round trip, once `admit` is told how many bytes will then be held. */
  async load(likely: readonly number[], admit: (bytes: number) => void): Promise<void> {
    const misses = new Map(this.misses.splice(0).map((miss) => [`${miss.offset} ${miss.length}`, miss]))
    const ahead = Math.min(LEAST_AHEAD * 2 ** Math.floor(this.#loads++ / 3), MOST_AHEAD) / misses.size
    const missed = [...misses.values()].flatMap(({ offset, length }) => this.blocksOf(offset, length + ahead))
    const wanted = [...new Set([...likely, ...missed])].filter((index) => !this.#blocks.has(index))
    admit(this.bytes + bytesOfBlocks(wanted))
    const ranges = wanted.map((index) => ({
      offset: index * BLOCK_BYTES,
      length: Math.min(BLOCK_BYTES, this.#reader.size - index * BLOCK_BYTES),
    }))
    const read = await this.#reader.readRanges(ranges, 0, this.#lease)
    for (const [i, bytes] of read.entries()) this.#blocks.set(wanted[i], bytes)
  }
}
