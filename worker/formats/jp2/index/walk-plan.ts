// Guesses about a walk, made before it starts. A wrong one costs time and never changes a pixel.
import type { ByteReader } from '../../../contracts/file.ts'
import { MB } from '../../../runtime/budget.ts'
import { CONNECTIONS } from '../../../storage/spans.ts'
import { pixelsOf } from '../codestream/grid.ts'
import type { WindowedLayout } from '../codestream/layout.ts'
import { isSmallestFirst } from '../codestream/progression.ts'
import { census, resolutionsOf } from '../codestream/resolutions.ts'
import type { CodestreamIndex } from './codestream-index.ts'
import { MAX_BLOCKS_FOR_PLT } from './indexer.ts'
import { MAX_KEPT_BYTES } from './kept-bytes.ts'

/** Storage that answers faster than this is a disk. */
const NEAR_MS = 4
/** On a disk, making a read costs about as much as bringing this many more bytes with another. */
const NEAR_READ_BYTES = 100_000
/** From far storage, about this much arrives side by side in the time of one round trip. */
const ROUND_TRIP_BYTES = 12 * MB
/** More tiles than this would take too many reads to hop between. */
const MAX_HOPS = 150
/** A level of up to this size is zoomed out: thumbnails, previews, first screens and overviews are made from it. */
const ZOOMED_OUT_PIXELS = 4_000_000

/** The starts of known tile-parts are read together, up to this many bytes at a time. */
export const GROUP_BYTES = 5 * MB

/** The tiles that a request needs, in rising order, and at which level. */
export interface TileRequest {
  readonly tiles: readonly number[]
  readonly level: number
}

export interface WalkPlan {
  /** Whether unknown tiles are found by reading through the file, rather than by hopping from one to the next. */
  readonly sweeps: boolean
  /** Whether the request is zoomed out, so that others for every tile will follow it. */
  readonly zoomedOut: boolean
  /** The finest level whose packets are kept: of the tiles that are needed, and of those that a sweep passes. */
  readonly keptLevel?: number
  readonly passingKeptLevel?: number
  readonly keptBytes: number
  /** What the header of a tile-part may take. */
  readonly headerBytes: number
  /** Whether the needed packets are read along with the headers of their tile-parts. */
  readonly readsPackets: boolean
  readonly chunkBytes: number
  readonly aheadBytes: number
  /** The most bytes of the file that the walk is likely to hold at once. */
  readonly heldBytes: number
}

export const everything = ({ grid }: WindowedLayout): TileRequest => ({
  tiles: Array.from({ length: grid.tileCount }, (_, tile) => tile),
  level: 0,
})

export const isFar = ({ roundTripMs = NEAR_MS }: ByteReader): boolean => roundTripMs >= NEAR_MS

/** How many bytes may be read through so that `count` scattered reads from far storage become two round trips. */
export const spareBytesFor = (reader: ByteReader, count: number): number =>
  isFar(reader) && count > 3 * CONNECTIONS ? ((count / CONNECTIONS) * ROUND_TRIP_BYTES) / 2 : 0

/** Whether PLT says enough about where this file's packets are, to judge by its first tile. */
export const hasUsableLengths = ({ packetLengths, packedHeaders, grid, coding }: WindowedLayout): boolean =>
  packetLengths && !packedHeaders && census(resolutionsOf(grid, coding, 0)).largestPrecinct <= MAX_BLOCKS_FOR_PLT

/** The pixels of a whole tile. */
const tilePixels = ({ grid }: WindowedLayout) =>
  Math.min(grid.tileWidth, grid.x1 - grid.x0) * Math.min(grid.tileHeight, grid.y1 - grid.y0)

/**
 * What the packets of `level` are likely to take at most, out of the `bytes` of a tile or of so many `pixels`.
 * A level has at most about half the bytes of the one above, and little more than its samples' own size.
 */
export function bytesOfLevel(
  layout: WindowedLayout,
  level: number,
  bytes: number,
  pixels = tilePixels(layout),
): number {
  const { grid, coding } = layout
  const samples = (pixels * grid.components.length * (grid.components[0].precision + 1)) / 8 / 4 ** level
  const headers = 12 * coding.layers * grid.components.length * Math.max(1, coding.components[0].levels + 1 - level)
  return Math.ceil(Math.min(bytes, headers + Math.min(samples, 1.25 * bytes * 0.5 ** level)))
}

