// Gets the index entries of tiles: from memory, from the index store, or by a walk that extends them both.

import type { Input } from '../../../contracts/format.ts'
import { CorruptImageError, UnsupportedImageError } from '../../../errors.ts'
import { MB } from '../../../runtime/budget.ts'
import { MemoryCache } from '../../../runtime/memory-cache.ts'
import { SingleFlight } from '../../../runtime/single-flight.ts'
import { sleep } from '../../../runtime/timeout.ts'
import { notePatch } from '../../shared/patch.ts'
import { type Coding, readCoding } from '../codestream/coding.ts'
import type { WindowedLayout } from '../codestream/layout.ts'
import { census, type Resolution, resolutionsOf } from '../codestream/resolutions.ts'
import { LOSS } from '../codestream/tail.ts'
import { splitOverrides } from '../codestream/tile-parts.ts'
import { CodestreamIndex } from './codestream-index.ts'
import { extendIndex, MAX_INDEX_BYTES, tooLarge, type WalkResult } from './extend.ts'
import type { KeptPackets } from './kept-bytes.ts'
import { everything, hasUsableLengths, type TileRequest } from './walk-plan.ts'

/** The name that version 1 was stored under. Later ones keep it, so that one read finds any of them. */
const STORED_NAME = 'jp2-survey-1'
/** A viewer extends an index many times a second, and writing out a large one takes time and memory. */
const STORE_EVERY_MS = 1500
const MAX_WALKS = 3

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
  /** Packets that this request's own walk passed over. The caller releases its lease. */
  readonly kept?: KeptPackets
}

/** By reader key. */
const indexes = new MemoryCache<CodestreamIndex>('JPEG 2000 indexes', MAX_INDEX_BYTES + 4 * MB)
/** Walks that failed for a fault of the file, which no request should have to repeat. */
const failures = new MemoryCache<Error>('JPEG 2000 index failures', 200_000)
const loading = new SingleFlight<CodestreamIndex>()
const walking = new SingleFlight<CodestreamIndex>()

/** With TLM and PLT a tile's own header is as quick to read as a stored index is. */
const indexesItself = (layout: WindowedLayout) => layout.tileParts !== undefined && hasUsableLengths(layout)

function remember({ reader, scope }: Input, index: CodestreamIndex): CodestreamIndex {
  if (scope.cache.write) indexes.set(reader.key, index, index.bytes)
  return index
}

async function stored(input: Input, layout: WindowedLayout): Promise<CodestreamIndex | undefined> {
  const bytes = await input.indexes.get(STORED_NAME)
  return bytes && CodestreamIndex.read(bytes, layout)
}

/** Stores an index now, or after a while, with whatever it has gained by then. */
function store({ indexes, scope }: Input, index: CodestreamIndex): void {
  const now = Date.now()
  if (!scope.cache.write || !scope.settings['cache.server.info.enabled'] || index.storedAt > now) return
  index.storedAt = Math.max(now, index.storedAt + STORE_EVERY_MS)
  const put = () => indexes.put(STORED_NAME, index.write())
  if (index.storedAt > now) scope.waitUntil(sleep(index.storedAt - now).then(put))
  else put()
}

function load(input: Input, layout: WindowedLayout): CodestreamIndex | Promise<CodestreamIndex> {
  const { reader, scope } = input
  const known = scope.cache.read && indexes.get(reader.key)
  if (known) return known
  if (!scope.cache.read || indexesItself(layout)) return remember(input, CodestreamIndex.of(layout))
  return loading.run(reader.key, scope, async () =>
    remember(input, (await stored(input, layout)) ?? CodestreamIndex.of(layout)),
  )
}

/** Some writers get TLM or PLT wrong, which readers that ignore them never notice. */
async function withoutMarkers(input: Input, layout: WindowedLayout, need: TileRequest): Promise<WalkResult> {
  const earlier = await stored(input, layout)
  if (earlier && need.tiles.every((tile) => !earlier.lacks(tile, need.level))) return { index: earlier }
  const index = new CodestreamIndex(layout.firstTilePart)
  index.distrusts = true
  return extendIndex(input, layout, earlier?.distrusts ? earlier : index, need)
}

