// Serves a window of JPEG-compressed tiles without making pixels: as stored, or cropped and joined as coefficients.

import { jpegKernels, KERNEL_BYTES } from '../../../wasm/jpeg.ts'
import { quantisersFor } from '../../../wasm/jpeg-tables.ts'
import type { ByteRange } from '../../contracts/file.ts'
import type { DecodeRequest, Master } from '../../contracts/format.ts'
import { WRITER_BYTES } from '../../encoders/jpeg/file-writer.ts'
import { Marker } from '../../encoders/jpeg/markers.ts'
import { headerOf, joined, type OutputFrame } from '../../encoders/jpeg/write-headers.ts'
import { type Rect, type Size, sameSize } from '../../geometry.ts'
import { budget, MB } from '../../runtime/budget.ts'
import { free, type Lease, withLease } from '../../runtime/buffers.ts'
import { type MosaicPart, mosaicBytes, mosaicChunks } from '../jpeg/mosaic.ts'
import { parseBytes } from '../jpeg/parser.ts'
import { type Frame, hasOneScan, hasSteps, isSubsampled, mcuSize, stepsOf } from '../jpeg/structure.ts'
import { lengthBeforeZeros } from '../shared/zeroed-tail.ts'
import { holdsYcbcr } from './jpeg-segment.ts'

/** One level of a pyramid whose tiles are JPEGs. */
export interface JpegGrid {
  /** The JPEGTables field. */
  readonly tables?: Uint8Array
  readonly ycbcr: boolean
  /** 1 or 3. */
  readonly channels: number
  readonly tile: Size
  readonly size: Size
  /** Where tiles are stored, by their index in reading order. A tile that is left out has length 0. */
  locate(tileIndexes: number[]): Promise<ByteRange[]> | ByteRange[]
}

/** Larger windows go through the pipeline, which streams. */
const MAX_SIDE = 2048
const MAX_TILES = 256
const MAX_STORED_BYTES = 4 * MB
/** Stored steps down to this part of the wanted ones are kept. For quality 80 that is up to stored quality 90. */
const NEAR_QUALITY = 0.47
/** What reading one baseline tile takes in the kernel, besides its coefficients. */
const TILE_READER_BYTES = 80_000

type JpegTile = Omit<MosaicPart, 'range'>

/** A row or column of tiles, and the stretch of its pixels that is wanted. */
interface TileInterval {
  readonly index: number
  readonly from: number
  readonly to: number
}

function intervalsOf(start: number, length: number, tile: number): TileInterval[] {
  const intervals = []
  for (let index = Math.floor(start / tile); index * tile < start + length; index++)
    intervals.push({
      index,
      from: Math.max(0, start - index * tile),
      to: Math.min(tile, start + length - index * tile),
    })
  return intervals
}

/** A cut inside an MCU would leave the rest of it in the file, hidden but readable. Only the picture's edge may. */
function fitsMcus(window: Rect, { tile, size }: JpegGrid, mcu: Size): boolean {
  const fits = (start: number, side: keyof Size) => {
    const end = start + window[side]
    return tile[side] % mcu[side] === 0 && start % mcu[side] === 0 && (end % mcu[side] === 0 || end === size[side])
  }
  return fits(window.x, 'width') && fits(window.y, 'height')
}

const subsamplingOf = ({ components }: Frame) => components.map(({ across, down }) => `${across}x${down}`).join()

/** Cuts the tiles to the intervals. Undefined unless they are sampled alike, and each holds its part of the window. */
function partsOf(tiles: JpegTile[], rows: TileInterval[], columns: TileInterval[]): MosaicPart[][] | undefined {
  const { frame } = tiles[0].structure
  const mcu = mcuSize(frame)
  const subsampling = subsamplingOf(frame)
  const parts: MosaicPart[][] = rows.map(() => [])
  for (const [index, { bytes, structure }] of tiles.entries()) {
    const y = Math.floor(index / columns.length)
    const [row, column] = [rows[y], columns[index % columns.length]]
    const { width, height } = structure.frame
    if (width < column.to || height < row.to || subsamplingOf(structure.frame) !== subsampling) return undefined
    const range = {
      left: column.from / mcu.width,
      right: Math.ceil(column.to / mcu.width),
      top: row.from / mcu.height,
      bottom: Math.ceil(row.to / mcu.height),
    }
    parts[y].push({ bytes, structure, range })
  }
  return parts
}

/** Whether the stored quantisers can go out: they fit a baseline file, and are not far finer than the wanted ones. */
function suitsQuality(quantisers: ArrayLike<number>[], wanted: Uint8Array): boolean {
  let excess = 0
  for (let i = 0; i < 64; i++) {
    for (const steps of quantisers) if (steps[i] < 1 || steps[i] > 255) return false
    excess += quantisers[0][i] - NEAR_QUALITY * wanted[i]
  }
  return excess >= 0
}

