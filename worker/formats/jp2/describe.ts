import { dataViewOf } from '../../bytes.ts'
import type { ByteReader } from '../../contracts/file.ts'
import type { Colour, Description, Input, Level } from '../../contracts/format.ts'
import { CorruptImageError, UnsupportedImageError } from '../../errors.ts'
import { area } from '../../geometry.ts'
import { budget, MB } from '../../runtime/budget.ts'
import { HEAD_BYTES } from '../../storage/reader.ts'
import { readMetadata } from '../metadata/index.ts'
import { checkPage } from '../shared/limits.ts'
import { type Box, type BoxContents, readBoxes } from './codestream/boxes.ts'
import { readCoding, UnreadFeatureError } from './codestream/coding.ts'
import { Cursor } from './codestream/cursor.ts'
import { type Grid, isEmpty, readGrid, reduced } from './codestream/grid.ts'
import { type Jp2Layout, TILE_PART_ENTRY_BYTES } from './codestream/layout.ts'
import {
  PLT,
  PPM,
  readSegments,
  type Segment,
  SIZ,
  SOC,
  SOD,
  SOT,
  seriesOf,
  TLM,
  uint16,
  uint32,
} from './codestream/markers.ts'
import { findEnd, tooMuchLost } from './codestream/tail.ts'
import { checkSize, SOT_BYTES } from './codestream/tile-parts.ts'
import { fitsOpenJpeg } from './decode/openjpeg.ts'
import { indexAll } from './index/tile-index.ts'
import { hasFewShades, interpret } from './interpretation.ts'

const READ_AHEAD_BYTES = 256 << 10
/** Enough for the headers of real files. The limits on boxes and marker segments bound the rest. */
const DESCRIBE_BYTES = 4 * MB
/** Descriptions stay small. A file with a longer list is walked instead. */
const MAX_LISTED_TILE_PARTS = 20_000
const MAX_SMALLEST_LEVEL_PIXELS = 8_000_000
const MAX_BITONAL_PIXELS = 4_000_000

/** The tile-parts that TLM lists (A.7.1), unless they do not fit in the `available` bytes. */
function listTileParts(segments: readonly Segment[], grid: Grid, available: number): Uint8Array | undefined {
  const parts: [tile: number, length: number][] = []
  for (const data of seriesOf(segments, TLM)) {
    const tileBytes = (data[0] >> 4) & 3
    const entryBytes = tileBytes + (data[0] & 64 ? 4 : 2)
    for (let at = 1; at + entryBytes <= data.length; at += entryBytes) {
      const tile = tileBytes === 0 ? parts.length : tileBytes === 1 ? data[at] : uint16(data, at)
      const length = (data[0] & 64 ? uint32 : uint16)(data, at + tileBytes)
      available -= length
      if (tile >= grid.tileCount || length <= SOT_BYTES || available < 0) return undefined
      if (parts.push([tile, length]) > MAX_LISTED_TILE_PARTS) return undefined
    }
  }
  if (new Set(parts.map(([tile]) => tile)).size < grid.tileCount) return undefined
  const bytes = new Uint8Array(parts.length * TILE_PART_ENTRY_BYTES)
  const target = dataViewOf(bytes)
  for (const [index, [tile, length]] of parts.entries()) {
    target.setUint16(index * TILE_PART_ENTRY_BYTES, tile)
    target.setUint32(index * TILE_PART_ENTRY_BYTES + 2, length)
  }
  return bytes
}

async function readCodestream(
  reader: ByteReader,
  cursor: Cursor,
  start: number,
  claimedEnd: number,
  header: readonly Box[],
) {
  const head = await cursor.fetch(start, 4)
  if (uint16(head, 0) !== SOC || uint16(head, 2) !== SIZ)
    throw new CorruptImageError('its JPEG 2000 codestream does not start with SOC and SIZ markers')
  const [{ segments, end: firstTilePart }, { end, cut }] = await Promise.all([
    readSegments(cursor, start + 2, SOT),
    findEnd(reader, start, claimedEnd),
  ])
  const grid = readGrid(segments[0].data)
  const { colour, interpretation } = interpret(grid, header)
  const codestream = { ...interpretation, grid, start, end }
  try {
    const coding = readCoding(segments, grid)
    checkSize(grid, coding)
    const { stop } = await readSegments(cursor, firstTilePart + SOT_BYTES, PLT, SOD)
    const tileParts = grid.tileCount > 1 && !cut ? listTileParts(segments, grid, end - firstTilePart) : undefined
    const packedHeaders = segments.some(({ marker }) => marker === PPM)
    const indexing = { firstTilePart, packedHeaders, packetLengths: stop === PLT, ...(tileParts && { tileParts }) }
    return { colour, layout: { ...codestream, coding, ...indexing, ...(cut && { cut }) } }
  } catch (error) {
    if (!(error instanceof UnreadFeatureError && fitsOpenJpeg({ ...codestream, unread: error.feature }))) throw error
    if (cut) throw tooMuchLost()
    return { colour, layout: { ...codestream, unread: error.feature } }
  }
}

