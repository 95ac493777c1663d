// Decoded code-blocks, kept for the tiles next door.
import { MB } from '../../../runtime/budget.ts'
import { Slabs } from '../../../runtime/slabs.ts'
import { hashOf, hasKey, KEY_WORDS, writeKey } from './block-key.ts'
import type { BlockPacking, DecodedBlock, Subband } from './code-block.ts'

/** After the key, the words of a row. */
const [FILE, SLAB, START, LENGTH, SAMPLE_BYTES, PLANE, LEAST_SKIP, MOST_SKIP, ROW_WORDS] = Array.from(
  { length: 9 },
  (_, place) => KEY_WORDS + place,
)
/** A block can be in any of the rows of its own set, and takes the place of the oldest there. */
const ROWS_IN_SET = 8
const SETS = 2048
const SET_WORDS = ROWS_IN_SET * ROW_WORDS
const MAX_FILES = 256

class DecodedBlocks extends Slabs {
  #rows = new Int32Array(0)
  readonly #files = new Map<string, number>()
  #lastFile = 0

  get size(): number {
    let count = 0
    for (let at = SLAB; at < this.#rows.length; at += ROW_WORDS) if (this.holds(this.#rows[at])) count++
    return count
  }

  /** The number that a reader's blocks are kept under. It is never 0, and never another reader's. */
  fileOf(readerKey: string): number {
    const known = this.#files.get(readerKey)
    if (known) return known
    if (this.#files.size === MAX_FILES) this.#files.delete(this.#files.keys().next().value as string)
    this.#files.set(readerKey, ++this.#lastFile)
    return this.#lastFile
  }

  /**
   * A block is used only if it is exactly what decoding would give, so the cache never changes a pixel.
   * Its bytes last until any cache is next used or memory is reserved, unless a lease holds them.
   */
  get(subband: Subband, column: number, row: number): DecodedBlock | undefined {
    const rows = this.#rows
    const at = rows.length > 0 ? this.#rowFor(subband, column, row) : -1
    const { skip } = subband.quantizer
    const found = at >= 0 && this.holds(rows[at + SLAB]) && this.#isAt(at, subband, column, row)
    if (!found || skip < rows[at + LEAST_SKIP] || skip > rows[at + MOST_SKIP]) {
      this.misses++
      return undefined
    }
    this.hits++
    this.renewed(this.#placeAt(at), (bytes) => this.#store(at, bytes))
    if (!this.holds(rows[at + SLAB])) return undefined
    return { bytes: this.viewOf(this.#placeAt(at)), sampleBytes: rows[at + SAMPLE_BYTES], plane: rows[at + PLANE] }
  }

  /** Keeps a copy of `bytes` if there is room. */
  set(subband: Subband, column: number, row: number, bytes: Uint8Array, packing: BlockPacking): void {
    if (this.#rows.length === 0) this.#rows = new Int32Array(SETS * SET_WORDS)
    const rows = this.#rows
    const at = this.#rowFor(subband, column, row)
    writeKey(rows, at, subband, column, row)
    rows[at + FILE] = subband.file
    rows[at + SAMPLE_BYTES] = packing.sampleBytes
    rows[at + PLANE] = packing.plane
    rows[at + LEAST_SKIP] = packing.leastSkip
    rows[at + MOST_SKIP] = packing.mostSkip
    this.#store(at, bytes)
  }

  /** The block's own row, or else the one that it would take. */
  #rowFor(subband: Subband, column: number, row: number): number {
    const rows = this.#rows
    const first = ((hashOf(subband.tile, subband.band, column, row) + subband.file) % SETS) * SET_WORDS
    let oldest = first
    for (let at = first; at < first + SET_WORDS; at += ROW_WORDS) {
      if (this.#isAt(at, subband, column, row)) return at
      if (rows[at + SLAB] < rows[oldest + SLAB]) oldest = at
    }
    return oldest
  }

  #isAt(at: number, subband: Subband, column: number, row: number): boolean {
    return this.#rows[at + FILE] === subband.file && hasKey(this.#rows, at, subband, column, row)
  }

  #placeAt(at: number) {
    return { slab: this.#rows[at + SLAB], start: this.#rows[at + START], length: this.#rows[at + LENGTH] }
  }

  #store(at: number, bytes: Uint8Array): void {
    const place = this.append(bytes, 0)
    this.#rows[at + SLAB] = place?.slab ?? 0
    this.#rows[at + START] = place?.start ?? 0
    this.#rows[at + LENGTH] = bytes.length
  }
}

export const decodedBlocks = new DecodedBlocks('JPEG 2000 blocks', 8 * MB)
