// Indexes tiles by their own headers, found through TLM, in one round trip.

import type { ByteRange } from '../../../contracts/file.ts'
import type { Input } from '../../../contracts/format.ts'
import { CorruptImageError } from '../../../errors.ts'
import { budget, MB } from '../../../runtime/budget.ts'
import type { Block } from '../../../storage/block-cache.ts'
import { readBytes } from '../../../storage/read-memory.ts'
import { CONNECTIONS } from '../../../storage/spans.ts'
import { ORDERS } from '../codestream/coding.ts'
import { Cursor } from '../codestream/cursor.ts'
import type { DecodeTarget } from '../codestream/layout.ts'
import { TILE_PART_ENTRY_BYTES, type WindowedLayout } from '../codestream/layout.ts'
import { uint16, uint32 } from '../codestream/markers.ts'
import { census, resolutionsOf } from '../codestream/resolutions.ts'
import { readTilePart } from '../codestream/tile-parts.ts'
import { Indexer } from './indexer.ts'
import { hasUsableLengths } from './survey.ts'

/** With more tile-parts to look at than this, one survey that is kept for good is the better buy. */
const MAX_PARTS = 1500
const MAX_READ_BYTES = 3 * MB

interface ListedPart extends ByteRange {
  readonly tile: number
}

export interface ListedTiles {
  /** For each tile, the words of a `PacketTable` in which its entry is at 1. */
  readonly entries: ReadonlyMap<number, Uint32Array>
  /** What was read, which may hold packets too. */
  readonly brought: readonly Block[]
}

function partsOf({ firstTilePart }: WindowedLayout, list: Uint8Array, tiles: ReadonlySet<number>): ListedPart[] {
  const parts: ListedPart[] = []
  for (let at = 0, offset = firstTilePart; at < list.length; at += TILE_PART_ENTRY_BYTES) {
    const tile = uint16(list, at)
    const length = uint32(list, at + 2)
    if (tiles.has(tile)) parts.push({ tile, offset, length })
    offset += length
  }
  return parts
}

/**
 * The headers of `parts`. A zoomed-out target needs many tiles but only the start of each, so it reads its likely packets
 * along with them rather than queue for connections twice.
 * A level has at most about half the bytes of the one above, and 0.8 of its samples' own size.
 */
function rangesOf({ layout, level }: DecodeTarget, parts: readonly ListedPart[], headerBytes: number): ByteRange[] {
  const { order, layers } = layout.coding
  const smallestFirst = ORDERS[order].startsWith('R') || (ORDERS[order] === 'LRCP' && layers === 1)
  const share = smallestFirst && level >= 2 && parts.length > CONNECTIONS ? 0.5 ** level : 0
  const { tileWidth, tileHeight, components } = layout.grid
  const most = (0.8 * tileWidth * tileHeight * components.length * components[0].precision) / 8 / 4 ** level
  const left = new Map<number, number>()
  for (const { tile, length } of parts)
    left.set(tile, Math.ceil(Math.min(most, (left.get(tile) ?? 0) + share * length)))
  const affordable = left.values().reduce((sum, bytes) => sum + bytes, parts.length * headerBytes) <= MAX_READ_BYTES
  return parts.map(({ tile, offset, length }) => {
    const packets = affordable ? Math.min(length, left.get(tile) ?? 0) : 0
    left.set(tile, (left.get(tile) ?? 0) - packets)
    return { offset, length: Math.min(length, headerBytes + packets) }
  })
}

/** Undefined where this way will not do. TLM or PLT may be wrong in a sound file, so damage is left to the survey. */
export async function readListedTiles(
  input: Input,
  target: DecodeTarget,
  tiles: number[],
): Promise<ListedTiles | undefined> {
  const { layout } = target
  const { grid, coding, tileParts } = layout
  if (!tileParts || !hasUsableLengths(layout)) return undefined
  const { reader, scope } = input
  const parts = partsOf(layout, tileParts, new Set(tiles))
  if (parts.length > MAX_PARTS) return undefined
  // The first and last tiles may be slivers.
  const samples = [tiles[0], tiles[tiles.length >> 1], tiles[tiles.length - 1]]
  const precincts = Math.max(...samples.map((tile) => census(resolutionsOf(grid, coding, tile)).precincts))
  const headerBytes = 256 + 3 * coding.layers * precincts
  if (parts.length * headerBytes > MAX_READ_BYTES) return undefined
  const ranges = rangesOf(target, parts, headerBytes)
  const tableBytes = 12 * headerBytes
  const charge = (bytes: number) => {
    if (bytes > tableBytes) throw new CorruptImageError('a tile has far more packets than the main header implies')
  }
  const reservation = await budget.reserve(readBytes(ranges) + tiles.length * tableBytes, scope.signal)
  try {
    const brought = (await reader.readRanges(ranges)).map((bytes, place) => ({ offset: ranges[place].offset, bytes }))
    const cursor = new Cursor(reader, layout.end, headerBytes)
    const entries = new Map<number, Uint32Array>()
    for (const [tile, places] of Map.groupBy(parts.keys(), (place) => parts[place].tile)) {
      const indexer = new Indexer(layout, true, charge)
      for (const place of places) {
        const { offset, length } = parts[place]
        cursor.hold(offset, brought[place].bytes)
        const part = await readTilePart(cursor, offset, grid)
        if (part.tile !== tile || part.end !== offset + length || !indexer.addByLengths(part)) return undefined
      }
      if (!indexer.complete) return undefined
      entries.set(tile, indexer.table.words.slice(0, indexer.table.length))
    }
    return entries.size === tiles.length ? { entries, brought } : undefined
  } catch (error) {
    if (error instanceof CorruptImageError) return undefined
    throw error
  } finally {
    reservation.release()
  }
}
