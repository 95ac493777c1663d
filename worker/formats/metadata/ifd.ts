// Image file directories (TIFF 6.0 section 2, and BigTIFF): the structure of both TIFF files and EXIF blocks.

import { dataViewOf } from '../../bytes.ts'
import { CorruptImageError } from '../../errors.ts'

export interface TiffHeader {
  readonly littleEndian: boolean
  readonly big: boolean
  readonly firstDirectory: number
  /** Of the whole file. */
  readonly size: number
}

export interface IfdEntry {
  readonly type: number
  readonly count: number
  /** Where the value is in the file, even when that is inside the entry. */
  readonly offset: number
  readonly length: number
  /** The value, when it is inside the entry. */
  readonly inline?: Uint8Array
  /** The first number of such a value. */
  readonly first?: number
}

export interface Directory {
  readonly offset: number
  readonly entries: ReadonlyMap<number, IfdEntry>
  readonly next: number
}

/** The bytes of a range if they are at hand. */
export type Peek = (offset: number, length: number) => Uint8Array | undefined

export const MAX_ENTRIES = 4096

/** Bytes to a value, by field type. */
export const TYPE_BYTES = [0, 1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4, 0, 0, 8, 8, 8]

/** One number of a field. A rational is divided out. */
export function numberAt(view: DataView, at: number, type: number, littleEndian: boolean): number {
  switch (type) {
    case 3:
      return view.getUint16(at, littleEndian)
    case 4:
    case 13:
      return view.getUint32(at, littleEndian)
    case 5:
      return view.getUint32(at, littleEndian) / view.getUint32(at + 4, littleEndian)
    case 6:
      return view.getInt8(at)
    case 8:
      return view.getInt16(at, littleEndian)
    case 9:
      return view.getInt32(at, littleEndian)
    case 10:
      return view.getInt32(at, littleEndian) / view.getInt32(at + 4, littleEndian)
    case 11:
      return view.getFloat32(at, littleEndian)
    case 12:
      return view.getFloat64(at, littleEndian)
    case 16:
    case 18:
      return Number(view.getBigUint64(at, littleEndian))
    case 17:
      return Number(view.getBigInt64(at, littleEndian))
    default:
      return view.getUint8(at)
  }
}

export function numbersOf(bytes: Uint8Array, type: number, littleEndian: boolean): number[] {
  const view = dataViewOf(bytes)
  const size = TYPE_BYTES[type]
  const numbers: number[] = []
  for (let at = 0; at + size <= bytes.length; at += size) numbers.push(numberAt(view, at, type, littleEndian))
  return numbers
}

export function parseHeader(bytes: Uint8Array, size = bytes.length): TiffHeader | undefined {
  if (bytes.length < 8 || bytes[0] !== bytes[1] || (bytes[0] !== 0x49 && bytes[0] !== 0x4d)) return undefined
  const view = dataViewOf(bytes)
  const littleEndian = bytes[0] === 0x49
  const version = view.getUint16(2, littleEndian)
  if (version === 42) return { littleEndian, big: false, size, firstDirectory: view.getUint32(4, littleEndian) }
  if (version !== 43 || bytes.length < 16) return undefined
  return { littleEndian, big: true, size, firstDirectory: numberAt(view, 8, 16, littleEndian) }
}

/** The directory at `offset`, or undefined if some of its bytes are not at hand. */
export function parseDirectory(peek: Peek, offset: number, header: TiffHeader): Directory | undefined {
  const { littleEndian, big, size } = header
  const [countType, wordType] = big ? [16, 16] : [3, 4]
  const [countBytes, word] = [TYPE_BYTES[countType], TYPE_BYTES[wordType]]
  const entryBytes = 4 + 2 * word
  const head = peek(offset, countBytes)
  if (!head) return undefined
  const entryCount = numberAt(dataViewOf(head), 0, countType, littleEndian)
  if (entryCount > MAX_ENTRIES) throw new CorruptImageError(`a TIFF directory claims ${entryCount} fields`)
  const end = entryCount * entryBytes
  // Some writers end the file without the last directory's link.
  const stored = peek(offset + countBytes, offset + countBytes + end + word > size ? end : end + word)
  if (!stored) return undefined

  // Values inside entries are views of this copy, and so outlast what was read.
  const bytes = new Uint8Array(stored)
  const view = dataViewOf(bytes)
  const entries = new Map<number, IfdEntry>()
  for (let at = 0; at < end; at += entryBytes) {
    const tag = view.getUint16(at, littleEndian)
    const type = view.getUint16(at + 2, littleEndian)
    const count = numberAt(view, at + 4, wordType, littleEndian)
    const length = count * TYPE_BYTES[type]
    if (!(length > 0) || entries.has(tag)) continue
    const value = at + 4 + word
    const inside = length <= word
    entries.set(tag, {
      type,
      count,
      length,
      offset: inside ? offset + countBytes + value : numberAt(view, value, wordType, littleEndian),
      inline: inside ? bytes.subarray(value, value + length) : undefined,
      first: inside ? numberAt(view, value, type, littleEndian) : undefined,
    })
  }
  return { offset, entries, next: bytes.length > end ? numberAt(view, end, wordType, littleEndian) : 0 }
}

/** The first number of a field that lies inside its entry. */
export const inlineNumber = ({ entries }: Directory, tag: number): number | undefined => entries.get(tag)?.first
