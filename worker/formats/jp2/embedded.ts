// JPEG 2000 inside other formats: a PDF's scanned page, and a TIFF's tiles.
import { OWN_HEAP_BYTES } from '../../../wasm/jp2.ts'
import type { ByteRange, ByteReader } from '../../contracts/file.ts'
import type { Band, DecodeRequest, Decoding, Description, Input } from '../../contracts/format.ts'
import { CorruptImageError, UnsupportedImageError } from '../../errors.ts'
import { area, type Rect, type Size } from '../../geometry.ts'
import { MB } from '../../runtime/budget.ts'
import { sliceOf } from '../../storage/slice.ts'
import type { Jp2Layout } from './codestream/layout.ts'
import { truncated } from './codestream/markers.ts'
import { decodeWindow } from './decode/window.ts'
import { readHeaders } from './describe.ts'
import { indexWithin } from './index/extend.ts'
import { tilesOf } from './index/tile-index.ts'
import { jp2 } from './index.ts'

export type Jp2Description = Description<Jp2Layout>

const inside = (input: Input, range: ByteRange): Input => ({
  ...input,
  page: 1,
  reader: sliceOf(input.reader, range),
  indexes: {
    get: (name) => input.indexes.get(`${name}@${range.offset}`),
    put: (name, bytes) => input.indexes.put(`${name}@${range.offset}`, bytes),
  },
})

/** Describes the JP2 file or bare codestream in `range`. The result can be kept in the outer format's layout. */
export const describeEmbedded = (input: Input, range: ByteRange): Promise<Jp2Description> =>
  jp2.describe(inside(input, range))

/** As a format's `decode`, so the caller holds no reservation. `request.level` is one of `description.levels`. */
export const decodeEmbedded = async (
  input: Input,
  range: ByteRange,
  description: Jp2Description,
  request: DecodeRequest,
): Promise<Decoding> => jp2.decode({ ...inside(input, range), format: jp2, description }, request)

/** One of many small codestreams, whose container says what the components are. */
export interface Jp2Segment extends Size {
  /** How many components to decode, from the first. */
  readonly channels: number
  /** Whether the first three are YCbCr, subsampled or not, to be turned into RGB. */
  readonly ycbcr: boolean
}

const indexBytes = (segment: Jp2Segment) => MB / 4 + (area(segment) * segment.channels) / 2

/** The most memory that `jp2SegmentBands` holds, besides the codestream itself. */
export const jp2SegmentBytes = (segment: Jp2Segment): number =>
  OWN_HEAP_BYTES + 2 * indexBytes(segment) + Math.min(segment.height + 1, 577) * segment.width * segment.channels

function readerOf(bytes: Uint8Array): ByteReader {
  function view({ offset, length }: ByteRange): Uint8Array {
    if (offset + length > bytes.length) throw truncated()
    return bytes.subarray(offset, offset + length)
  }
  return {
    key: '',
    version: '',
    size: bytes.length,
    read: async (offset, length) => view({ offset, length }),
    readRanges: async (ranges) => ranges.map(view),
    async *stream(range) {
      yield view(range)
    },
  }
}

/**
 * A window of a codestream that is in memory, as 8-bit bands of `segment.channels`. It waits for no reservation and
 * keeps nothing in any cache.
 */
export async function* jp2SegmentBands(
  outer: Input,
  bytes: Uint8Array,
  segment: Jp2Segment,
  window: Rect,
): AsyncGenerator<Band> {
  const input = { ...outer, reader: readerOf(bytes), scope: { ...outer.scope, cache: { read: false, write: false } } }
  const { layout: found, width, height } = await readHeaders(input.reader)
  if ('unread' in found) throw new UnsupportedImageError(`its JPEG 2000 tiles use ${found.unread}`)
  const covers = width >= window.x + window.width && height >= window.y + window.height
  if (!covers || found.grid.components.length < segment.channels)
    throw new CorruptImageError('a JPEG 2000 tile is smaller than its container says')
  // Undoing a codestream's own colour transform already gives RGB.
  const stored = segment.ycbcr && !found.coding.colourTransform ? ('ycc' as const) : undefined
  const channels = Array.from({ length: segment.channels }, (_, component) => ({ component }))
  const layout = { ...found, channels, stored, premultiplied: false }
  const index = await indexWithin(input, layout, indexBytes(segment))
  const decoding = await decodeWindow(input, { layout, level: 0 }, window, async (_input, _layout, need) =>
    tilesOf(input, layout, { index }, need),
  )
  yield* decoding.bands()
}
