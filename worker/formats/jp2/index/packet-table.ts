// Where the data of precincts lies in a file, as 32-bit words that can be stored as they are.
//
// Each precinct has a chain of records, newest first. A record starts with four words: the place of the record before
// it or 0, a file offset (40 bits) with a count of entries (24 bits), and one more. With no entries the record is a
// run of whole packets whose headers are still unread, and that word is its length. Otherwise it is the number of the
// first code-block, and each entry holds a length (16 bits), a number of passes (8) and a block, counted from that one.
import type { ByteRange } from '../../../contracts/file.ts'
import { free } from '../../../runtime/buffers.ts'
import type { PacketSink } from '../codestream/packet-header.ts'

const RECORD_WORDS = 4
const LEAST_GROWTH_WORDS = 128
const LARGE_WORDS = 4096
const MAX_RUN_BYTES = 2 ** 32 - 1

/** Receives the passes of the code-block at `place` in the list that was asked for. See `PacketSink`. */
export type ContributionSink = (place: number, passes: number, length: number, offset: number) => void

const offsetOf = (words: Uint32Array, record: number) => words[record + 1] + (words[record + 2] & 255) * 2 ** 32

export class PacketTable implements PacketSink {
  words = new Uint32Array(1)
  /** Place 0 is never a record's. */
  length = 1
  readonly #grown?: (bytes: number) => void
  /** The entries of the packet in hand: pairs of a block and its passes and length. */
  readonly #pending: number[] = []

  /** `grown` is told how much more memory the table is about to take. */
  constructor(grown?: (bytes: number) => void) {
    this.#grown = grown
  }

  /** The place of `count` new words, all zero. */
  allocate(count: number): number {
    const at = this.length
    this.length += count
    if (this.length > this.words.length) {
      const capacity = Math.ceil(1.5 * this.length) + LEAST_GROWTH_WORDS
      this.#grown?.(4 * (capacity - this.words.length))
      const words = new Uint32Array(capacity)
      words.set(this.words)
      if (this.words.length > LARGE_WORDS) free(this.words)
      this.words = words
    }
    return at
  }

  /** The words, with no room to spare. The table cannot be used after this. */
  finish(): Uint32Array {
    return new Uint32Array(this.words.buffer.transferToFixedLength(4 * this.length))
  }

  /** Adds whole packets to the chain whose newest record's place is in the word at `chain`. */
  addRun(chain: number, offset: number, length: number): void {
    const last = this.words[chain]
    const lastLength = this.words[last + 3]
    if (last && offsetOf(this.words, last) + lastLength === offset && lastLength + length <= MAX_RUN_BYTES)
      this.words[last + 3] += length
    else this.#startRecord(chain, offset, length)
  }

  add(block: number, passes: number, length: number): void {
    this.#pending.push(block, (passes << 16) | length)
  }

  /** Adds what `add` was told to a chain, as the contents of a packet whose body is at `offset`. */
  endPacket(chain: number, offset: number): void {
    const pending = this.#pending
    for (let record = 0, i = 0; i < pending.length; i += 2) {
      if (record === 0 || pending[i] - this.words[record + 3] > 255)
        record = this.#startRecord(chain, offset, pending[i])
      const entry = this.allocate(1)
      this.words[entry] = ((pending[i] - this.words[record + 3]) << 24) | pending[i + 1]
      this.words[record + 2] += 256
      if (pending[i + 1] > 0xffff) offset += pending[i + 1] & 0xffff
    }
    pending.length = 0
  }

  #startRecord(chain: number, offset: number, last: number): number {
    const record = this.allocate(RECORD_WORDS)
    const { words } = this
    words[record] = words[chain]
    words[record + 1] = offset
    words[record + 2] = offset / 2 ** 32
    words[record + 3] = last
    words[chain] = record
    return record
  }
}

function recordsOf(words: Uint32Array, chain: number): number[] {
  const records: number[] = []
  for (let record = words[chain]; record > 0; record = words[record] < record ? words[record] : 0) records.push(record)
  return records.reverse()
}

/** False if a chain lists code-blocks or nothing. */
export const hasRuns = (words: Uint32Array, chain: number): boolean =>
  words[chain] > 0 && words[words[chain] + 2] <= 255

/** In the order of their layers. */
export const runsOf = (words: Uint32Array, chain: number): ByteRange[] =>
  recordsOf(words, chain).map((record) => ({ offset: offsetOf(words, record), length: words[record + 3] }))

/** Visits what a chain lists for `blocks`, which are in ascending order, layer by layer. */
export function readContributions(
  words: Uint32Array,
  chain: number,
  blocks: readonly number[],
  visit: ContributionSink,
): void {
  let place = 0
  for (const record of recordsOf(words, chain)) {
    const first = words[record + 3]
    const end = record + RECORD_WORDS + (words[record + 2] >>> 8)
    if (place > 0 && blocks[place - 1] >= first) place = 0
    while (place < blocks.length && blocks[place] < first) place++
    if (place === blocks.length || blocks[place] > first + (words[end - 1] >>> 24)) continue
    let offset = offsetOf(words, record)
    for (let entry = record + RECORD_WORDS; entry < end && place < blocks.length; entry++) {
      const block = first + (words[entry] >>> 24)
      const passes = (words[entry] >> 16) & 255
      const length = words[entry] & 0xffff
      while (place < blocks.length && blocks[place] < block) place++
      if (place < blocks.length && blocks[place] === block) visit(place, passes, length, offset)
      if (passes > 0) offset += length
    }
  }
}
