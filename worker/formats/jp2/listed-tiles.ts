// Indexes tiles by their own headers, found through TLM, in one round trip.
import { CorruptImageError } from '../../errors.ts'
import { budget, MB } from '../../runtime/budget.ts'
import type { Block } from '../../sources/block-cache.ts'
import type { ByteRange } from '../../sources/source.ts'
import { CONNECTIONS } from '../../sources/spans.ts'
import type { Input } from '../format.ts'
import { ORDERS } from './coding.ts'
import { Cursor } from './cursor.ts'
import { Indexer } from './indexer.ts'
import { TILE_PART_ENTRY_BYTES, type WindowedLayout } from './layout.ts'
import { uint16, uint32 } from './markers.ts'
import { readBytes } from './memory.ts'
import { census, resolutionsOf } from './resolutions.ts'
import type { View } from './subband.ts'
import { hasUsableLengths } from './survey.ts'
import { readTilePart } from './tile-parts.ts'

/** With more tile-parts to look at than this, one survey that is kept for good is the better buy. */
const MAX_PARTS = 128
const MAX_READ_BYTES = 2 * MB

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
 * The headers of `parts`. A zoomed-out view needs many tiles but only the start of each, so it reads its likely packets
 * along with them rather than queue for connections twice. A level has about 0.4 of the bytes of the one above.
 */
function rangesOf({ layout, level }: View, parts: readonly ListedPart[], headerBytes: number): ByteRange[] {
  const { order, layers } = layout.coding
  const smallestFirst = ORDERS[order].startsWith('R') || (ORDERS[order] === 'LRCP' && layers === 1)
  const share = smallestFirst && level >= 2 && parts.length > CONNECTIONS ? 0.4 ** level : 0
  const left = new Map<number, number>()
  for (const { tile, length } of parts) left.set(tile, (left.get(tile) ?? 0) + Math.ceil(share * length))
  const affordable = left.values().reduce((sum, bytes) => sum + bytes, parts.length * headerBytes) <= MAX_READ_BYTES
  return parts.map(({ tile, offset, length }) => {
    const packets = affordable ? Math.min(length, left.get(tile) ?? 0) : 0
    left.set(tile, (left.get(tile) ?? 0) - packets)
    return { offset, length: Math.min(length, headerBytes + packets) }
  })
}

/** Undefined where this way will not do. TLM or PLT may be wrong in a sound file, so damage is left to the survey. */
export async function readListedTiles(input: Input, view: View, tiles: number[]): Promise<ListedTiles | undefined> {
  const { layout } = view
  const { grid, coding, tileParts } = layout
  if (!tileParts || !hasUsableLengths(layout)) return undefined
  const { reader, scope } = input
  const parts = partsOf(layout, tileParts, new Set(tiles))
  const most = tiles.slice(0, MAX_PARTS).map((tile) => census(resolutionsOf(grid, coding, tile)).precincts)
  const headerBytes = 256 + 3 * coding.layers * Math.max(...most)
  if (parts.length > MAX_PARTS || parts.length * headerBytes > MAX_READ_BYTES) return undefined
  const ranges = rangesOf(view, parts, headerBytes)
  const tableBytes = 16 * headerBytes
  const charge = (bytes: number) => {
    if (bytes > tableBytes) throw new CorruptImageError('a tile has far more packets than the main header implies')
  }
  const reservation = await budget.reserve(readBytes(ranges) + tiles.length * tableBytes, scope.signal)
  try {
    const brought = (await reader.readRanges(ranges)).map((bytes, place) => ({ offset: ranges[place].offset, bytes }))
    const indexers = new Map(tiles.map((tile) => [tile, new Indexer(layout, true, charge)]))
    const cursor = new Cursor(reader, layout.end, headerBytes)
    for (const [place, { tile, offset, length }] of parts.entries()) {
      cursor.hold(offset, brought[place].bytes)
      const part = await readTilePart(cursor, offset, grid)
      const asListed = part.tile === tile && part.end === offset + length
      if (!asListed || !indexers.get(tile)?.addByLengths(part)) return undefined
    }
    if (indexers.values().some((indexer) => indexer.tiles.size === 0 || !indexer.complete)) return undefined
    const entries = new Map([...indexers].map(([tile, { table }]) => [tile, table.words.slice(0, table.length)]))
    return { entries, brought }
  } catch (error) {
    if (error instanceof CorruptImageError) return undefined
    throw error
  } finally {
    reservation.release()
  }
}
