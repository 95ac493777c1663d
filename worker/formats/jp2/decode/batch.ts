// The code-blocks of some parts of a window, whose bytes are read in one round trip.

import type { ByteRange } from '../../../contracts/file.ts'
import type { Input } from '../../../contracts/format.ts'
import { MB } from '../../../runtime/budget.ts'
import { Lease } from '../../../runtime/buffers.ts'
import { readBytes } from '../../../storage/read-memory.ts'
import { type Bounds, isEmpty, overlap, pixelsOf, reduced, tileBounds } from '../codestream/grid.ts'
import type { DecodeTarget } from '../codestream/layout.ts'
import { blockGrids, orientationsOf, precinctOf, type Resolution, subbandBounds } from '../codestream/resolutions.ts'
import type { KeptPackets } from '../index/kept-bytes.ts'
import { hasRuns, runsOf } from '../index/packet-table.ts'
import type { Tile } from '../index/tile-index.ts'
import { bandOf } from './block-key.ts'
import { BlockTable, TABLE_BYTES_FOR_BLOCK } from './block-table.ts'
import { type CodeBlock, codeBlock, type Subband } from './code-block.ts'
import { decodedBlocks } from './decoded-blocks.ts'
import { lookUpBlocks, PacketReader } from './precinct.ts'
import type { Quantizers } from './subband.ts'
import { componentsOf, neededOf, supportOf } from './support.ts'

/** What the objects that stand for a resolution's subbands take, and those for a range with its contribution. */
const RESOLUTION_BYTES = 1000
const RANGE_BYTES = 120
/** A batch is full once it has this many bytes to read, or holds this many of its own. */
const FULL_BYTES = 4 * MB
/** A batch with nothing to read ends at this size, so that its objects die young. */
const UNREAD_FULL_BYTES = 100_000
/** A tile this small costs less to decode again than to cache. */
const UNCACHED_TILE_PIXELS = 64 * 64
/** Below this length, a loop copies bytes faster than making a view of them does. */
const SHORT_COPY_BYTES = 48

/** A part of a window that lies in one tile and is decoded at once. */
export interface Cell {
  readonly tile: Tile
  readonly area: Bounds
}

/** What all batches of one window share. */
export interface BatchPlan {
  readonly input: Input
  readonly target: DecodeTarget
  /** The whole window. */
  readonly area: Bounds
  readonly manyTiles: boolean
  readonly quantizers: Quantizers
  /** The packets that walks have kept, as they are now. */
  keepers(): readonly KeptPackets[]
}

interface TileBlocks {
  readonly tile: Tile
  /** As in `Subband`. */
  readonly file: number
  /** By component, resolution and orientation. */
  readonly subbands: Subband[][][]
  /** The precincts whose packet headers are read once their bytes have come: a component, a resolution and a number. */
  readonly unread: number[]
}

/** Precincts are noted in the table of blocks under this band. */
const PRECINCTS = -1

export class BlockBatch {
  readonly cells: Cell[] = []
  /** Holds its bytes, and the cached blocks that it counts on. */
  readonly lease = new Lease()
  readonly blocks = new BlockTable(this.lease)
  #ranges: ByteRange[] = []
  /** How many bytes it needs, and whether walks have kept them all. */
  #sourceBytes = 0
  #allKept: boolean
  /** The bytes of its own objects and of the cached blocks that it holds on to. */
  #heldBytes = 0
  readonly #plan: BatchPlan
  readonly #keepers: readonly KeptPackets[]
  readonly #tiles = new Map<Tile, TileBlocks>()
  #fetched: Uint8Array[] = []

  constructor(plan: BatchPlan) {
    this.#plan = plan
    this.#keepers = plan.manyTiles ? plan.keepers() : []
    this.#allKept = this.#keepers.length > 0
  }

