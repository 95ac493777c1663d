import { Buffer } from 'node:buffer'
import { type Chunks, decompress, decompressBytes, FaxKind, type Scheme } from '../../../wasm/decompress.ts'
import type { ByteRange, ByteReader } from '../../contracts/file.ts'
import { CorruptImageError } from '../../errors.ts'
import { area } from '../../geometry.ts'
import { inflate, inflateBytes } from '../shared/inflate.ts'
import { decodeWebp, webpBytes } from '../webp/picture.ts'
import type { SegmentWindow } from './fetch.ts'
import { bytesOfRows, type Image } from './image.ts'
import { type JpegSegment, jpegSegmentBands, jpegSegmentBytes } from './jpeg-segment.ts'
import { Photometric } from './tags.ts'

const STREAM_CHUNK_BYTES = 256 << 10

const REVERSED = Uint8Array.from({ length: 256 }, (_, byte) =>
  [0, 1, 2, 3, 4, 5, 6, 7].reduce((reversed, bit) => (reversed << 1) | ((byte >> bit) & 1), 0),
)

function kernelScheme({ codec, segment: { width }, twoDimensionalFax }: Image): Scheme {
  if (codec === 'LZW') return { name: 'lzw' }
  if (codec === 'PackBits') return { name: 'packBits' }
  if (codec === 'CCITT RLE') return { name: 'fax', width, kind: FaxKind.byteAlignedRuns }
  if (codec === 'CCITT Group 4') return { name: 'fax', width, kind: FaxKind.group4 }
  return { name: 'fax', width, kind: twoDimensionalFax ? FaxKind.group3TwoDimensional : FaxKind.group3 }
}

export const jpegSegmentOf = ({ jpegTables, pixels, segment }: Image, height = segment.height): JpegSegment => ({
  tables: jpegTables,
  ycbcr: pixels.photometric === Photometric.ycbcr && !pixels.planar,
  channels: pixels.planar ? 1 : pixels.samples,
  width: segment.width,
  height,
})

/** WebP cannot stream. A segment that is longer than its own pixels by this much is not believed. */
const longestWebp = ({ segment }: Image) => 5 * area(segment) + 4096

/** The most memory that decompressing one segment holds. `streamedLength` is the longest that may be streamed, or 0. */
export function codecBytes(image: Image, streamedLength: number): number {
  if (image.codec === 'JPEG') return jpegSegmentBytes(jpegSegmentOf(image), streamedLength)
  const chunks = (streamedLength > 0 ? 2 : 0) + (image.lowBitFirst ? 1 : 0)
  return decompressorBytes(image) + chunks * STREAM_CHUNK_BYTES
}

function decompressorBytes(image: Image): number {
  const { codec, segment } = image
  if (codec === 'none') return 0
  if (codec === 'WebP') return webpBytes(segment, true, longestWebp(image))
  if (codec === 'deflate' || codec === 'zstd') return inflateBytes(codec, bytesOfRows(image, segment.height))
  return decompressBytes(kernelScheme(image))
}

async function* reverseBits(chunks: Chunks): AsyncGenerator<Uint8Array> {
  for await (const chunk of chunks)
    for (let at = 0; at < chunk.length; at += STREAM_CHUNK_BYTES) {
      const reversed = new Uint8Array(chunk.subarray(at, at + STREAM_CHUNK_BYTES))
      for (let i = 0; i < reversed.length; i++) reversed[i] = REVERSED[reversed[i]]
      yield reversed
    }
}

async function* jpegRows(reader: ByteReader, image: Image, part: SegmentWindow, source: Uint8Array | ByteRange) {
  const segment = jpegSegmentOf(image, part.storedRows)
  const from = source instanceof Uint8Array ? source : { reader, range: source }
  for await (const { rows, data } of jpegSegmentBands(from, segment, part))
    yield data.subarray(0, rows * part.width * segment.channels)
}

async function* webpRows(image: Image, part: SegmentWindow, chunks: Chunks, length: number) {
  if (length > longestWebp(image)) throw new CorruptImageError('a WebP tile is too long for its size')
  const parts = await Array.fromAsync(chunks)
  const size = { width: image.segment.width, height: part.storedRows }
  yield await decodeWebp(parts.length === 1 ? parts[0] : Buffer.concat(parts), size)
}

/**
 * The decompressed data of a segment. JPEG gives the part alone, and uncompressed data starts at the part's first
 * line; the rest start at the top.
 */
export function decompressSegment(
  reader: ByteReader,
  image: Image,
  part: SegmentWindow,
  source: Uint8Array | ByteRange,
): Chunks {
  const { codec } = image
  if (codec === 'JPEG') return jpegRows(reader, image, part, source)
  const stored = source instanceof Uint8Array ? [source] : reader.stream(source, STREAM_CHUNK_BYTES)
  const chunks = image.lowBitFirst ? reverseBits(stored) : stored
  if (codec === 'none') return chunks
  if (codec === 'WebP') return webpRows(image, part, chunks, source.length)
  if (codec === 'deflate' || codec === 'zstd') return inflate(codec, chunks, bytesOfRows(image, image.segment.height))
  return decompress(kernelScheme(image), chunks, bytesOfRows(image, part.y + part.height))
}
