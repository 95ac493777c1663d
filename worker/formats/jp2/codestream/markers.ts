import { CorruptImageError, UnsupportedImageError } from '../../../errors.ts'
import type { Cursor } from './cursor.ts'

// T.800 table A.2.
export const SOC = 0xff4f
export const SIZ = 0xff51
export const COD = 0xff52
export const COC = 0xff53
export const TLM = 0xff55
export const PLT = 0xff58
export const QCD = 0xff5c
export const QCC = 0xff5d
export const RGN = 0xff5e
export const POC = 0xff5f
export const PPM = 0xff60
export const PPT = 0xff61
export const SOT = 0xff90
export const SOP = 0xff91
export const EPH = 0xff92
export const SOD = 0xff93
export const EOC = 0xffd9

export const MAX_HEADER_BYTES = 8 << 20
const MAX_SEGMENTS = 20_000

export interface Segment {
  readonly marker: number
  /** What follows the marker and its length. */
  readonly data: Uint8Array
}

export const uint16 = (bytes: Uint8Array, at: number): number => (bytes[at] << 8) | bytes[at + 1]
export const uint32 = (bytes: Uint8Array, at: number): number => uint16(bytes, at) * 65536 + uint16(bytes, at + 2)

export const truncated = () => new CorruptImageError('its JPEG 2000 codestream is truncated')

/** Reads marker segments from `start` until one of `stops`, which is at the returned `end`. */
export async function readSegments(cursor: Cursor, start: number, ...stops: number[]) {
  const segments: Segment[] = []
  for (let end = start, count = 0; ; count++) {
    if (end + 2 > cursor.end) throw truncated()
    if (!cursor.holds(end, 4)) await cursor.fetch(end, 4)
    const marker = uint16(cursor.bytes, end - cursor.offset)
    if (stops.includes(marker)) return { segments, end, stop: marker }
    // Markers from 0xff30 to 0xff3f have no segment (A.1.3).
    const length = marker >> 4 === 0xff3 ? 2 : 2 + uint16(cursor.bytes, end - cursor.offset + 2)
    if (marker < 0xff30 || (marker >= SOT && marker <= SOD) || length === 3)
      throw new CorruptImageError(`a JPEG 2000 header has no valid marker at byte ${end}`)
    if (count === MAX_SEGMENTS || end + length - start > MAX_HEADER_BYTES)
      throw new UnsupportedImageError(`a JPEG 2000 header passes 8 MiB or ${MAX_SEGMENTS} marker segments`)
    if (end + length > cursor.end) throw truncated()
    if (!cursor.holds(end, length)) await cursor.fetch(end, length)
    segments.push({ marker, data: cursor.bytes.subarray(end - cursor.offset + 4, end - cursor.offset + length) })
    end += length
  }
}

/** The contents of a header's segments of one kind, such as PLT, in the order of the index that each starts with. */
export function seriesOf(segments: readonly Segment[], kind: number): Uint8Array[] {
  const series = segments.filter(({ marker }) => marker === kind).map(({ data }) => data)
  // Past 256 segments, writers let the index wrap.
  if (series.length <= 256) series.sort((a, b) => a[0] - b[0])
  return series.map((data) => data.subarray(1))
}
