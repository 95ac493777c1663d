// Decodes a window of any size: strips from top to bottom, each in cells, with the cells' bytes read in batches.
import { OWN_HEAP_BYTES, SHARED_HEAP_BYTES, workspace } from '../../../../wasm/jp2.ts'
import type { ByteRange } from '../../../contracts/file.ts'
import type { Band, Decoding, Input } from '../../../contracts/format.ts'
import { UnsupportedImageError } from '../../../errors.ts'
import type { Rect } from '../../../geometry.ts'
import { MB, reserveMore } from '../../../runtime/budget.ts'
import { free, type Lease } from '../../../runtime/buffers.ts'
import { pause } from '../../../runtime/lifetime.ts'
import { type Bounds, overlap, pixelsOf, reduced, tileBounds, tilesIn } from '../codestream/grid.ts'
import type { DecodeTarget } from '../codestream/layout.ts'
import { keptBytes } from '../index/kept-bytes.ts'
import { indexTiles, type Tile } from '../index/tile-index.ts'
import { hasUsableLengths, spareBytesFor } from '../index/walk-plan.ts'
import { BlockBatch, type Cell } from './batch.ts'
import { ChunkCache } from './chunk-cache.ts'
import { finishPixels } from './finish.ts'
import { heapFor, paint } from './paint.ts'
import { Quantizers } from './subband.ts'

const STRIP_BYTES = 9 * MB
/** Strips that are lower than a row of code-blocks decode them again, so very wide ones may take twice the bytes. */
const LOW_STRIP_ROWS = 128
const MAX_STRIP_ROWS = 512
/** A tile with the margin that a resampler adds is still one strip. */
const MAX_SINGLE_STRIP_ROWS = 576
/** Strips end this far above the edges of code-blocks, so that their filters do not reach into the next row of them. */
const STRIP_LEAD = 16
/** What a batch of a long decode may hold in all without asking the budget for more. */
const BATCH_BYTES = 10 * MB
/** A tile of a master with no index of its own may read through this much more, to keep to two round trips. */
const SCATTERED_SPARE_BYTES = 8 * MB
const MIN_CHUNKED_STRIPS = 8
const MANY_TILES = 9
const PIXELS_BETWEEN_PAUSES = 300_000
/** Windows larger than this are no viewer's tiles. */
const PASSING_PIXELS = 4_500_000

/** Halves a cell until each part fits in `heapBytes`. */
function* split(target: DecodeTarget, cell: Cell, heapBytes: number): Generator<Cell> {
  const { tile, area } = cell
  const [width, height] = [area.x1 - area.x0, area.y1 - area.y0]
  if (heapFor(target, tile, width, height) <= heapBytes) return yield cell
  if (width * height === 1) throw new UnsupportedImageError('one of its tiles has far fewer levels than the others')
  const [x, y] = [area.x0 + (width >> 1), area.y0 + (height >> 1)]
  for (const half of width >= height ? [{ x1: x }, { x0: x }] : [{ y1: y }, { y0: y }])
    yield* split(target, { tile, area: { ...area, ...half } }, heapBytes)
}

function stripsOf({ layout, level }: DecodeTarget, area: Bounds, rowBytes: number): Bounds[] {
  const height = area.y1 - area.y0
  if (height <= MAX_SINGLE_STRIP_ROWS && height * rowBytes <= STRIP_BYTES) return [area]
  const fitting = 2 ** Math.floor(Math.log2(STRIP_BYTES / rowBytes))
  const rows = fitting < LOW_STRIP_ROWS ? 2 * fitting : Math.min(MAX_STRIP_ROWS, fitting)
  // Filters stop at the edges of tiles, which are then the better places to cut.
  const lead = rows > 2 * STRIP_LEAD && layout.grid.tileHeight > 2 * rows * 2 ** level ? STRIP_LEAD : 0
  const strips: Bounds[] = []
  for (let y = Math.floor((area.y0 + lead) / rows) * rows - lead; y < area.y1; y += rows)
    strips.push(overlap(area, { ...area, y0: y, y1: y + rows }))
  return strips
}

function* cellsOf(target: DecodeTarget, strips: readonly Bounds[], open: (tile: number) => Tile): Generator<Cell> {
  const { grid } = target.layout
  const scale = 2 ** target.level
  // A batch must meet a tile as one object, or it would list the same bytes twice.
  const unfinished = new Map<number, Tile>()
  for (const strip of strips)
    for (const index of tilesIn(grid, strip, scale)) {
      const tile = unfinished.get(index) ?? open(index)
      const bounds = reduced(tileBounds(grid, index), scale)
      if (bounds.y1 > strip.y1) unfinished.set(index, tile)
      else unfinished.delete(index)
      yield* split(target, { tile, area: overlap(strip, bounds) }, SHARED_HEAP_BYTES)
    }
}

/**
 * The window on the reference grid. A level is as large as the image's size, divided and rounded up; with an image
 * offset the codestream's may be one pixel less, and its last column or row then shows twice.
 */
