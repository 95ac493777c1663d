// What is known of where a codestream's packets are. It grows as requests need more tiles and finer levels.
//
// Stored, it is 32-bit words. Both versions start with the version and the number of words.
// Version 2 goes on with flags and the offset of the next tile-part (low word first). Then, for each tile: its number,
// its entry's level, the counts of its tile-parts and of its entry's words, each tile-part's offset (two words) and
// length, and the entry's words. Version 1 is always complete. It goes on with the place of each tile's entry, or 0,
// and all its words are one table.
import type { ByteRange } from '../../../contracts/file.ts'
import { TILE_PART_ENTRY_BYTES, type WindowedLayout } from '../codestream/layout.ts'
import { uint16, uint32 } from '../codestream/markers.ts'

const VERSION = 2
const HEAD_WORDS = 5
const DISTRUSTS = 1
const PATCHED = 2
/** What the objects that stand for an entry or a tile-part take. */
const ENTRY_BYTES = 250
export const PART_BYTES = 50

/** One tile's packets. */
export interface TileEntry {
  /** The words of a `PacketTable`. At `at` are the length of the tile's overrides, those, and then its chains. */
  readonly words: Uint32Array
  readonly at: number
  /** The finest level that it has every packet of. */
  readonly level: number
}

export interface PartPlace extends ByteRange {
  readonly tile: number
}

/** What one walk adds. */
export interface WalkFindings {
  readonly entries: ReadonlyMap<number, TileEntry>
  /** The tile-parts from the one at `from` up to the one at `next`. */
  readonly parts: readonly PartPlace[]
  readonly from: number
  readonly next: number
  readonly patched: boolean
}

export class CodestreamIndex {
  /** By tile, in order. */
  readonly parts = new Map<number, PartPlace[]>()
  readonly entries = new Map<number, TileEntry>()
  /** The offset of the first tile-part that is not in `parts`, or 0 once all are. */
  next: number
  /** Whether TLM and PLT have proved wrong. */
  distrusts = false
  /** Whether packets were lost with the end of the file. */
  patched = false
  /** The memory it takes. */
  bytes = 0
  /** When it was last stored, or is about to be. */
  storedAt = 0

  constructor(next: number) {
    this.next = next
  }

  /** With the tile-parts that TLM lists, if it does. */
  static of({ firstTilePart, tileParts: list }: WindowedLayout): CodestreamIndex {
    const index = new CodestreamIndex(list ? 0 : firstTilePart)
    for (let at = 0, offset = firstTilePart; list && at < list.length; at += TILE_PART_ENTRY_BYTES) {
      const length = uint32(list, at + 2)
      index.#addPart({ tile: uint16(list, at), offset, length })
      offset += length
    }
    return index
  }

  /** Undefined for bytes that are no index of a known version. */
  static read(bytes: Uint8Array, { grid, cut }: WindowedLayout): CodestreamIndex | undefined {
    if (bytes.length % 4 !== 0) return undefined
    const words = new Uint32Array((bytes.length === bytes.buffer.byteLength ? bytes : new Uint8Array(bytes)).buffer)
    if (words[1] !== words.length) return undefined
    if (words[0] === VERSION) return CodestreamIndex.#readTiles(words)
    // Version 1 took a zeroed tail for packets.
    if (words[0] !== 1 || cut) return undefined
    const index = new CodestreamIndex(0)
    for (const [tile, at] of words.subarray(2, 2 + grid.tileCount).entries())
      if (at > 0) index.entries.set(tile, { words, at, level: 0 })
    index.bytes = words.byteLength + ENTRY_BYTES * index.entries.size
    return index
  }

  static #readTiles(words: Uint32Array): CodestreamIndex | undefined {
    const offsetAt = (at: number) => words[at] + words[at + 1] * 2 ** 32
    const index = new CodestreamIndex(offsetAt(3))
    index.distrusts = (words[2] & DISTRUSTS) !== 0
    index.patched = (words[2] & PATCHED) !== 0
    for (let at = HEAD_WORDS; at < words.length; ) {
      const [tile, level, parts, length] = words.subarray(at, at + 4)
      const table = at + 4 + 3 * parts
      if (!(table + length <= words.length)) return undefined
      for (at += 4; at < table; at += 3) index.#addPart({ tile, offset: offsetAt(at), length: words[at + 2] })
      at += length
      if (length > 0) index.#addEntry(tile, { words: words.subarray(table, at), at: 1, level })
    }
    return index
  }

  write(): Uint8Array {
    let length = HEAD_WORDS
    for (const [tile, parts] of this.parts) length += 4 + 3 * parts.length + (this.entries.get(tile)?.words.length ?? 0)
    const words = new Uint32Array(length)
    const flags = (this.distrusts ? DISTRUSTS : 0) | (this.patched ? PATCHED : 0)
    let at = 0
    const put = (values: ArrayLike<number>) => {
      words.set(values, at)
      at += values.length
    }
    put([VERSION, length, flags, this.next, this.next / 2 ** 32])
    for (const [tile, parts] of this.parts) {
      const entry = this.entries.get(tile)
      put([tile, entry?.level ?? 0, parts.length, entry?.words.length ?? 0])
      for (const part of parts) put([part.offset, part.offset / 2 ** 32, part.length])
      if (entry) put(entry.words)
    }
    return new Uint8Array(words.buffer)
  }

  /** Whether a walk could tell more about `tile` at `level`. */
  lacks(tile: number, level: number): boolean {
    const entry = this.entries.get(tile)
    if (entry) return entry.level > level
    return !this.patched && (this.next > 0 || this.parts.has(tile))
  }

  /** Walks may overlap, and end in any order. */
  extend({ entries, parts, from, next, patched }: WalkFindings): void {
    if (this.next >= from && this.next > 0 && (next === 0 || next > this.next)) {
      for (const part of parts) if (part.offset >= this.next) this.#addPart(part)
      this.next = next
    }
    for (const [tile, entry] of entries) if (this.lacks(tile, entry.level)) this.#addEntry(tile, entry)
    this.patched ||= patched
  }

  /** Forgets the entries of all tiles but `kept`. */
  shrink(kept: ReadonlySet<number>): void {
    for (const tile of this.entries.keys()) if (!kept.has(tile)) this.#dropEntry(tile)
    // In a patched index, a tile with no entry is a lost one.
    this.patched &&= kept.size > 0
  }

  #addPart(part: PartPlace): void {
    const known = this.parts.get(part.tile)
    if (known) known.push(part)
    else this.parts.set(part.tile, [part])
    this.bytes += PART_BYTES
  }

  #addEntry(tile: number, entry: TileEntry): void {
    this.#dropEntry(tile)
    this.entries.set(tile, entry)
    this.bytes += ENTRY_BYTES + entry.words.byteLength
  }

  #dropEntry(tile: number): void {
    const entry = this.entries.get(tile)
    if (entry) this.bytes -= ENTRY_BYTES + entry.words.byteLength
    this.entries.delete(tile)
  }
}
