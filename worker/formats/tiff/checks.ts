// Looks beyond a directory's fields, so that a master that cannot be served is refused when it is described.
import type { Input } from '../../contracts/format.ts'
import { CorruptImageError, UnsupportedImageError } from '../../errors.ts'
import { sliceOf } from '../../storage/slice.ts'
import { readHeaders } from '../jp2/describe.ts'
import { Parser } from '../jpeg/parser.ts'
import { type Directory, numbersOf, TYPE_BYTES } from '../metadata/ifd.ts'
import { lengthBeforeZeros } from '../shared/zeroed-tail.ts'
import type { TiffFile } from './file.ts'
import { type Image, segmentCount, type Table } from './image.ts'

const TAIL_BYTES = 64
const SEGMENT_HEAD_BYTES = 2048
/** A sparse file with nothing in it is little more than its tables. */
const EMPTY_FILE_BYTES = 4096
const MAX_CHECKED_BYTES = 1 << 20

const isZeros = (bytes: Uint8Array) => lengthBeforeZeros(bytes) === 0

/** Whether the end of the file, which may hold this image's pixels, was zeroed. */
export async function endsInZeros(file: TiffFile, directory: Directory, { codec }: Image): Promise<boolean> {
  const { size } = file.header
  if (codec === 'none' || directory.offset > size - TAIL_BYTES || directory.offset > 0.99 * size) return false
  return isZeros(await file.bytesAt(size - TAIL_BYTES, TAIL_BYTES))
}

/** Tables that were zeroed with the file's tail would pass for those of segments that were never written. */
export async function checkTables(file: TiffFile, directory: Directory, image: Image): Promise<void> {
  const { size } = file.header
  const { offsets, byteCounts } = image
  if (directory.next !== 0 || 'values' in offsets || !byteCounts || 'values' in byteCounts) return
  const count = segmentCount(image)
  const lastOffset = offsets.offset + (count - 1) * TYPE_BYTES[offsets.type]
  const start = Math.min(lastOffset, Math.max(offsets.offset, byteCounts.offset))
  if (size - start > MAX_CHECKED_BYTES || directory.offset < 16 * count + EMPTY_FILE_BYTES) return
  if (isZeros(await file.bytesAt(start, TYPE_BYTES[offsets.type])) && isZeros(await file.bytesAt(start, size - start)))
    throw new CorruptImageError('it ends in zeros, where its list of strips or tiles should be')
}

async function firstOffset(file: TiffFile, table: Table): Promise<number> {
  if ('values' in table) return table.values[0]
  return numbersOf(await file.bytesAt(table.offset, TYPE_BYTES[table.type]), table.type, file.header.littleEndian)[0]
}

/** Refuses the kinds of JPEG and JPEG 2000 that are not read. Damage is left to decoding, which may patch it. */
export async function checkFirstSegment(file: TiffFile, { reader }: Input, images: readonly Image[]): Promise<void> {
  // The pixels that follow the header are at hand: those of the smallest level, if the directories come first.
  const { codec, offsets, jpegTables, oldJpeg } = images[file.header.firstDirectory < 1024 ? images.length - 1 : 0]
  if (!codec.startsWith('JPEG') || (oldJpeg && !oldJpeg.wholeAt)) return
  const offset = await firstOffset(file, offsets)
  if (!(offset > 0 && offset < reader.size)) return
  try {
    if (codec === 'JPEG') {
      const parser = new Parser({ size: reader.size - offset, headersOnly: true, tables: jpegTables })
      parser.push(await file.bytesAt(offset, SEGMENT_HEAD_BYTES))
    } else {
      const { layout } = await readHeaders(sliceOf(reader, { offset, length: reader.size - offset }))
      if ('unread' in layout) throw new UnsupportedImageError(`its JPEG 2000 tiles use ${layout.unread}`)
    }
  } catch (error) {
    if (!(error instanceof CorruptImageError)) throw error
  }
}