function areaOf({ layout, level }: DecodeTarget, { x, y, width, height }: Rect): Bounds {
  const { x0, y0, x1, y1 } = reduced(layout.grid, 2 ** level)
  const corner = { x0: Math.min(x0 + x, x1 - 1), y0: Math.min(y0 + y, y1 - 1) }
  return { ...corner, x1: Math.min(x0 + x + width, x1), y1: Math.min(y0 + y + height, y1) }
}

export async function decodeWindow(
  input: Input,
  target: DecodeTarget,
  window: Rect,
  index = indexTiles,
): Promise<Decoding> {
  const { layout } = target
  const { scope, reader } = input
  const channels = layout.channels.length
  const rowBytes = window.width * channels
  const area = areaOf(target, window)
  const strips = stripsOf(target, area, rowBytes)
  const stripBytes = (strips.reduce((most, { y0, y1 }) => Math.max(most, y1 - y0), 0) + 1) * rowBytes
  const tiles = tilesIn(layout.grid, area, 2 ** target.level)
  const { open, kept } = await index(input, layout, { tiles, level: target.level })
  const cells = cellsOf(target, strips, open)
  let next = cells.next()
  const keepers = () => [...(kept ? [kept] : []), ...(scope.cache.read ? keptBytes.of(reader.key) : [])]
  const plan = {
    input,
    target,
    area,
    quantizers: new Quantizers(target),
    keepers,
    manyTiles: tiles.length > MANY_TILES,
  }
  const nextBatch = () => {
    const batch = new BlockBatch(plan)
    for (; !next.done && !batch.full; next = cells.next()) batch.add(next.value)
    return batch
  }
  let batch = nextBatch()
  const batchBytes = Math.max(batch.close(), next.done ? 0 : BATCH_BYTES)

  const chunks = !next.done && strips.length >= MIN_CHUNKED_STRIPS ? new ChunkCache(reader) : undefined
  async function fetch(ranges: ByteRange[], lease: Lease): Promise<Uint8Array[]> {
    if (ranges.length === 0) return []
    const scattered = next.done && !chunks && !hasUsableLengths(layout) ? SCATTERED_SPARE_BYTES : 0
    const spare = Math.max(scattered, spareBytesFor(reader, new Set(batch.cells.map(({ tile }) => tile)).size))
    return (await chunks?.read(ranges, lease)) ?? reader.readRanges(ranges, spare, lease)
  }

  function paintInto(data: Uint8Array, strip: Bounds, cell: Cell): void {
    workspace.use((kernel, heapBytes) => {
      const passing = pixelsOf(area) > PASSING_PIXELS
      for (const part of heapBytes < SHARED_HEAP_BYTES ? split(target, cell, heapBytes) : [cell]) {
        const pixels = paint({ kernel, source: batch, cache: scope.cache, passing }, target, part)
        const length = (part.area.x1 - part.area.x0) * channels
        let to = (part.area.y0 - strip.y0) * rowBytes + (part.area.x0 - strip.x0) * channels
        if (length === rowBytes) data.set(pixels, to)
        else
          for (let at = 0; at < pixels.length; at += length, to += rowBytes)
            data.set(pixels.subarray(at, at + length), to)
      }
    })
  }

  function bandOf(data: Uint8Array, strip: Bounds): Band {
    let rows = strip.y1 - strip.y0
    if (strip.x1 - strip.x0 < window.width)
      for (let end = rowBytes; end <= rows * rowBytes; end += rowBytes)
        data.copyWithin(end - channels, end - 2 * channels, end - channels)
    if (strip.y1 === area.y1 && area.y1 - area.y0 < window.height)
      data.copyWithin(rows * rowBytes, (rows - 1) * rowBytes, rows++ * rowBytes)
    const band = { rows, data: data.subarray(0, rows * rowBytes) }
    finishPixels(band.data, layout)
    return band
  }

  async function* paintStrips(data: Uint8Array): AsyncGenerator<Band> {
    for (let strip = 0, unpaused = 0; batch.cells.length > 0; batch = nextBatch()) {
      const excess = batch.close() - batchBytes
      const extra = excess > 0 ? reserveMore(excess, scope.signal) : undefined
      try {
        await batch.load(fetch)
        for (const cell of batch.cells) {
          if (unpaused >= PIXELS_BETWEEN_PAUSES) await pause(scope)
          unpaused = (unpaused >= PIXELS_BETWEEN_PAUSES ? 0 : unpaused) + pixelsOf(cell.area)
          paintInto(data, strips[strip], cell)
          if (cell.area.x1 === area.x1 && cell.area.y1 === strips[strip].y1) yield bandOf(data, strips[strip++])
        }
      } finally {
        batch.lease.release()
        extra?.release()
      }
    }
  }

  return {
    bytes: stripBytes + batchBytes + (chunks?.bytes ?? 0) + (kept?.bytes ?? 0) + OWN_HEAP_BYTES,
    async *bands() {
      await workspace.enter()
      const data = new Uint8Array(stripBytes)
      try {
        yield* paintStrips(data)
      } finally {
        free(data)
        for (const holder of [batch, chunks, kept]) holder?.lease.release()
        workspace.leave()
      }
    },
  }
}
