import type { ByteRange, ByteReader } from '../../sources/source.ts'

const BLOCK_BYTES = 64 << 10
/** Each miss brings this many blocks, and more as misses go on. */
const LEAST_BLOCKS = 2
const MOST_BLOCKS = 32
const MAX_MISSES = 24
/** PDFium's parser reads in pieces of this size; any other read is the data of a stream. */
const PARSER_READ_BYTES = 512

/** The parts of a file that are in memory. PDFium cannot wait for a read, so a miss is noted, for its next attempt. */
export class Parts {
  /** The blocks that PDFium has read. */
  readonly used = new Set<number>()
  misses: ByteRange[] = []
  readonly #reader: ByteReader
  readonly #blocks = new Map<number, Uint8Array>()
  #loads = 0

  constructor(reader: ByteReader) {
    this.#reader = reader
  }

  get bytes(): number {
    return this.#blocks.size * BLOCK_BYTES
  }

  read(offset: number, target: Uint8Array): boolean {
    for (let done = 0; done < target.length; ) {
      const index = Math.floor((offset + done) / BLOCK_BYTES)
      const start = (offset + done) % BLOCK_BYTES
      const piece = this.#blocks.get(index)?.subarray(start, start + target.length - done)
      if (!piece?.length) return this.#miss(offset, target)
      target.set(piece, done)
      this.used.add(index)
      done += piece.length
    }
    return true
  }

  /** The blocks that would answer the misses, which are then forgotten. */
  takeMissing(): number[] {
    const ahead = Math.min(LEAST_BLOCKS * 2 ** Math.floor(this.#loads / 3), MOST_BLOCKS)
    return this.misses
      .splice(0)
      .flatMap(({ offset, length }) => this.blocksOf(offset, Math.max(length, ahead * BLOCK_BYTES)))
  }

  blocksOf(offset: number, length: number): number[] {
    const first = Math.floor(Math.max(0, offset) / BLOCK_BYTES)
    const end = Math.ceil(Math.min(offset + length, this.#reader.size) / BLOCK_BYTES)
    return Array.from({ length: end - first }, (_, i) => first + i)
  }

  /** Reads blocks in one round trip, once `admit` has been told how many bytes will then be held. */
  async load(indexes: readonly number[], admit: (bytes: number) => void): Promise<void> {
    const wanted = [...new Set(indexes)].filter((index) => !this.#blocks.has(index))
    admit(this.bytes + bytesOfBlocks(wanted))
    const ranges = wanted.map((index) => ({
      offset: index * BLOCK_BYTES,
      length: Math.min(BLOCK_BYTES, this.#reader.size - index * BLOCK_BYTES),
    }))
    for (const [i, bytes] of (await this.#reader.readRanges(ranges)).entries()) this.#blocks.set(wanted[i], bytes)
    this.#loads++
  }

  // PDFium aborts if a stream cannot be read, so it gets zeros. The attempt is thrown away in any case.
  #miss(offset: number, target: Uint8Array): boolean {
    if (offset + target.length > this.#reader.size) return false
    if (this.misses.length < MAX_MISSES) this.misses.push({ offset, length: target.length })
    target.fill(0)
    return target.length !== PARSER_READ_BYTES
  }
}

export const bytesOfBlocks = (indexes: readonly number[]): number => indexes.length * BLOCK_BYTES
