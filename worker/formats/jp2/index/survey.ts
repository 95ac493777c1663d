// The index of a whole codestream, made by one walk through it. Word 0 is the version of this layout, word 1 the
// number of words, and the next give the place of each tile's entry, or 0 for a tile that the file lacks.

import type { Input } from '../../../contracts/format.ts'
import { CorruptImageError, UnsupportedImageError } from '../../../errors.ts'
import { budget, MB, type Reservation, reserveMore } from '../../../runtime/budget.ts'
import { pause } from '../../../runtime/lifetime.ts'
import { Cursor } from '../codestream/cursor.ts'
import type { WindowedLayout } from '../codestream/layout.ts'
import { EOC, readSegments, SOT, truncated, uint16 } from '../codestream/markers.ts'
import { census, resolutionsOf } from '../codestream/resolutions.ts'
import { imageCensus, packedHeaders, readTilePart } from '../codestream/tile-parts.ts'
import { Indexer, MAX_BLOCKS_FOR_PLT } from './indexer.ts'

export const SURVEY_VERSION = 1
export const SURVEY_TILES = 2
export const MAX_SURVEY_BYTES = 20 * MB

const MAX_INDEXER_BYTES = 56 * MB
const TILE_PARTS_BETWEEN_PAUSES = 2000

/** Whether PLT says enough about where this file's packets are, to judge by its first tile. */
export const hasUsableLengths = ({ packetLengths, packedHeaders, grid, coding }: WindowedLayout): boolean =>
  packetLengths && !packedHeaders && census(resolutionsOf(grid, coding, 0)).largestPrecinct <= MAX_BLOCKS_FOR_PLT

/** Long reads, so that a walk through 2 GB takes 200 of them. */
const walkChunkBytes = ({ start, end }: WindowedLayout) =>
  Math.ceil(Math.min(end - start, Math.max(4 * MB, Math.min(16 * MB, (end - start) / 200))))

async function walk(input: Input, layout: WindowedLayout, indexer: Indexer, cursor: Cursor): Promise<Uint32Array> {
  const { grid } = layout
  const { table } = indexer
  table.allocate(SURVEY_TILES - 1 + grid.tileCount)
  const packed = layout.packedHeaders && packedHeaders((await readSegments(cursor, layout.start + 2, SOT)).segments)
  for (let offset = layout.firstTilePart, parts = 1; ; parts++) {
    // A tile's packets may stop early, but only in a codestream that is properly ended.
    const finished = () => indexer.tiles.size === grid.tileCount && indexer.complete
    if (layout.end - offset <= 2 && finished()) break
    const marker = uint16(await cursor.fetch(Math.min(offset, layout.end - 2), 2), 0)
    if (marker === EOC || (marker !== SOT && finished())) break
    if (offset >= layout.end) throw truncated()
    const part = await readTilePart(cursor, offset, grid)
    const headers = packed ? (packed.next().value ?? new Uint8Array(0)) : undefined
    if (!indexer.addByLengths(part)) {
      cursor.ahead = walkChunkBytes(layout)
      await indexer.addByHeaders(part, cursor, headers)
    }
    offset = part.end
    if (parts % TILE_PARTS_BETWEEN_PAUSES === 0) await pause(input.scope)
  }
  await indexer.addLeftHeaders(cursor, layout.end)
  if (4 * table.length > MAX_SURVEY_BYTES) throw tooLarge()
  table.words.set([SURVEY_VERSION, table.length])
  for (const [tile, { entry }] of indexer.tiles) table.words[SURVEY_TILES + tile] = entry
  return table.words.slice(0, table.length)
}

const tooLarge = () =>
  new UnsupportedImageError('the index of its packets is too large; encode it with precincts, RPCL order and PLT')

/** Walks a small codestream that is in memory, under a reservation that the caller holds. */
export function surveyWithin(input: Input, layout: WindowedLayout, allowedBytes: number): Promise<Uint32Array> {
  const charge = (bytes: number) => {
    if (bytes > allowedBytes) throw tooLarge()
  }
  return walk(input, layout, new Indexer(layout, false, charge), new Cursor(input.reader, layout.end, layout.end))
}

/** Walks a codestream, under a reservation of its own. */
export async function survey(input: Input, layout: WindowedLayout): Promise<Uint32Array> {
  const { reader, scope } = input
  const { grid, coding } = layout
  const { blocks, precincts } = imageCensus(grid, coding)
  const chunkBytes = walkChunkBytes(layout)
  const likely = 1000 * grid.tileCount + 40 * precincts * Math.min(coding.layers, 4) + 40 * blocks
  let allowed = Math.min(likely + 100_000, MAX_INDEXER_BYTES / 2)
  // A read brings a chunk and up to as much again for one header, and the window before it is still held.
  const held: Reservation[] = [await budget.reserve(3 * chunkBytes + allowed, scope.signal)]
  const charge = (bytes: number) => {
    if (bytes <= allowed) return
    if (bytes > MAX_INDEXER_BYTES) throw tooLarge()
    held.push(reserveMore(bytes + MB - allowed, scope.signal))
    allowed = bytes + MB
  }
  const attempt = (trustLengths: boolean) => {
    // One tile with PLT needs only its headers: about 2 bytes a packet.
    const hops = trustLengths && grid.tileCount === 1 && hasUsableLengths(layout)
    const ahead = hops ? Math.min(chunkBytes, 4096 + 2.5 * precincts * coding.layers) : chunkBytes
    return walk(
      input,
      layout,
      new Indexer(layout, trustLengths, charge),
      new Cursor(reader, layout.end, Math.ceil(ahead)),
    )
  }
  try {
    return await attempt(true)
  } catch (error) {
    // Some writers get PLT wrong, which readers that ignore it never notice.
    if (error instanceof CorruptImageError && layout.packetLengths) return await attempt(false)
    throw error
  } finally {
    for (const reservation of held) reservation.release()
  }
}
