import type { ByteReader } from '../../../contracts/file.ts'
import { Lease } from '../../../runtime/buffers.ts'
import { CutShort, Lexer } from './lexer.ts'
import { Doubt } from './values.ts'

/** The most that the blocks hold, unless all are being waited for. */
export const HELD_BYTES = 8 << 20
/** How much is taken for an object, in one attempt after another. */
const OBJECT_BYTES = [1 << 10, 32 << 10, 1 << 20]

/** The reads that were allowed are used up. */
export class OutOfReads extends Doubt {}

interface HeldBlock {
  readonly bytes: Promise<Uint8Array>
  readonly lease: Lease
  users: number
}

/** Reads a file in blocks, so that objects which lie together take one read. */
export class Blocks {
  readonly size: number
  readonly #reader: ByteReader
  /** The least recently used first. */
  readonly #blocks = new Map<number, HeldBlock>()
  #blockBytes = 64 << 10
  #readsLeft: number

  constructor(reader: ByteReader, maxReads: number) {
    this.size = reader.size
    this.#reader = reader
    this.#readsLeft = maxReads
  }

  /** Call it while nothing is being read. */
  resize(blockBytes: number): void {
    this.release()
    this.#blockBytes = blockBytes
  }

  /** A copy of the range, cut at the end of the file. */
  async read(offset: number, length: number): Promise<Uint8Array> {
    const end = Math.min(offset + length, this.size)
    if (offset >= end) return new Uint8Array()
    const size = this.#blockBytes
    if (end - offset > 2 * size) return this.#fetch(offset, end - offset)
    const copy = new Uint8Array(end - offset)
    const copies: Promise<void>[] = []
    for (let start = offset - (offset % size); start < end; start += size) {
      const from = Math.max(offset, start)
      copies.push(this.#use(start, (bytes) => copy.set(bytes.subarray(from - start, end - start), from - offset)))
    }
    await Promise.all(copies)
    return copy
  }

  /** Runs `parse` on the bytes at `offset`, with more of them for as long as they end too early. */
  async parse<T>(offset: number, parse: (lexer: Lexer, bytes: Uint8Array) => T): Promise<T> {
    for (const length of OBJECT_BYTES) {
      const bytes = await this.read(offset, length)
      try {
        return parse(new Lexer(bytes), bytes)
      } catch (error) {
        if (!(error instanceof CutShort) || bytes.length < length) throw error
      }
    }
    throw new Doubt('an object is too large')
  }

  release(): void {
    this.#shrinkTo(0)
  }

  #shrinkTo(count: number): void {
    for (const [start, block] of this.#blocks) {
      if (this.#blocks.size <= count) return
      if (block.users > 0) continue
      this.#blocks.delete(start)
      block.lease.release()
    }
  }

  #fetch(offset: number, length: number, lease?: Lease): Promise<Uint8Array> {
    if (--this.#readsLeft < 0) throw new OutOfReads('its objects are too scattered')
    return this.#reader.read(offset, length, lease)
  }

  async #use(start: number, use: (bytes: Uint8Array) => void): Promise<void> {
    let block = this.#blocks.get(start)
    if (!block) {
      const lease = new Lease()
      this.#shrinkTo(HELD_BYTES / this.#blockBytes - 1)
      block = { bytes: this.#fetch(start, Math.min(this.#blockBytes, this.size - start), lease), lease, users: 0 }
    }
    this.#blocks.delete(start)
    this.#blocks.set(start, block)
    block.users++
    try {
      use(await block.bytes)
    } finally {
      block.users--
    }
  }
}
