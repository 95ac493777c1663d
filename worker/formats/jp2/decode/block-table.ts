// What a batch knows of each of its code-blocks: where its coded bytes are, or its samples if the cache had them.
import type { Lease } from '../../../runtime/buffers.ts'
import { hashOf, hasKey, KEY_WORDS, type SubbandKey, writeKey } from './block-key.ts'
import { type CodeBlock, codeBlock, type DecodedBlock, type Subband } from './code-block.ts'

/** About what a block takes here, with the room that growing leaves. Its contributions are not counted. */
export const TABLE_BYTES_FOR_BLOCK = 150

/** A row of the hash table is a key and the place of its record, or 0 if the row is free. */
const ROW_WORDS = KEY_WORDS + 1
const FIRST_ROWS = 1024
const FIRST_RECORD_WORDS = 4096
/** The record of a block that is wanted, and of which nothing is known yet. */
const NO_RECORD = 1
/** Stands in a record for the count of contributions. */
const DECODED = -1
/** An offset is stored as two words, which V8 can both hold without allocating. */
const OFFSET_UNIT = 2 ** 30

export class BlockTable {
  readonly #lease: Lease
  #rows: Int32Array = new Int32Array(0)
  #count = 0
  #records: Int32Array = new Int32Array(0)
  #end = NO_RECORD + 1
  /** The slabs that the decoded blocks lie in. */
  readonly #buffers: ArrayBufferLike[] = []

  /** The table can be used until `lease` is released. */
  constructor(lease: Lease) {
    this.#lease = lease
  }

  /** False if it was there already. */
  add(key: SubbandKey, column: number, row: number): boolean {
    if (2 * ROW_WORDS * this.#count >= this.#rows.length) this.#rehash()
    const at = this.#rowOf(key, column, row)
    if (this.#rows[at + KEY_WORDS] !== 0) return false
    writeKey(this.#rows, at, key, column, row)
    this.#rows[at + KEY_WORDS] = NO_RECORD
    this.#count++
    return true
  }

  /** Whether a block has been added, and nothing has been set for it. */
  awaits(key: SubbandKey, column: number, row: number): boolean {
    return this.#rows[this.#rowOf(key, column, row) + KEY_WORDS] === NO_RECORD
  }

  setDecoded(key: SubbandKey, column: number, row: number, { bytes, sampleBytes, plane }: DecodedBlock): void {
    const { buffer } = this.#lease.hold(bytes)
    const known = this.#buffers.indexOf(buffer)
    const at = this.#newRecord(key, column, row, 6)
    const records = this.#records
    records[at] = DECODED
    records[at + 1] = known < 0 ? this.#buffers.push(buffer) - 1 : known
    records[at + 2] = bytes.byteOffset
    records[at + 3] = bytes.length
    records[at + 4] = sampleBytes
    records[at + 5] = plane
  }

  setCoded({ subband, column, row, zeroPlanes, leastSkip, mostSkip, contributions }: CodeBlock): void {
    const count = contributions.length / 3
    let at = this.#newRecord(subband, column, row, 4 + 4 * count)
    const records = this.#records
    records[at++] = count
    records[at++] = zeroPlanes
    records[at++] = leastSkip
    records[at++] = mostSkip
    for (let from = 0; from < contributions.length; from += 3) {
      records[at++] = contributions[from]
      records[at++] = contributions[from + 1] / OFFSET_UNIT
      records[at++] = contributions[from + 1] % OFFSET_UNIT
      records[at++] = contributions[from + 2]
    }
  }

  /** What was set for a block. */
  get(subband: Subband, column: number, row: number): CodeBlock | DecodedBlock {
    const records = this.#records
    let at = this.#rows[this.#rowOf(subband, column, row) + KEY_WORDS]
    const count = records[at++]
    if (count === DECODED) {
      const bytes = new Uint8Array(this.#buffers[records[at]], records[at + 1], records[at + 2])
      return { bytes, sampleBytes: records[at + 3], plane: records[at + 4] }
    }
    const block = codeBlock(subband, column, row)
    block.zeroPlanes = records[at++]
    block.leastSkip = records[at++]
    block.mostSkip = records[at++]
    for (const end = at + 4 * count; at < end; at += 4) {
      const offset = records[at + 1] === 0 ? records[at + 2] : records[at + 1] * OFFSET_UNIT + records[at + 2]
      block.contributions.push(records[at], offset, records[at + 3])
    }
    return block
  }

  /** The key's row, or else the free one that it would take. */
  #rowOf(key: SubbandKey, column: number, row: number): number {
    const rows = this.#rows
    let at = (hashOf(key.tile, key.band, column, row) * ROW_WORDS) % rows.length
    while (rows[at + KEY_WORDS] !== 0 && !hasKey(rows, at, key, column, row)) at = (at + ROW_WORDS) % rows.length
    return at
  }

  #rehash(): void {
    const old = this.#rows
    this.#rows = this.#allocate(Math.max(FIRST_ROWS * ROW_WORDS, 2 * old.length))
    for (let from = 0; from < old.length; from += ROW_WORDS) {
      if (old[from + KEY_WORDS] === 0) continue
      const to = this.#rowOf({ tile: old[from], band: old[from + 1] }, old[from + 2], old[from + 3])
      for (let word = 0; word < ROW_WORDS; word++) this.#rows[to + word] = old[from + word]
    }
  }

  #newRecord(key: SubbandKey, column: number, row: number, length: number): number {
    const at = this.#end
    this.#end += length
    if (this.#end > this.#records.length) {
      const old = this.#records
      this.#records = this.#allocate(Math.max(FIRST_RECORD_WORDS, 2 * this.#end))
      this.#records.set(old)
    }
    this.#rows[this.#rowOf(key, column, row) + KEY_WORDS] = at
    return at
  }

  #allocate(words: number): Int32Array {
    return this.#lease.hold(new Int32Array(words))
  }
}
