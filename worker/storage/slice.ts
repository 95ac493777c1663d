import type { ByteRange, ByteReader } from '../contracts/file.ts'
import { digest } from '../digest.ts'
import { CorruptImageError } from '../errors.ts'

/** A range of a file as a file of its own: a codestream in a TIFF, or a scan in a PDF. */
export function sliceOf(reader: ByteReader, slice: ByteRange): ByteReader {
  function inWhole({ offset, length }: ByteRange): ByteRange {
    if (offset >= 0 && offset + length <= slice.length) return { offset: slice.offset + offset, length }
    throw new CorruptImageError(`a part of it is truncated, or points past its end at byte ${slice.length}`)
  }
  return {
    key: digest(reader.key, slice.offset, slice.length),
    size: slice.length,
    version: reader.version,
    lastModified: reader.lastModified,
    get roundTripMs() {
      return reader.roundTripMs
    },
    read: async (offset, length, lease) => reader.read(inWhole({ offset, length }).offset, length, lease),
    readRanges: async (ranges, spareBytes, lease) => reader.readRanges(ranges.map(inWhole), spareBytes, lease),
    stream: (range, chunkBytes, options) => reader.stream(inWhole(range), chunkBytes, options),
  }
}
