// How one window of an image is cut into bands and reads, and the memory that this takes.
import { UnsupportedImageError } from '../../errors.ts'
import { area, type Rect } from '../../geometry.ts'
import { MB } from '../../runtime/budget.ts'
import { MAX_PASS_PIXELS } from '../shared/limits.ts'
import { type Batching, type SegmentWindow, shownPlanes } from './fetch.ts'
import { bytesOfRows, type Image, lineOf, segmentsAcross } from './image.ts'
import { segmentDecoderBytes } from './segment-decoder.ts'

/** A band that is cut from a single column of segments. */
const BAND_BYTES = 1 << 20
/** A band across several tiles. Tiles too tall for it are decoded once for each band that they touch. */
const MAX_SLAB_BYTES = 18 * MB
const BATCH_BYTES = 4 << 20
/** For a pass over gigabytes, which must stay far below the limit on subrequests. */
const LARGE_BATCH_BYTES = 8 << 20
const READ_AHEAD_BYTES = 16 << 20
/** Uncompressed strips are cut into parts of this size, which fill batches evenly however long the strips are. */
const PLAIN_PART_BYTES = 256 << 10

export interface ReadPlan extends Batching {
  /** The most memory that reading and decoding hold, without the band. */
  readonly bytes: number
}

export interface WindowPlan extends ReadPlan {
  readonly image: Image
  readonly window: Rect
  readonly columns: number
  readonly bandRows: number
}

const cellsTouched = (start: number, length: number, cell: number) =>
  Math.floor((start + length - 1) / cell) - Math.floor(start / cell) + 1

export const storedRowsOf = ({ tiled, segment, height }: Image, row: number): number =>
  tiled ? segment.height : Math.min(segment.height, height - row * segment.height)

export function* segmentWindowsOf({ image, window, columns, bandRows }: WindowPlan): Generator<SegmentWindow> {
  const { segment } = image
  const right = window.x + window.width
  const bottom = window.y + window.height
  const line = lineOf(image)
  const plainRows = image.codec === 'none' ? Math.ceil(PLAIN_PART_BYTES / line.bytes) * line.rows : bottom
  for (let top = window.y; top < bottom; ) {
    const row = Math.floor(top / segment.height)
    const y = top - row * segment.height
    const height = Math.min(segment.height - y, bottom - top, columns > 1 ? bandRows : plainRows)
    const storedRows = storedRowsOf(image, row)
    for (let left = window.x; left < right; ) {
      const x = left % segment.width
      const width = Math.min(segment.width - x, right - left)
      const index = row * segmentsAcross(image) + Math.floor(left / segment.width)
      yield { x, y, width, height, index, storedRows, windowX: left - window.x }
      left += width
    }
    top += height
  }
}

/** For `segments` of each plane. Their byte counts are not read yet: those larger than this guess take more round trips. */
export function planReads(image: Image, segments: number, fileSize: number, most = READ_AHEAD_BYTES): ReadPlan {
  const { codec, segment } = image
  const planes = shownPlanes(image).length
  const rawBytes = planes * (bytesOfRows(image, segment.height) + 1024)
  const longest = Math.min(image.byteCounts || codec === 'none' ? 1.5 * rawBytes : fileSize, fileSize)
  const ratio = codec === 'none' ? 1 : codec.startsWith('JPEG') || codec === 'WebP' ? 0.5 : 1.5
  const likely = Math.min(segments * rawBytes * ratio, fileSize)
  const batchBytes = Math.min(
    Math.ceil(Math.max(likely, longest)),
    likely > 300 * BATCH_BYTES ? LARGE_BATCH_BYTES : BATCH_BYTES,
  )
  const wanted = segments > 1 || codec === 'none' ? Math.max(2, Math.ceil(likely / batchBytes)) : 1
  const batches = Math.max(1, Math.min(wanted, Math.floor(most / batchBytes)))
  return {
    batchBytes,
    batches,
    bytes: batches * batchBytes + segmentDecoderBytes(image, longest > batchBytes ? longest : 0),
  }
}

export function planWindow(image: Image, window: Rect, fileSize: number): WindowPlan {
  const { segment } = image
  if (area(window) > MAX_PASS_PIXELS)
    throw new UnsupportedImageError(`this region takes over ${MAX_PASS_PIXELS / 1e6} megapixels of it; ask for less`)
  const stride = window.width * image.pixels.packing.channels.length
  const columns = cellsTouched(window.x, window.width, segment.width)
  const slabs = Math.ceil((Math.min(segment.height, window.height) * stride) / MAX_SLAB_BYTES)
  const wantedRows = columns > 1 ? Math.ceil(segment.height / slabs) : Math.ceil(BAND_BYTES / stride)
  const bandRows = Math.min(wantedRows, window.height)
  const rows =
    image.codec === 'none' ? window.height / segment.height : cellsTouched(window.y, window.height, segment.height)
  // A tall band leaves less room for reading ahead.
  const reads = planReads(image, columns * rows, fileSize, bandRows * stride > 4 * MB ? 2 * BATCH_BYTES : undefined)
  return { ...reads, image, window, columns, bandRows, bytes: reads.bytes + bandRows * stride }
}