/** How far into a tile of so many `bytes` the packets of `level` are likely to end. */
export const extentOfLevel = (layout: WindowedLayout, level: number, bytes: number): number =>
  isSmallestFirst(layout.coding) ? bytesOfLevel(layout, level, bytes) : bytes

/** Whether it takes fewer reads to go through the file from its start than to visit each known tile-part. */
export function startsOver(layout: WindowedLayout, index: CodestreamIndex, { tiles, level }: TileRequest): boolean {
  if (index.parts.size === 0) return false
  if (layout.packedHeaders || layout.cut) return true
  const tileBytes = (layout.end - layout.start) / layout.grid.tileCount
  const most =
    tiles.length > MAX_HOPS &&
    tiles.length * extentOfLevel(layout, level, tileBytes) > (tileBytes * layout.grid.tileCount) / 2
  return most && (index.distrusts || !hasUsableLengths(layout))
}

export function planWalk(
  reader: ByteReader,
  layout: WindowedLayout,
  index: CodestreamIndex,
  { tiles, level }: TileRequest,
): WalkPlan {
  const { grid, coding } = layout
  const size = layout.end - layout.start
  const tileBytes = size / grid.tileCount
  const hopsAreDear = isFar(reader)
    ? grid.tileCount > 2 && tileBytes < ROUND_TRIP_BYTES
    : grid.tileCount > MAX_HOPS || (grid.tileCount > 2 && tileBytes < NEAR_READ_BYTES)
  const sweeps = index.next > 0 && hopsAreDear

  const zoomedOutLevel = Math.max(0, Math.ceil(Math.log2(pixelsOf(grid) / ZOOMED_OUT_PIXELS) / 2))
  const zoomedOut = level >= zoomedOutLevel
  const keepsAll = sweeps && zoomedOut && isFar(reader)
  const likelyKept = keepsAll
    ? bytesOfLevel(layout, zoomedOutLevel, size, pixelsOf(grid))
    : tiles.length * bytesOfLevel(layout, level, tileBytes)
  // A window is a small part of a large tile, so keeping that tile's finest levels would only empty the cache.
  const keeps = zoomedOut || likelyKept <= MAX_KEPT_BYTES
  const keptBytes = keeps ? Math.min(MAX_KEPT_BYTES, 2 * likelyKept + 50_000) : 0

  // The first and last tiles may be slivers.
  const samples = new Set([tiles[0], tiles[tiles.length >> 1], tiles[tiles.length - 1]])
  const precincts = Math.max(...samples.values().map((tile) => census(resolutionsOf(grid, coding, tile)).precincts))
  const headerBytes = 256 + (layout.packetLengths ? 3 * coding.layers * precincts : 0)
  const byLengths = !index.distrusts && !layout.cut && hasUsableLengths(layout)
  // A zoomed-out view needs only the start of each of many tiles, which it then reads once and not twice.
  const readsPackets = !byLengths || (keeps && level >= 2 && tiles.length > CONNECTIONS && isSmallestFirst(coding))

  // Under twenty reads for an ordinary master, and 200 for one of 2 GB.
  const chunkBytes = Math.ceil(Math.min(16 * MB, Math.max(MB, Math.min(2 * MB, size / 17), size / 200)))
  const perTile = headerBytes + (readsPackets ? extentOfLevel(layout, level, tileBytes) : 0)
  const mostAhead = Math.max(2 * chunkBytes, isFar(reader) ? Math.min(CONNECTIONS * chunkBytes, ROUND_TRIP_BYTES) : 0)
  const aheadBytes = Math.min(size, mostAhead, sweeps ? size : Math.max(MB, 2 * perTile))
  const groupBytes = index.parts.size > 0 ? Math.min(GROUP_BYTES, 1.5 * tiles.length * perTile) + MB / 2 : 0
  return {
    sweeps,
    zoomedOut,
    keptLevel: keepsAll ? zoomedOutLevel : keeps ? level : undefined,
    passingKeptLevel: keepsAll ? zoomedOutLevel : undefined,
    keptBytes,
    headerBytes,
    readsPackets,
    chunkBytes,
    aheadBytes,
    heldBytes: aheadBytes + Math.min(aheadBytes, chunkBytes) + groupBytes + keptBytes,
  }
}