async function walkOnce(
  input: Input,
  layout: WindowedLayout,
  index: CodestreamIndex,
  need: TileRequest,
): Promise<WalkResult> {
  const { reader, scope } = input
  const key = `${reader.key}/${need.level}/${need.tiles[0]}/${need.tiles.at(-1)}`
  const failure = scope.cache.read && failures.get(key)
  if (failure) throw failure
  try {
    const trusts = !index.distrusts && !layout.cut && (layout.packetLengths || layout.tileParts)
    const result = await extendIndex(input, layout, index, need).catch((error) => {
      if (trusts && error instanceof CorruptImageError) return withoutMarkers(input, layout, need)
      throw error
    })
    remember(input, result.index)
    if (result.kept && (result.index.distrusts || !indexesItself(layout))) store(input, result.index)
    return result
  } catch (error) {
    const lasting = error instanceof CorruptImageError || error instanceof UnsupportedImageError
    if (lasting && scope.cache.write) failures.set(key, error, 2000)
    throw error
  }
}

/** A viewer's first dozen tiles come at once. One of them walks, and the others then see what is left to do. */
async function indexFor(input: Input, layout: WindowedLayout, need: TileRequest): Promise<WalkResult> {
  const { reader, scope } = input
  const { level } = need
  let index = await load(input, layout)
  for (let walks = 0; ; ) {
    const tiles = need.tiles.filter((tile) => index.lacks(tile, level))
    if (tiles.length === 0) return { index }
    // An index that is too large forgets some tiles to make room for others.
    if (walks === MAX_WALKS) throw tooLarge()
    // Shared packet headers, and the judging of a loss, need every tile-part in turn.
    const lacking = layout.packedHeaders || layout.cut ? everything(layout) : { tiles, level }
    let own: WalkResult | undefined
    const key = `${reader.key}/${index.next > 0 ? 'chain' : tiles[0]}`
    index = await walking.run(key, scope, async () => {
      walks++
      own = await walkOnce(input, layout, index, lacking)
      return own.index
    })
    if (own && need.tiles.every((tile) => !index.lacks(tile, level))) return own
    own?.kept?.lease.release()
  }
}

function openTile({ grid, coding: main }: WindowedLayout, index: number, words: Uint32Array, at: number): Tile {
  const overrides = words[at] > 0 && new Uint8Array(words.buffer, words.byteOffset + 4 * (at + 1), words[at])
  const coding = overrides ? readCoding(splitOverrides(overrides), grid, main) : main
  const chains = at + 1 + Math.ceil(words[at] / 4)
  return { index, coding, resolutions: resolutionsOf(grid, coding, index), words, chains }
}

/** The tiles of an index that has all it can have of them. A tile that a patched file has lost is mid-gray. */
export function tilesOf(
  input: Input,
  layout: WindowedLayout,
  { index, kept }: WalkResult,
  { tiles }: TileRequest,
): TileIndex {
  const entries = new Map(tiles.map((tile) => [tile, index.entries.get(tile)]))
  const absent = tiles.find((tile) => !entries.get(tile))
  if (index.patched) notePatch(input, LOSS)
  else if (absent !== undefined) throw new CorruptImageError(`its JPEG 2000 codestream lacks tile ${absent}`)
  function open(tile: number): Tile {
    const entry = entries.get(tile)
    if (entry) return openTile(layout, tile, entry.words, entry.at)
    const { precincts } = census(resolutionsOf(layout.grid, layout.coding, tile))
    return openTile(layout, tile, new Uint32Array(1 + precincts), 0)
  }
  return { open, kept }
}

/** Does all the reading that the needed tiles take before their packets can be found. */
export const indexTiles = async (input: Input, layout: WindowedLayout, need: TileRequest): Promise<TileIndex> =>
  tilesOf(input, layout, await indexFor(input, layout, need), need)

/** Indexes every tile and level, and so finds any damage that headers can show. */
export async function indexAll(input: Input, layout: WindowedLayout): Promise<void> {
  const { kept } = await indexTiles(input, layout, everything(layout))
  kept?.lease.release()
}
