// The headers of tile-parts (T.800 A.4.2, A.7), and the limits on how finely a codestream may be divided.
import { Buffer } from 'node:buffer'
import { CorruptImageError, UnsupportedImageError } from '../../../errors.ts'
import { CODING_MARKERS, type Coding } from './coding.ts'
import type { Cursor } from './cursor.ts'
import type { Grid } from './grid.ts'
import { PLT, PPM, readSegments, type Segment, SOD, SOT, seriesOf, truncated, uint16, uint32 } from './markers.ts'
import { census, resolutionsOf } from './resolutions.ts'

export const SOT_BYTES = 12

export const MAX_BLOCKS = 8_000_000
export const MAX_PRECINCTS = 2_000_000

export interface TilePart {
  readonly tile: number
  readonly segments: readonly Segment[]
  /** File offsets of its packets. */
  readonly body: number
  readonly end: number
}

export const tooFine = () =>
  new UnsupportedImageError(`it has more than ${MAX_BLOCKS} code-blocks or ${MAX_PRECINCTS} precincts`)

/** The census of a whole image, as if it were one tile. */
export function imageCensus(grid: Grid, coding: Coding) {
  const untiled = { ...grid, tileX: 0, tileY: 0, tileWidth: grid.x1, tileHeight: grid.y1 }
  return census(resolutionsOf(untiled, coding, 0))
}

export function checkSize(grid: Grid, coding: Coding): void {
  const { blocks, precincts } = imageCensus(grid, coding)
  if (blocks > MAX_BLOCKS || precincts > MAX_PRECINCTS) throw tooFine()
}

export async function readTilePart(cursor: Cursor, offset: number, grid: Grid): Promise<TilePart> {
  const head = await cursor.fetch(offset, SOT_BYTES)
  if (head.length < SOT_BYTES) throw truncated()
  const tile = uint16(head, 4)
  // The last tile-part may leave its length open.
  const end = offset + (uint32(head, 6) || cursor.end - offset)
  if (uint16(head, 0) !== SOT || uint16(head, 2) !== 10 || tile >= grid.tileCount || end < offset + SOT_BYTES)
    throw new CorruptImageError(`it has no valid JPEG 2000 tile-part at byte ${offset}`)
  if (end > cursor.end) throw truncated()
  if (end === offset + SOT_BYTES) return { tile, segments: [], body: end, end }
  const { segments, end: headerEnd } = await readSegments(cursor, offset + SOT_BYTES, SOD)
  if (headerEnd + 2 > end) throw new CorruptImageError(`the tile-part at byte ${offset} is shorter than its header`)
  return { tile, segments, body: headerEnd + 2, end }
}

/** The lengths that a tile-part's PLT segments give its packets (A.7.3). */
export function* packetLengths({ segments }: TilePart): Generator<number> {
  let length = 0
  for (const data of seriesOf(segments, PLT))
    for (let at = 0; at < data.length; at++) {
      length = length * 128 + (data[at] & 127)
      if (data[at] > 127) continue
      yield length
      length = 0
    }
}

/** The packet headers of each tile-part in turn, from the PPM segments of the main header (A.7.4). */
export function* packedHeaders(segments: readonly Segment[]): Generator<Uint8Array, undefined> {
  const bytes = Buffer.concat(seriesOf(segments, PPM))
  for (let at = 0; at + 4 <= bytes.length; at += 4 + uint32(bytes, at))
    yield bytes.subarray(at + 4, at + 4 + uint32(bytes, at))
}

/** The segments of a tile's header that change its coding, as they are kept in an index. */
export function joinOverrides(segments: readonly Segment[]): Uint8Array {
  const kept = segments.filter(({ marker }) => CODING_MARKERS.includes(marker))
  return Buffer.concat(kept.flatMap(({ marker, data }) => [Uint8Array.of(marker, data.length >> 8, data.length), data]))
}

export function splitOverrides(bytes: Uint8Array): Segment[] {
  const segments: Segment[] = []
  for (let at = 0; at < bytes.length; at += 3 + uint16(bytes, at + 1))
    segments.push({ marker: 0xff00 | bytes[at], data: bytes.subarray(at + 3, at + 3 + uint16(bytes, at + 1)) })
  return segments
}
