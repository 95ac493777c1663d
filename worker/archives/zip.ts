// The records of a ZIP file, under the names that PKWARE's APPNOTE.TXT gives them. No I/O.
import { bufferOf } from '../bytes.ts'
import type { ByteRange } from '../contracts/file.ts'
import { CorruptImageError, UnsupportedImageError } from '../errors.ts'
import { memberName } from './member-names.ts'

export const MAX_ENTRIES = 100_000
const MAX_DIRECTORY_BYTES = 24 << 20

const END_BYTES = 22
const LOCATOR_BYTES = 20
const ZIP64_END_BYTES = 56
const CENTRAL_HEADER_BYTES = 46
export const LOCAL_HEADER_BYTES = 30
/** The end records, with the longest comment. */
export const TAIL_BYTES = ZIP64_END_BYTES + LOCATOR_BYTES + END_BYTES + 0xffff

const LOCAL_HEADER = 0x04034b50
const CENTRAL_HEADER = 0x02014b50
const END = 0x06054b50
const ZIP64_END = 0x06064b50
const ZIP64_LOCATOR = 0x07064b50

const ZIP64_FIELD = 0x0001
const UNICODE_PATH_FIELD = 0x7075
/** A size or an offset with this value is given in the ZIP64 extra field. */
const IN_ZIP64 = 0xffffffff

export const STORED = 0
export const DEFLATED = 8
/** The method of WinZip's AES, and here of every encrypted member. */
export const ENCRYPTED = 99

export interface ZipMember {
  readonly method: number
  readonly crc: number
  readonly packedSize: number
  readonly size: number
  readonly headerOffset: number
}

export const damaged = (reason: string) => new CorruptImageError(`its archive ${reason}`)

export const tooManyEntries = () => new UnsupportedImageError(`its archive has over ${MAX_ENTRIES} entries`)

const uint64 = (bytes: Buffer, at: number) => Number(bytes.readBigUInt64LE(at))

/** A comment may hold the signature too, so a record whose comment ends with the file is preferred. */
function findEnd(tail: Buffer): number {
  let padded = -1
  for (let at = tail.length - END_BYTES; at >= 0; at--) {
    if (tail.readUInt32LE(at) !== END) continue
    const end = at + END_BYTES + tail.readUInt16LE(at + 20)
    if (end === tail.length) return at
    if (end < tail.length && padded < 0) padded = at
  }
  if (padded < 0) throw damaged('is cut short, or is no ZIP file')
  return padded
}

/** Where the central directory is, and by how many bytes something put in front of the archive has moved it. */
export function findDirectory(bytes: Uint8Array, fileSize: number): ByteRange & { readonly shift: number } {
  const tail = bufferOf(bytes)
  const end = findEnd(tail)
  const end64 = end - LOCATOR_BYTES - ZIP64_END_BYTES
  const isZip64 =
    end64 >= 0 && tail.readUInt32LE(end - LOCATOR_BYTES) === ZIP64_LOCATOR && tail.readUInt32LE(end64) === ZIP64_END
  const [at, disk, entries, length, stated] = isZip64
    ? [end64, tail.readUInt32LE(end64 + 16), ...[32, 40, 48].map((field) => uint64(tail, end64 + field))]
    : [
        end,
        ...[4, 10].map((field) => tail.readUInt16LE(end + field)),
        ...[12, 16].map((field) => tail.readUInt32LE(end + field)),
      ]
  if (disk !== 0) throw new UnsupportedImageError('its archive is split over several files')
  if (entries > MAX_ENTRIES) throw tooManyEntries()
  const offset = fileSize - tail.length + at - length
  if (offset < stated) throw damaged('has a directory that is not where it says')
  if (length > MAX_DIRECTORY_BYTES)
    throw new UnsupportedImageError(`its archive's directory is over ${MAX_DIRECTORY_BYTES >> 20} MiB`)
  return { offset, length, shift: offset - stated }
}

function extraField(extra: Buffer, id: number): Buffer | undefined {
  for (let at = 0; at + 4 <= extra.length; at += 4 + extra.readUInt16LE(at + 2))
    if (extra.readUInt16LE(at) === id) return extra.subarray(at + 4, at + 4 + extra.readUInt16LE(at + 2))
}

const isSymbolicLink = (header: Buffer) => header[5] === 3 && header.readUInt32LE(38) >>> 28 === 0o12

/** The central header that `bytes` start with, or undefined if they end inside it. Only files have a `name`. */
export function parseCentralHeader(bytes: Buffer): { length: number; name?: string; member: ZipMember } | undefined {
  if (bytes.length < CENTRAL_HEADER_BYTES) return undefined
  if (bytes.readUInt32LE(0) !== CENTRAL_HEADER) throw damaged('has a broken directory')
  const nameEnd = CENTRAL_HEADER_BYTES + bytes.readUInt16LE(28)
  const extraEnd = nameEnd + bytes.readUInt16LE(30)
  const length = extraEnd + bytes.readUInt16LE(32)
  if (bytes.length < length) return undefined

  const extra = bytes.subarray(nameEnd, extraEnd)
  const zip64 = extraField(extra, ZIP64_FIELD)
  let used = 0
  const [size, packedSize, headerOffset] = [24, 20, 42].map((field) => {
    const value = bytes.readUInt32LE(field)
    if (value !== IN_ZIP64 || !zip64 || used + 8 > zip64.length) return value
    used += 8
    return uint64(zip64, used - 8)
  })
  const method = bytes[8] & 1 ? ENCRYPTED : bytes.readUInt16LE(10)
  const name = memberName(bytes.subarray(CENTRAL_HEADER_BYTES, nameEnd), extraField(extra, UNICODE_PATH_FIELD))
  return {
    length,
    name: name && !name.endsWith('/') && !isSymbolicLink(bytes) ? name : undefined,
    member: { method, crc: bytes.readUInt32LE(16), packedSize, size, headerOffset },
  }
}

/** How far a member's data is from the start of its local header. */
export function localHeaderLength(bytes: Uint8Array): number {
  const header = bufferOf(bytes)
  if (header.length < LOCAL_HEADER_BYTES || header.readUInt32LE(0) !== LOCAL_HEADER)
    throw damaged('has no member where its directory says')
  return LOCAL_HEADER_BYTES + header.readUInt16LE(26) + header.readUInt16LE(28)
}
