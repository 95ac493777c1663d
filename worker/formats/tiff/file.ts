import type { ByteRange, ByteReader } from '../../contracts/file.ts'
import { CorruptImageError, UnsupportedImageError } from '../../errors.ts'
import { Lease } from '../../runtime/buffers.ts'
import {
  type Directory,
  inlineNumber,
  MAX_ENTRIES,
  numbersOf,
  type Peek,
  parseDirectory,
  type TiffHeader,
  TYPE_BYTES,
} from '../metadata/ifd.ts'

const MAX_ROUND_TRIPS = 600
const MAX_KEPT_ENTRIES = 1000
const FAR_MS = 4
const LONGEST_DIRECTORY = 16 + 20 * MAX_ENTRIES

interface FileBlock {
  readonly offset: number
  readonly bytes: Uint8Array
}

/** A directory whose values are at hand. A value that is missing, too long or outside the file reads as undefined. */
export interface TiffFields {
  readonly directory: Directory
  bytes(tag: number): Uint8Array | undefined
  numbers(tag: number): number[] | undefined
  number(tag: number): number | undefined
}

const holds = (block: FileBlock, offset: number, length: number) =>
  offset >= block.offset && offset + length <= block.offset + block.bytes.length

const peekInto =
  (blocks: readonly FileBlock[]): Peek =>
  (offset, length) => {
    const block = blocks.findLast((candidate) => holds(candidate, offset, length))
    return block?.bytes.subarray(offset - block.offset, offset - block.offset + length)
  }

/** The headers of a TIFF file while it is described. It keeps what was read ahead, up to `room` bytes. */
export class TiffFile {
  readonly header: TiffHeader
  readonly room: number
  roundTrips = 0
  readonly #reader: ByteReader
  readonly #lease = new Lease()
  /** A page's directories are needed once to list them, and again to describe them. */
  readonly #directories = new Map<number, Directory>()
  #keptEntries = 0
  #leased = 0
  #blocks: FileBlock[]

  constructor(reader: ByteReader, header: TiffHeader, head: Uint8Array, room: number) {
    this.#reader = reader
    this.header = header
    this.room = room
    this.#blocks = [{ offset: 0, bytes: head }]
  }

  /** Whether a round trip costs more than reading a megabyte. */
  get isFar(): boolean {
    return (this.#reader.roundTripMs ?? FAR_MS) >= FAR_MS
  }

  /** Reads, in one round trip, the ranges that are not at hand. They are cut to the file. */
  async load(ranges: readonly ByteRange[]): Promise<Peek> {
    const missing = ranges
      .map(({ offset, length }) => ({ offset, length: Math.min(length, this.header.size - offset) }))
      .filter(({ offset, length }) => Number.isInteger(offset) && offset >= 0 && length > 0)
      .filter(({ offset, length }) => !this.#blocks.some((block) => holds(block, offset, length)))
    if (missing.length === 0) return peekInto(this.#blocks)
    if (++this.roundTrips > MAX_ROUND_TRIPS)
      throw new UnsupportedImageError(
        `listing its pages takes over ${MAX_ROUND_TRIPS} reads; split it into smaller files`,
      )
    // A lease frees nothing until the end, so a long walk leaves what it drops to the collector.
    this.#leased += missing.reduce((sum, { length }) => sum + length, 0)
    const read = await this.#reader.readRanges(missing, 0, this.#leased <= this.room ? this.#lease : undefined)
    const all = [...this.#blocks, ...read.map((bytes, i) => ({ offset: missing[i].offset, bytes }))]
    let held = all.reduce((sum, { bytes }) => sum + bytes.length, 0)
    let first = 0
    while (held > this.room) held -= all[first++].bytes.length
    this.#blocks = all.slice(first)
    return peekInto(all)
  }

  /** Nothing that was read may be used after this. */
  close(): void {
    this.#lease.release()
  }

  /** The directory at `offset`. If it takes a read, the ranges that `ahead` gives come with it. */
  async directory(offset: number, ahead: () => ByteRange[] = () => []): Promise<Directory> {
    const from = async (ranges: ByteRange[]) => parseDirectory(await this.load(ranges), offset, this.header)
    const directory =
      this.#directories.get(offset) ??
      parseDirectory(peekInto(this.#blocks), offset, this.header) ??
      (await from(ahead())) ??
      (await from([{ offset, length: LONGEST_DIRECTORY }]))
    if (!directory) throw new CorruptImageError('it is truncated, or a TIFF directory lies outside it')
    if (this.#keptEntries < MAX_KEPT_ENTRIES && !this.#directories.has(offset)) {
      this.#directories.set(offset, directory)
      this.#keptEntries += directory.entries.size + 1
    }
    return directory
  }

  /** Up to `count` numbers from the start of the first of these fields that the directory has. */
  async firstNumbers(directory: Directory, tags: number[], count: number): Promise<number[]> {
    const [entry] = tags.flatMap((tag) => directory.entries.get(tag) ?? [])
    if (!entry) return []
    const length = Math.min(entry.count, count) * TYPE_BYTES[entry.type]
    const bytes = entry.inline?.subarray(0, length) ?? (await this.bytesAt(entry.offset, length))
    return bytes.length === length ? numbersOf(bytes, entry.type, this.header.littleEndian) : []
  }

  /** Up to `most` bytes: fewer where the file ends. */
  async bytesAt(offset: number, most: number): Promise<Uint8Array> {
    const length = Math.min(most, this.header.size - offset)
    return (length > 0 && (await this.load([{ offset, length }]))(offset, length)) || new Uint8Array(0)
  }

  fields(directory: Directory, peek: Peek, limits: ReadonlyMap<number, number>): TiffFields {
    const bytes = (tag: number) => {
      const entry = directory.entries.get(tag)
      return (
        entry?.inline ??
        (entry && entry.length <= (limits.get(tag) ?? 0) ? peek(entry.offset, entry.length) : undefined)
      )
    }
    const numbers = (tag: number) => {
      const value = bytes(tag)
      return value && numbersOf(value, directory.entries.get(tag)?.type ?? 1, this.header.littleEndian)
    }
    return { directory, bytes, numbers, number: (tag) => inlineNumber(directory, tag) ?? numbers(tag)?.[0] }
  }
}

/** Where the values of the tags in `limits` are, for those that are outside their entry and within their limit. */
export const valueRanges = (directory: Directory, limits: ReadonlyMap<number, number>): ByteRange[] =>
  [...limits].flatMap(([tag, limit]) => {
    const entry = directory.entries.get(tag)
    return entry && !entry.inline && entry.length <= limit ? [entry] : []
  })
