// The headers of tile-parts (T.800 A.4.2, A.7), and the limits on how finely a codestream may be divided.
import { Buffer } from 'node:buffer'
import { CorruptImageError, UnsupportedImageError } from '../../../errors.ts'
import { CODING_MARKERS, type Coding } from './coding.ts'
import { type Cursor, NO_BYTES } from './cursor.ts'
import type { Grid } from './grid.ts'
import { PLT, PPM, readSegments, type Segment, SOD, SOT, seriesOf, uint16, uint32 } from './markers.ts'
import { census, resolutionsOf } from './resolutions.ts'

export const SOT_BYTES = 12

const MAX_TILE_PARTS = 200_000
export const MAX_BLOCKS = 8_000_000
export const MAX_PRECINCTS = 2_000_000

/** What an SOT segment says. */
export interface TilePartStart {
  readonly tile: number
  /** File offsets. The end may lie past that of a codestream that is cut. */
  readonly offset: number
  readonly end: number
  /** Its place among its tile's tile-parts, and how many those are, or 0. Writers get both wrong, so they are hints. */
  readonly place: number
  readonly count: number
}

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

/** The SOT segment at `offset`, which the cursor holds. Undefined if there is no valid one. */
export function readStart(cursor: Cursor, offset: number, grid: Grid): TilePartStart | undefined {
  const { bytes } = cursor
  const at = offset - cursor.offset
  if (at + SOT_BYTES > bytes.length || uint16(bytes, at) !== SOT || uint16(bytes, at + 2) !== 10) return undefined
  const tile = uint16(bytes, at + 4)
  // The last tile-part may leave its length open.
  const end = offset + (uint32(bytes, at + 6) || cursor.end - offset)
  if (tile >= grid.tileCount || end < offset + SOT_BYTES) return undefined
  return { tile, offset, end, place: bytes[at + 10], count: bytes[at + 11] }
}

export const noTilePart = (offset: number) =>
  new CorruptImageError(`it has no valid JPEG 2000 tile-part at byte ${offset}`)

export async function readTilePart(cursor: Cursor, { tile, offset, end }: TilePartStart): Promise<TilePart> {
  if (end === offset + SOT_BYTES) return { tile, segments: [], body: end, end }
  const { segments, end: headerEnd } = await readSegments(cursor, offset + SOT_BYTES, SOD)
  if (headerEnd + 2 > end) throw new CorruptImageError(`the tile-part at byte ${offset} is shorter than its header`)
  return { tile, segments, body: headerEnd + 2, end: Math.min(end, cursor.end) }
}

/** The lengths that a tile-part's PLT segments give its packets (A.7.3). */
export function packetLengths({ segments }: TilePart): number[] {
  const lengths: number[] = []
  let length = 0
  for (const data of seriesOf(segments, PLT))
    for (let at = 0; at < data.length; at++) {
      length = length * 128 + (data[at] & 127)
      if (data[at] > 127) continue
      lengths.push(length)
      length = 0
    }
  return lengths
}

/** The packet headers of each tile-part in turn, from the PPM segments of the main header (A.7.4). */
export function packedHeaders(segments: readonly Segment[]): Uint8Array[] {
  const bytes = Buffer.concat(seriesOf(segments, PPM))
  const headers: Uint8Array[] = []
  for (let at = 0; at + 4 <= bytes.length && headers.length < MAX_TILE_PARTS; at += 4 + uint32(bytes, at))
    headers.push(bytes.subarray(at + 4, at + 4 + uint32(bytes, at)))
  return headers
}

/** The segments of a tile's header that change its coding, as they are kept in an index. */
export function joinOverrides(segments: readonly Segment[]): Uint8Array {
  const kept = segments.filter(({ marker }) => CODING_MARKERS.includes(marker))
  if (kept.length === 0) return NO_BYTES
  return Buffer.concat(kept.flatMap(({ marker, data }) => [Uint8Array.of(marker, data.length >> 8, data.length), data]))
}

export function splitOverrides(bytes: Uint8Array): Segment[] {
  const segments: Segment[] = []
  for (let at = 0; at < bytes.length; at += 3 + uint16(bytes, at + 1))
    segments.push({ marker: 0xff00 | bytes[at], data: bytes.subarray(at + 3, at + 3 + uint16(bytes, at + 1)) })
  return segments
}
