// One JPEG-compressed tile or strip of a TIFF (TIFF technical note 2).
import { KERNEL_BYTES } from '../../../wasm/jpeg.ts'
import type { Band } from '../../contracts/format.ts'
import { CorruptImageError, UnsupportedImageError } from '../../errors.ts'
import type { Rect, Size } from '../../geometry.ts'
import { type CodedData, parsingBytes, readStructure, streamingBytes } from '../jpeg/coded-data.ts'
import { type Frame, isSubsampled } from '../jpeg/structure.ts'
import { Conversion, type WindowRequest, windowBands, windowBytes } from '../jpeg/window.ts'

/** A stored tile or strip, at its size in the TIFF. */
export interface JpegSegment extends Size {
  /** The JPEGTables field. */
  readonly tables?: Uint8Array
  /** Whether the photometric interpretation is YCbCr, which is converted to RGB. Other samples come out as stored. */
  readonly ycbcr: boolean
  /** Whether YCbCr comes out as stored after all, for a conversion other than JPEG's own. */
  readonly unconverted?: boolean
  /** The samples of a pixel in this segment, from 1 to 4. */
  readonly channels: number
}

/** A band, and the cursors of the 20 scans that a progressive segment may have. */
const FIXED_BYTES = 800_000
/** Coefficients and samples for the tallest MCUs, 32 rows. */
const BYTES_PER_COLUMN = 140

/** The TIFF's fields decide, not the JPEG's markers. But some scanners say RGB of subsampled data, which never is. */
export const holdsYcbcr = (frame: Frame, declared: boolean): boolean =>
  frame.components.length >= 3 && (declared || (frame.components.length === 3 && isSubsampled(frame)))

/** The most memory that decoding a segment holds. If it is streamed, give its stored length: its reads then count. */
export function jpegSegmentBytes({ width, channels }: JpegSegment, streamedLength = 0): number {
  const reads = streamedLength > 0 ? 2 * parsingBytes(streamedLength) : 0
  return KERNEL_BYTES + FIXED_BYTES + BYTES_PER_COLUMN * (width + 32) * channels + reads
}

/** Interleaved 8-bit rows of a window, given in the segment's own pixels. Each band is valid until the next. */
export async function* jpegSegmentBands(
  data: CodedData,
  segment: JpegSegment,
  window: Rect,
  onLoss?: WindowRequest['onLoss'],
): AsyncGenerator<Band> {
  const structure = await readStructure(data, segment.tables)
  const { frame, scans } = structure
  if (
    frame.components.length !== segment.channels ||
    frame.width < window.x + window.width ||
    frame.height < window.y + window.height
  )
    throw new CorruptImageError('a JPEG tile or strip does not have the size or the samples that the TIFF gives it')
  const conversion = !segment.unconverted && holdsYcbcr(frame, segment.ycbcr) ? Conversion.ycbcr : Conversion.none
  const request = { structure, conversion, scale: 1, window, onLoss }
  const streamed = data instanceof Uint8Array ? 0 : data.range.length
  if (windowBytes(request) + (streamed && streamingBytes(scans)) > jpegSegmentBytes(segment, streamed))
    throw new UnsupportedImageError('a JPEG tile or strip has too many scans; store it as baseline JPEG')
  yield* windowBands(data, request)
}

/** The window in one array, which the caller accounts for. */
export async function decodeJpegSegment(bytes: Uint8Array, segment: JpegSegment, window: Rect): Promise<Uint8Array> {
  const pixels = new Uint8Array(window.width * window.height * segment.channels)
  let filled = 0
  for await (const { data } of jpegSegmentBands(bytes, segment, window)) {
    pixels.set(data, filled)
    filled += data.length
  }
  return pixels
}
