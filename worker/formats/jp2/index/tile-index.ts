// Gets the index entries of tiles: from memory, from the tiles' own headers, from the index store, or by a survey.

import type { Input } from '../../../contracts/format.ts'
import { CorruptImageError, UnsupportedImageError } from '../../../errors.ts'
import { MB } from '../../../runtime/budget.ts'
import { MemoryCache } from '../../../runtime/memory-cache.ts'
import { SingleFlight } from '../../../runtime/single-flight.ts'
import type { Block } from '../../../storage/block-cache.ts'
import { type Coding, readCoding } from '../codestream/coding.ts'
import type { DecodeTarget, WindowedLayout } from '../codestream/layout.ts'
import { type Resolution, resolutionsOf } from '../codestream/resolutions.ts'
import { splitOverrides } from '../codestream/tile-parts.ts'
import { readListedTiles } from './listed-tiles.ts'
import { MAX_SURVEY_BYTES, SURVEY_TILES, SURVEY_VERSION, survey } from './survey.ts'

const SURVEY_NAME = `jp2-survey-${SURVEY_VERSION}`

export interface Tile {
  readonly index: number
  readonly coding: Coding
  readonly resolutions: readonly Resolution[][]
  /** The words of a `PacketTable`, and where in them the chain of the tile's first precinct is. */
  readonly words: Uint32Array
  readonly chains: number
}

export interface TileIndex {
  open(tile: number): Tile
  /** Bytes of the file that came with the index, and need not be read again. */
  readonly brought: readonly Block[]
}

/** Surveys by reader key, and the entries of single tiles, which start at word 1, by reader key and tile. */
const indexes = new MemoryCache<Uint32Array>('JPEG 2000 indexes', MAX_SURVEY_BYTES + 4 * MB)
/** Surveys that failed for a fault of the file, which no request should have to walk to again. */
const failures = new MemoryCache<Error>('JPEG 2000 index failures', 200_000)
const surveys = new SingleFlight<Uint32Array>()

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
  const failure = scope.cache.read && failures.get(reader.key)
  if (failure) return Promise.reject(failure)
  const noteFailure = (error: unknown): never => {
    const lasting = error instanceof CorruptImageError || error instanceof UnsupportedImageError
    if (lasting && scope.cache.write) failures.set(reader.key, error, 2000)
    throw error
  }
  return surveys.run(reader.key, scope, async () => {
    const stored = await storedSurvey(input)
    const words = stored ?? (await survey(input, layout).catch(noteFailure))
    if (!stored) input.indexes.put(SURVEY_NAME, new Uint8Array(words.buffer))
    return remember(input, reader.key, words)
  })
}

function openTile({ grid, coding: main }: WindowedLayout, index: number, words: Uint32Array, entry: number): Tile {
  const overrides = words[entry] > 0 && splitOverrides(new Uint8Array(words.buffer, 4 * (entry + 1), words[entry]))
  const coding = overrides ? readCoding(overrides, grid, main) : main
  const chains = entry + 1 + Math.ceil(words[entry] / 4)
  return { index, coding, resolutions: resolutionsOf(grid, coding, index), words, chains }
}

async function tileByTile(
  input: Input,
  target: DecodeTarget,
  tiles: readonly number[],
): Promise<TileIndex | undefined> {
  const keyOf = (tile: number) => `${input.reader.key}/${tile}`
  const found = new Map(tiles.map((tile) => [tile, recall(input, keyOf(tile))]))
  const missing = tiles.filter((tile) => !found.get(tile))
  const read = missing.length > 0 ? await readListedTiles(input, target, missing) : { entries: [], brought: [] }
  if (!read) return undefined
  for (const [tile, words] of read.entries) found.set(tile, remember(input, keyOf(tile), words))
  return { open: (tile) => openTile(target.layout, tile, found.get(tile) as Uint32Array, 1), brought: read.brought }
}

/** Does all the reading that `tiles` need before their packets can be found. */
export async function indexTiles(input: Input, target: DecodeTarget, tiles: readonly number[]): Promise<TileIndex> {
  const { layout } = target
  const known = recall(input, input.reader.key)
  const listed = !known && layout.tileParts && (await tileByTile(input, target, tiles))
  if (listed) return listed
  return surveyed(layout, known ?? (await sharedSurvey(input, layout)), tiles)
}

export function surveyed(layout: WindowedLayout, words: Uint32Array, tiles: readonly number[]): TileIndex {
  const absent = tiles.find((tile) => words[SURVEY_TILES + tile] === 0)
  if (absent !== undefined) throw new CorruptImageError(`its JPEG 2000 codestream lacks tile ${absent}`)
  return { open: (tile) => openTile(layout, tile, words, words[SURVEY_TILES + tile]), brought: [] }
}
