import { type Chunks, decompress, decompressBytes, FaxKind, type Scheme } from '../../../wasm/decompress.ts'
import type { ByteRange } from '../../contracts/file.ts'
import type { Band, Input } from '../../contracts/format.ts'
import { CorruptImageError, UnsupportedImageError } from '../../errors.ts'
import { area } from '../../geometry.ts'
import { MB } from '../../runtime/budget.ts'
import { free, Lease } from '../../runtime/buffers.ts'
import { jp2SegmentBands, jp2SegmentBytes } from '../jp2/embedded.ts'
import { inflate, inflateBytes } from '../shared/inflate.ts'
import { withoutZeroedTail } from '../shared/zeroed-tail.ts'
import { decodeWebp, webpBytes } from '../webp/picture.ts'
import type { SegmentWindow } from './fetch.ts'
import { bytesOfRows, type Image } from './image.ts'
import { type JpegSegment, jpegSegmentBands, jpegSegmentBytes } from './jpeg-segment.ts'
import { asOrdinaryJpeg } from './old-jpeg.ts'
import { type Codec, Photometric } from './tags.ts'

const STREAM_CHUNK_BYTES = 256 << 10

/** The longest segment of old-style JPEG or JPEG 2000, which are held whole. */
const MAX_HELD_BYTES = 16 * MB

/** How many zeros sound data can end in: a code, a literal run, or a checksum. Other codecs notice more themselves. */
const SOUND_ZEROS: Partial<Record<Codec, number>> = { LZW: 3, PackBits: 129, deflate: 4 }

/** One plane of one part, to be decompressed. */
interface StoredPart {
  readonly part: SegmentWindow
  readonly source: Uint8Array | ByteRange
  readonly plane: number
  /** Is told how many rows' worth of the segment its decoder has patched so far. */
  onLoss(rows: number, flaw: string): void
}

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
  unconverted: pixels.matrix !== undefined,
  channels: pixels.planar ? 1 : pixels.samples,
  width: segment.width,
  height,
})

const needsHeaders = ({ oldJpeg }: Image) => oldJpeg !== undefined && !oldJpeg.wholeAt

/** Whether decompressing gives just the part that is wanted, and not whole lines. */
export const givesPartAlone = ({ codec }: Image): boolean => codec === 'JPEG' || codec === 'JPEG 2000'

/** WebP cannot stream. A segment that is longer than its own pixels by this much is not believed. */
const longestWebp = ({ segment }: Image) => 5 * area(segment) + 4096

/** The most memory that decompressing one segment holds. `streamedLength` is the longest that may be streamed, or 0. */
export function codecBytes(image: Image, streamedLength: number): number {
  const held = Math.min(streamedLength, MAX_HELD_BYTES)
  if (image.codec === 'JPEG 2000') return jp2SegmentBytes(jpegSegmentOf(image)) + held
  if (needsHeaders(image))
    return (
      jpegSegmentBytes(jpegSegmentOf(image)) + (2 * held || Math.min(bytesOfRows(image, image.segment.height), 4 * MB))
    )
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
      free(reversed)
    }
}

async function* rowsOf(bands: AsyncIterable<Band>, rowBytes: number): AsyncGenerator<Uint8Array> {
  for await (const { rows, data } of bands) yield data.subarray(0, rows * rowBytes)
}

/** For the codecs whose segments are pictures in a format of their own. */
async function* pictureRows(input: Input, image: Image, { part, source, plane, onLoss }: StoredPart) {
  const { reader } = input
  const { codec, oldJpeg, pixels } = image
  const segment = jpegSegmentOf(image, part.storedRows)
  const rowBytes = part.width * segment.channels
  const lose = (share: number, flaw: string) => onLoss(share * part.storedRows, flaw)
  if (codec === 'JPEG' && !needsHeaders(image)) {
    const data = source instanceof Uint8Array ? source : { reader, range: source }
    return yield* rowsOf(jpegSegmentBands(data, segment, part, lose), rowBytes)
  }
  if (codec === 'WebP' && source.length > longestWebp(image))
    throw new CorruptImageError('a WebP tile is too long for its size')
  if (codec !== 'WebP' && source.length > MAX_HELD_BYTES)
    throw new UnsupportedImageError(`a strip or tile of its ${codec} has over ${MAX_HELD_BYTES / MB} MB`)
  const lease = new Lease()
  try {
    const bytes = source instanceof Uint8Array ? source : await reader.read(source.offset, source.length, lease)
    if (oldJpeg) {
      const jpeg = lease.hold(asOrdinaryJpeg(oldJpeg, bytes, segment, pixels.planar ? plane : undefined))
      yield* rowsOf(jpegSegmentBands(jpeg, segment, part, lose), rowBytes)
    } else if (codec === 'WebP') yield lease.hold(await decodeWebp(bytes, segment))
    else yield* rowsOf(jp2SegmentBands(input, bytes, segment, part), rowBytes)
  } finally {
    lease.release()
  }
}

/**
 * The decompressed data of a segment. Some codecs give the part alone, and uncompressed data starts at the part's first
 * line; the rest start at the top.
 */
export function decompressSegment(input: Input, image: Image, stored: StoredPart): Chunks {
  const { part, source, onLoss } = stored
  const { codec } = image
  if (givesPartAlone(image) || codec === 'WebP') return pictureRows(input, image, stored)
  let chunks: Chunks =
    source instanceof Uint8Array ? [source] : input.reader.stream(source, STREAM_CHUNK_BYTES, { reuse: true })
  const soundZeros = SOUND_ZEROS[codec]
  if (soundZeros) chunks = withoutZeroedTail(chunks, soundZeros)
  if (image.lowBitFirst) chunks = reverseBits(chunks)
  if (codec === 'none') return chunks
  if (codec === 'deflate' || codec === 'zstd') return inflate(codec, chunks, bytesOfRows(image, image.segment.height))
  const onBadRows = (rows: number) => onLoss(rows, `${rows} of its fax lines ${rows > 1 ? 'are' : 'is'} not valid`)
  return decompress(kernelScheme(image), chunks, bytesOfRows(image, part.y + part.height), onBadRows)
}
