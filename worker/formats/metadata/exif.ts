import { bufferOf, latin1 } from '../../bytes.ts'
import type { Metadata } from '../../contracts/format.ts'
import {
  type Directory,
  inlineNumber,
  numbersOf,
  type Peek,
  parseDirectory,
  parseHeader,
  type TiffHeader,
} from './ifd.ts'
import { BASELINE, type TagSet } from './tag-names.ts'
import { fieldText } from './text.ts'

type Exif = NonNullable<Metadata['exif']>

/** A directory of a TIFF file, which holds EXIF's tags itself. */
export interface ExifDirectory {
  readonly header: TiffHeader
  readonly directory: Directory
  readonly peek: Peek
}

/** Longer values are left out. */
export const MAX_FIELD_BYTES = 8192
const MAX_NUMBERS = 64
const MAX_TOTAL_BYTES = 65536

function fieldValue(bytes: Uint8Array, type: number, littleEndian: boolean): unknown {
  if (type === 2) return fieldText(bytes)
  if (type === 7 || (type === 1 && bytes.length > 1)) return bufferOf(bytes).toString('base64')
  const rational = type === 5 || type === 10
  const numbers = numbersOf(bytes, rational ? type - 1 : type, littleEndian)
  if (numbers.length > MAX_NUMBERS || !numbers.every(Number.isFinite)) return undefined
  const values = rational
    ? numbers.flatMap((numerator, i) => (i % 2 ? [] : [{ numerator, denominator: numbers[i + 1] }]))
    : numbers
  return values.length === 1 ? values[0] : values
}

function readSet({ header, directory, peek }: ExifDirectory, set: TagSet, room: { bytes: number }): Exif {
  const readChild = (tag: number, childSet: TagSet) => {
    const offset = inlineNumber(directory, tag)
    try {
      const child = offset && parseDirectory(peek, offset, header)
      return child ? readSet({ header, directory: child, peek }, childSet, room) : undefined
    } catch {
      return undefined
    }
  }
  const fields: Record<string, unknown> = {}
  for (const [tag, { type, offset, length, inline }] of directory.entries) {
    const name = set.tags.get(tag)
    if (!name || (!inline && length > Math.min(MAX_FIELD_BYTES, room.bytes))) continue
    room.bytes -= length
    const childSet = set.children?.get(tag)
    const bytes = inline ?? peek(offset, length)
    const value = childSet ? readChild(tag, childSet) : bytes && fieldValue(bytes, type, header.littleEndian)
    if (value !== undefined) fields[name] = value
  }
  return { tagSet: set.name, fields }
}

function openBlock(block: Uint8Array): ExifDirectory | undefined {
  const bytes = latin1(block, 0, 6) === 'Exif\0\0' ? block.subarray(6) : block
  const peek: Peek = (offset, length) =>
    offset >= 0 && offset + length <= bytes.length ? bytes.subarray(offset, offset + length) : undefined
  const header = parseHeader(bytes)
  const directory = header && parseDirectory(peek, header.firstDirectory, header)
  return directory && { header, directory, peek }
}

export function readExif(source: Uint8Array | ExifDirectory): Exif | undefined {
  const opened = source instanceof Uint8Array ? openBlock(source) : source
  return opened && readSet(opened, BASELINE, { bytes: MAX_TOTAL_BYTES })
}
