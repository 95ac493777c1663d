// Gets the index entries of tiles: from memory, from the tiles' own headers, from the index store, or by a survey.
import { CorruptImageError } from '../../errors.ts'
import { budget, MB } from '../../runtime/budget.ts'
import { Flights } from '../../runtime/flights.ts'
import { MemoryCache } from '../../runtime/memory-cache.ts'
import type { ByteRange } from '../../sources/source.ts'
import type { Input } from '../format.ts'
import { type Coding, readCoding } from './coding.ts'
import { Cursor } from './cursor.ts'
import { Indexer } from './indexer.ts'
import { TILE_PART_ENTRY_BYTES, type WindowedLayout } from './layout.ts'
import { uint16, uint32 } from './markers.ts'
import { readBytes } from './memory.ts'
import { census, type Resolution, resolutionsOf } from './resolutions.ts'
import { hasUsableLengths, MAX_SURVEY_BYTES, SURVEY_TILES, SURVEY_VERSION, survey } from './survey.ts'
import { readTilePart, splitOverrides } from './tile-parts.ts'

/** With more tile-parts to look at than this, one survey that is kept for good is the better buy. */
const MAX_HEADERS_READ = 128
const MAX_HEADERS_BYTES = 2 * MB
const SURVEY_NAME = `jp2-survey-${SURVEY_VERSION}`

export interface Tile {
  readonly index: number
  readonly coding: Coding
  readonly resolutions: readonly Resolution[][]
  /** The words of a `PacketTable`, and where in them the chain of the tile's first precinct is. */
  readonly words: Uint32Array
  readonly chains: number
}

interface Entry {
  readonly words: Uint32Array
  readonly at: number
}

/** Surveys by reader key, and the entries of single tiles, which start at word 1, by reader key and tile. */
const indexes = new MemoryCache<Uint32Array>('JPEG 2000 indexes', MAX_SURVEY_BYTES + 4 * MB)
const surveys = new Flights<Uint32Array>()

function remember({ scope }: Input, key: string, words: Uint32Array): Uint32Array {
  if (scope.cache.write) indexes.set(key, words, words.byteLength)
  return words
}

const recall = ({ scope }: Input, key: string) => (scope.cache.read ? indexes.get(key) : undefined)

async function storedSurvey(input: Input): Promise<Uint32Array | undefined> {
  const bytes = await input.indexes.get(SURVEY_NAME)
  if (!bytes || bytes.length % 4 !== 0) return undefined
  const words = new Uint32Array((bytes.length === bytes.buffer.byteLength ? bytes : new Uint8Array(bytes)).buffer)
  return words[0] === SURVEY_VERSION && words[1] === words.length ? words : undefined
}

/** A viewer's first dozen tiles come at once, and only one of them walks the file. */
function sharedSurvey(input: Input, layout: WindowedLayout): Promise<Uint32Array> {
  const { reader, scope } = input
  return surveys.run(reader.key, scope, async () => {
    const stored = await storedSurvey(input)
    const words = stored ?? (await survey(input, layout))
    if (!stored) input.indexes.put(SURVEY_NAME, new Uint8Array(words.buffer))
    return remember(input, reader.key, words)
  })
}

function listedParts(layout: WindowedLayout, list: Uint8Array, tiles: ReadonlySet<number>) {
  const parts: (ByteRange & { tile: number })[] = []
  for (let at = 0, offset = layout.firstTilePart; at < list.length; at += TILE_PART_ENTRY_BYTES) {
    const tile = uint16(list, at)
    const length = uint32(list, at + 2)
    if (tiles.has(tile)) parts.push({ tile, offset, length })
    offset += length
  }
  return parts
}

/** Indexes tiles by their own headers, found through TLM, in one round trip. Undefined where that will not do. */
async function readEntries(input: Input, layout: WindowedLayout, tiles: readonly number[]) {
  const { grid, coding, tileParts } = layout
  if (!tileParts || !hasUsableLengths(layout)) return undefined
  const { reader, scope } = input
  const parts = listedParts(layout, tileParts, new Set(tiles))
  const headerBytes = 256 + 3 * coding.layers * census(resolutionsOf(grid, coding, tiles[0])).precincts
  if (parts.length > MAX_HEADERS_READ || parts.length * headerBytes > MAX_HEADERS_BYTES) return undefined
  const ranges = parts.map(({ offset, length }) => ({ offset, length: Math.min(length, headerBytes) }))
  const tableBytes = 16 * headerBytes
  const charge = (bytes: number) => {
    if (bytes > tableBytes) throw new CorruptImageError('a tile has far more packets than the first')
  }
  return budget.spend(readBytes(ranges) + tiles.length * tableBytes, scope.signal, async () => {
    const heads = await reader.readRanges(ranges)
    const indexers = new Map(tiles.map((tile) => [tile, new Indexer(layout, true, charge)]))
    for (const [place, { tile, offset, length }] of parts.entries()) {
      const cursor = new Cursor(reader, layout.end, headerBytes)
      cursor.hold(offset, heads[place])
      const part = await readTilePart(cursor, offset, grid)
      if (part.tile !== tile || part.end !== offset + length || !indexers.get(tile)?.addByLengths(part))
        return undefined
    }
    if (indexers.values().some((indexer) => indexer.tiles.size === 0 || !indexer.complete)) return undefined
    return [...indexers].map(([tile, { table }]) => [tile, table.words.slice(0, table.length)] as const)
  })
}

async function entriesOf(input: Input, layout: WindowedLayout, tiles: readonly number[]) {
  const { key } = input.reader
  let whole = recall(input, key)
  if (!whole && layout.tileParts) {
    const found = new Map(tiles.map((tile) => [tile, recall(input, `${key}/${tile}`)]))
    const missing = tiles.filter((tile) => !found.get(tile))
    // TLM or PLT may be wrong in a sound file, so the survey has the last word on damage.
    const read = missing.length === 0 ? [] : await readEntries(input, layout, missing).catch(unlessCorrupt)
    for (const [tile, words] of read ?? []) found.set(tile, remember(input, `${key}/${tile}`, words))
    if (read) return (tile: number): Entry => ({ words: found.get(tile) as Uint32Array, at: 1 })
  }
  whole ??= await sharedSurvey(input, layout)
  const words = whole
  const absent = tiles.find((tile) => words[SURVEY_TILES + tile] === 0)
  if (absent !== undefined) throw new CorruptImageError(`its JPEG 2000 codestream lacks tile ${absent}`)
  return (tile: number): Entry => ({ words, at: words[SURVEY_TILES + tile] })
}

function unlessCorrupt(error: unknown): undefined {
  if (!(error instanceof CorruptImageError)) throw error
}

/** Does all the reading that `tiles` need before their data, and returns the function that opens one of them. */
export async function indexTiles(input: Input, layout: WindowedLayout, tiles: readonly number[]) {
  const entryOf = await entriesOf(input, layout, tiles)
  return (index: number): Tile => {
    const { words, at } = entryOf(index)
    const overrides = words[at] > 0 && splitOverrides(new Uint8Array(words.buffer, 4 * (at + 1), words[at]))
    const coding = overrides ? readCoding(overrides, layout.grid, layout.coding) : layout.coding
    const chains = at + 1 + Math.ceil(words[at] / 4)
    return { index, coding, resolutions: resolutionsOf(layout.grid, coding, index), words, chains }
  }
}