  get full(): boolean {
    if (this.#allKept && this.#heldBytes >= UNREAD_FULL_BYTES) return true
    return Math.max(this.#sourceBytes, this.#heldBytes) >= FULL_BYTES
  }

  add(cell: Cell): void {
    const { target } = this.#plan
    const { tile, area } = cell
    const own = this.#tiles.get(tile) ?? this.#openTile(tile)
    this.cells.push(cell)
    for (const component of componentsOf(target, tile)) {
      const { stages } = supportOf(target, tile, component, area)
      for (const stage of stages) {
        const { resolution } = stage
        const subbands = own.subbands[component]
        subbands[resolution.index] ??= this.#openSubbands(own, resolution, stages[stages.length - 1].resolution.index)
        const listed = new Map<number, CodeBlock[]>()
        for (const subband of subbands[resolution.index])
          this.#want(own, subband, neededOf(stage, subband.orientation), listed)
        for (const [number, blocks] of listed) {
          lookUpBlocks({ tile, resolution, number }, blocks, target.layout.end)
          for (const block of blocks) this.#addListed(block)
        }
      }
    }
  }

  /** By resolution. */
  subbandsOf(tile: Tile, component: number): readonly (readonly Subband[])[] {
    return (this.#tiles.get(tile) as TileBlocks).subbands[component]
  }

  /** Ends the adding of cells, and returns the most memory that the batch holds from here on. */
  close(): number {
    const joined: { offset: number; length: number }[] = []
    for (const { offset, length } of this.#ranges.sort((a, b) => a.offset - b.offset)) {
      const last = joined.at(-1)
      if (last && last.offset + last.length === offset) last.length += length
      else joined.push({ offset, length })
    }
    this.#ranges = joined
    return this.#heldBytes + readBytes(joined)
  }

  /** Reads the bytes that no walk has kept, and the packet headers among them. */
  async load(fetch: (ranges: ByteRange[], lease: Lease) => Promise<Uint8Array[]>): Promise<void> {
    const keepers = this.#plan.keepers()
    const known = this.#ranges.map((range) => keepers.find((keeper) => keeper.has(range))?.find(range, this.lease))
    const missing = this.#ranges.filter((_, place) => !known[place])
    const read = (missing.length > 0 ? await fetch(missing, this.lease) : []).values()
    this.#fetched = known.map((bytes) => bytes ?? (read.next().value as Uint8Array))
    const packets = new PacketReader()
    for (const own of this.#tiles.values())
      for (let at = 0, { unread } = own; at < unread.length; at += 3)
        this.#readPackets(packets, own.tile, own.subbands[unread[at]][unread[at + 1]], unread[at + 2])
  }

  /** Copies bytes of the file that `load` brought. */
  copy(offset: number, length: number, to: Uint8Array, at: number): void {
    const place = this.#placeOf(offset)
    const from = this.#fetched[place]
    const start = offset - this.#ranges[place].offset
    if (length >= SHORT_COPY_BYTES) to.set(from.subarray(start, start + length), at)
    else for (let done = 0; done < length; done++) to[at + done] = from[start + done]
  }

  /** Which range holds `offset`. */
  #placeOf(offset: number): number {
    const ranges = this.#ranges
    let first = 0
    for (let end = ranges.length; end - first > 1; ) {
      const middle = (first + end) >> 1
      if (ranges[middle].offset <= offset) first = middle
      else end = middle
    }
    return first
  }

  #openTile(tile: Tile): TileBlocks {
    const { input, target, area, manyTiles } = this.#plan
    const bounds = reduced(tileBounds(target.layout.grid, tile.index), 2 ** target.level)
    const pixels = pixelsOf(bounds)
    const cached = !manyTiles || pixels > UNCACHED_TILE_PIXELS || pixelsOf(overlap(bounds, area)) < pixels
    const file = cached ? decodedBlocks.fileOf(input.reader.key) : 0
    const own = { tile, file, subbands: tile.resolutions.map(() => []), unread: [] }
    this.#tiles.set(tile, own)
    return own
  }

  /** `last` is the index of the target's own resolution. */
  #openSubbands({ tile, file }: TileBlocks, resolution: Resolution, last: number): Subband[] {
    const quantizers = this.#plan.quantizers.of(tile, resolution, last)
    this.#heldBytes += RESOLUTION_BYTES
    return orientationsOf(resolution).map((orientation, place) => ({
      file,
      tile: tile.index,
      band: bandOf(resolution.component, resolution.index, orientation),
      resolution,
      orientation,
      bounds: subbandBounds(resolution, orientation),
      quantizer: quantizers[place],
    }))
  }

  /** Adds the blocks under `area`. Those that the index lists go into `listed`, by their precincts. */
  #want({ tile, unread }: TileBlocks, subband: Subband, area: Bounds, listed: Map<number, CodeBlock[]>): void {
    if (isEmpty(area)) return
    const { resolution } = subband
    const { blockWidth, blockHeight } = resolution
    const mayBeCached = subband.file > 0 && this.#plan.input.scope.cache.read
    for (let row = area.y0 >> blockHeight; row << blockHeight < area.y1; row++)
      for (let column = area.x0 >> blockWidth; column << blockWidth < area.x1; column++) {
        if (!this.blocks.add(subband, column, row)) continue
        const decoded = mayBeCached ? decodedBlocks.get(subband, column, row) : undefined
        this.#heldBytes += TABLE_BYTES_FOR_BLOCK + (decoded ? decoded.bytes.length : 0)
        if (decoded) {
          this.blocks.setDecoded(subband, column, row, decoded)
          continue
        }
        const precinct = precinctOf(resolution, column, row)
        if (!hasRuns(tile.words, tile.chains + precinct)) {
          const blocks = listed.get(precinct) ?? []
          if (blocks.push(codeBlock(subband, column, row)) === 1) listed.set(precinct, blocks)
        } else if (this.blocks.add({ tile: tile.index, band: PRECINCTS }, precinct, 0)) {
          unread.push(resolution.component, resolution.index, precinct)
          for (const run of runsOf(tile.words, tile.chains + precinct)) this.#addRange(run)
        }
      }
  }

  #addListed(block: CodeBlock): void {
    const { contributions } = block
    this.blocks.setCoded(block)
    for (let at = 0; at < contributions.length; at += 3)
      if (contributions[at + 2] > 0) this.#addRange({ offset: contributions[at + 1], length: contributions[at + 2] })
  }

  #addRange(range: ByteRange): void {
    this.#sourceBytes += range.length
    this.#heldBytes += RANGE_BYTES
    this.#ranges.push(range)
    this.#allKept &&= this.#keepers.some((keeper) => keeper.has(range))
  }

  #readPackets(packets: PacketReader, tile: Tile, subbands: readonly Subband[], number: number): void {
    const { resolution } = subbands[0]
    const grids = blockGrids(resolution, number)
    const wanted: CodeBlock[] = []
    for (let place = 0; place < grids.length; place++) {
      const grid = grids[place]
      for (let row = grid.row; row < grid.row + grid.down; row++)
        for (let column = grid.column; column < grid.column + grid.across; column++)
          if (this.blocks.awaits(subbands[place], column, row)) wanted.push(codeBlock(subbands[place], column, row))
    }
    const runs = runsOf(tile.words, tile.chains + number).map(({ offset, length }) => {
      const place = this.#placeOf(offset)
      return { offset, length, bytes: this.#fetched[place], base: this.#ranges[place].offset }
    })
    packets.read({ tile, resolution, number }, grids, runs, wanted)
    for (const block of wanted) this.blocks.setCoded(block)
  }
}