/** Reduced levels average their samples, which means nothing for the indexes of a palette that is not a ramp. */
const hasIndexedColour = ({ channels }: Jp2Layout) =>
  channels.some(({ palette = [] }) => {
    const [first, last] = [palette[0], palette[palette.length - 1]]
    const onRamp = (index: number) => first + ((last - first) * index) / Math.max(1, palette.length - 1)
    return [...palette].some((value, index) => Math.abs(value - onRamp(index)) > 2)
  })

/** Every level that has a sample of each component, and is a true reduction. */
function levelsOf(layout: Jp2Layout): Level[] {
  const { grid } = layout
  const used = layout.channels.map(({ component }) => component)
  const reducible = 'coding' in layout && !hasIndexedColour(layout) && !hasFewShades(layout)
  const most = reducible ? Math.min(30, ...used.map((index) => layout.coding.components[index].levels)) : 0
  const levels: Level[] = []
  for (let scale = 1; scale <= 2 ** most; scale *= 2) {
    const shrunk = (size: number) => Math.ceil(size / scale)
    if (
      scale > 1 &&
      used.some((c) => isEmpty(reduced(grid, scale * grid.components[c].dx, scale * grid.components[c].dy)))
    )
      break
    const tile = grid.tileCount > 1 && { width: shrunk(grid.tileWidth), height: shrunk(grid.tileHeight) }
    levels.push({ width: shrunk(grid.x1 - grid.x0), height: shrunk(grid.y1 - grid.y0), scale, ...(tile && { tile }) })
  }
  return levels
}

/** Whether a tone can be applied to its samples before they are cut to 8 bits. */
function isDeep({ channels, grid, stored, premultiplied }: Jp2Layout, { model, alpha }: Colour): boolean {
  const colours = alpha ? channels.slice(0, -1) : channels
  const deep = colours.every(({ component, palette }) => !palette && grid.components[component].precision > 8)
  return deep && !stored && !premultiplied && (model === 'gray' || model === 'rgb')
}

/** What release 0.1.0 read differently, if anything. */
function revisionOf(layout: Jp2Layout, { alpha }: Colour): string | undefined {
  if ('cut' in layout) return 'no end marker'
  if (hasFewShades(layout)) return 'few shades'
  return !alpha && layout.grid.components.length > layout.channels.length ? 'extra band' : undefined
}

/** Metadata may also follow the codestream. Damage there does not harm the picture. */
async function readTrailingBoxes(reader: ByteReader, offset: number, { metadata }: BoxContents): Promise<void> {
  try {
    await readBoxes(new Cursor(reader, reader.size, READ_AHEAD_BYTES), offset, { metadata })
  } catch (error) {
    if (!(error instanceof CorruptImageError || error instanceof UnsupportedImageError)) throw error
  }
}

/** As `describe`, under a reservation that the caller holds. */
export async function readHeaders(reader: ByteReader): Promise<Description<Jp2Layout>> {
  const cursor = new Cursor(reader, reader.size, READ_AHEAD_BYTES)
  const head = await reader.read(0, Math.min(HEAD_BYTES, reader.size))
  cursor.hold(0, head)
  const found: BoxContents = { metadata: {} }
  const place = uint16(head, 0) === SOC ? { start: 0, end: reader.size } : await readBoxes(cursor, 0, found)
  if (!place) throw new CorruptImageError('it is truncated, or has no JPEG 2000 codestream')
  const [{ colour, layout }] = await Promise.all([
    readCodestream(reader, cursor, place.start, place.end, found.header ?? []),
    readTrailingBoxes(reader, place.end, found),
  ])
  const levels = levelsOf(layout)
  const { width, height } = levels[0]
  const embedded = readMetadata(found.metadata)
  // With no small level, a zoomed-out tile costs most of the file, and a prepared pyramid pays as for a flat master.
  const most = hasFewShades(layout) ? MAX_BITONAL_PIXELS : MAX_SMALLEST_LEVEL_PIXELS
  const access = area(levels[levels.length - 1]) > most ? 'sequential' : 'random'
  const revision = revisionOf(layout, colour)
  const marks = { ...(isDeep(layout, colour) && { deep: true }), ...(revision && { revision }) }
  return { format: 'jp2', width, height, pageCount: 1, levels, access, colour, ...marks, ...embedded, layout }
}

export async function describe(input: Input): Promise<Description<Jp2Layout>> {
  const { reader, page, scope } = input
  checkPage(page, 1)
  const bytes = Math.min(DESCRIBE_BYTES, 2 * reader.size)
  const description = await budget.spend(bytes, scope.signal, () => readHeaders(reader))
  const { layout } = description
  // Only a walk can tell how much a codestream with no end marker has lost.
  if ('cut' in layout) await indexAll(input, layout)
  return description
}