/** A tile that lacks its end marker may be cut short or zeroed, which decoding it will tell. Padding may follow it. */
function hasEndMarker(bytes: Uint8Array): boolean {
  const end = lengthBeforeZeros(bytes)
  return bytes[end - 2] === 0xff && bytes[end - 1] === Marker.end
}

/** The tile's own coded data under new headers, which hold its tables and say what its colours are. */
function asStored({ bytes, structure }: JpegTile, rgb: boolean): Uint8Array | undefined {
  const { frame, scans } = structure
  const { parts, start, restartInterval } = scans[0]
  const baseline = (['dc', 'ac'] as const).every((kind) => new Set(parts.map((part) => part[kind])).size <= 2)
  if (!hasOneScan(structure) || !baseline || parts.some(({ component }, index) => component !== index)) return
  const components = frame.components.map((component, index) => ({ ...component, ...parts[index] }))
  return joined([
    headerOf({ ...frame, components, rgb, restartInterval }),
    bytes.subarray(start, lengthBeforeZeros(bytes)),
  ])
}

/** Undefined if it outgrows `room`, as it can when the stored Huffman tables suit the picture far better than ours. */
function joinParts(rows: MosaicPart[][], frame: OutputFrame, room: number): Promise<Uint8Array | undefined> {
  return jpegKernels.use((kernel) => {
    const chunks = []
    for (const chunk of mosaicChunks(kernel, rows, frame)) {
      room -= chunk.length
      if (room < 0) return undefined
      chunks.push(chunk)
    }
    if (chunks.length === 1) return chunks[0]
    const whole = joined(chunks)
    chunks.forEach(free)
    return whole
  })
}

/**
 * The window as a baseline JPEG, or undefined where that needs pixels. Reserves its own memory.
 *
 * @example
 * asJpeg: (master, request) => jpegShortcut(master, gridOf(master, request.level), request)
 */
export async function jpegShortcut(
  { reader, scope }: Pick<Master, 'reader' | 'scope'>,
  grid: JpegGrid,
  { window, lossyQuality }: Required<DecodeRequest>,
): Promise<Uint8Array | undefined> {
  const { tile, size, tables } = grid
  if (Math.max(window.width, window.height) > MAX_SIDE || !fitsMcus(window, grid, { width: 8, height: 8 })) return
  const columns = intervalsOf(window.x, window.width, tile.width)
  const rows = intervalsOf(window.y, window.height, tile.height)
  if (columns.length * rows.length > MAX_TILES) return
  const tilesAcross = Math.ceil(size.width / tile.width)
  const ranges = await grid.locate(rows.flatMap((row) => columns.map(({ index }) => row.index * tilesAcross + index)))
  const storedBytes = ranges.reduce((sum, { length }) => sum + length, 0)
  if (storedBytes > MAX_STORED_BYTES || ranges.some(({ offset, length }) => offset === 0 || length === 0)) return
  const room = 1.5 * storedBytes + (window.width * window.height) / 16 + 2000
  const workBytes = KERNEL_BYTES + WRITER_BYTES + columns.length * TILE_READER_BYTES + 100 * window.width

  async function build(lease: Lease) {
    const coded = await reader.readRanges(ranges, 0, lease)
    if (!coded.every(hasEndMarker)) return
    const tiles = coded.map((bytes) => ({ bytes, structure: parseBytes(bytes, { tables }) }))
    const first = tiles[0].structure
    const usable = first.frame.components.length === grid.channels && fitsMcus(window, grid, mcuSize(first.frame))
    const parts = usable && partsOf(tiles, rows, columns)
    if (!parts) return

    const wanted = quantisersFor(lossyQuality)
    const quantisers = first.frame.components.map((_, index) => stepsOf(first, index))
    const keepsSteps =
      suitsQuality(quantisers, wanted[0]) && tiles.every(({ structure }) => hasSteps(structure, quantisers))
    const rgb = grid.channels === 3 && !holdsYcbcr(first.frame, grid.ycbcr)
    const stored = keepsSteps && tiles.length === 1 && sameSize(window, first.frame) && asStored(tiles[0], rgb)
    if (stored) return stored
    // Where new data must be written anyway, full-size colour components cost more bytes than pixels cost time.
    if (rgb || (!keepsSteps && grid.channels === 3 && !isSubsampled(first.frame))) return
    if (!hasOneScan(first) || mosaicBytes(parts) > workBytes) return
    const components = first.frame.components.map(({ across, down }, index) => ({
      across,
      down,
      steps: keepsSteps ? quantisers[index] : wanted[Math.min(index, 1)],
    }))
    return joinParts(parts, { width: window.width, height: window.height, components }, room)
  }
  return budget.spend(2 * storedBytes + 2 * room + workBytes, scope.signal, () => withLease(build))
}
