// The code-blocks of some parts of a window, whose bytes are read in one round trip.

import type { ByteRange } from '../../../contracts/file.ts'
import type { Input } from '../../../contracts/format.ts'
import { CorruptImageError } from '../../../errors.ts'
import { MB } from '../../../runtime/budget.ts'
import { Lease } from '../../../runtime/buffers.ts'
import { readBytes } from '../../../storage/read-memory.ts'
import { type Bounds, isEmpty, overlap, pixelsOf, reduced, tileBounds } from '../codestream/grid.ts'
import type { DecodeTarget } from '../codestream/layout.ts'
import { HeaderReader, type PacketSink, stateSize } from '../codestream/packet-header.ts'
import {
  type BlockGrid,
  blockGrids,
  orientationsOf,
  precinctOf,
  type Resolution,
  subbandBounds,
} from '../codestream/resolutions.ts'
import type { KeptPackets } from '../index/kept-bytes.ts'
import { readContributions, runsOf } from '../index/packet-table.ts'
import type { Tile } from '../index/tile-index.ts'
import {
  ANY_SKIP,
  addContribution,
  type CodeBlock,
  cachedBlock,
  type Subband,
  trimContributions,
} from './code-block.ts'
import type { Quantizers } from './subband.ts'
import { componentsOf, neededOf, supportOf } from './support.ts'

/** What the objects that stand for a code-block or a subband take. */
const OBJECT_BYTES = 400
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

/** The blocks that a batch needs of one subband, by `blockAt`. */
export interface SubbandBlocks extends Subband {
  readonly blocks: Map<number, CodeBlock>
}

interface Precinct {
  readonly number: number
  readonly resolution: Resolution
  readonly layers: number
  readonly grids: readonly BlockGrid[]
  /** Set if its packet headers are read only now. */
  readonly runs?: readonly ByteRange[]
  /** The blocks still to be looked up. */
  wanted: CodeBlock[]
}

interface TileBlocks {
  readonly tile: Tile
  readonly cached: boolean
  /** By component, resolution and orientation. */
  readonly subbands: SubbandBlocks[][][]
  readonly precincts: Map<number, Precinct>
}

/** Counted from the subband's corner, so that it is a small integer and quick to look up. */
export function blockAt({ bounds, resolution }: Subband, column: number, row: number): number {
  const first = bounds.x0 >> resolution.blockWidth
  const across = (bounds.x1 >> resolution.blockWidth) - first + 1
  return (row - (bounds.y0 >> resolution.blockHeight)) * across + column - first
}

/** What one packet's header says, as three numbers for each call. */
class PacketContents implements PacketSink {
  readonly numbers: number[] = []
  length = 0

  add(block: number, passes: number, length: number): void {
    this.numbers[this.length++] = block
    this.numbers[this.length++] = passes
    this.numbers[this.length++] = length
  }
}

export class BlockBatch {
  readonly cells: Cell[] = []
  /** Holds its bytes, and the cached blocks that it counts on. */
  readonly lease = new Lease()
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
    const { target, quantizers } = this.#plan
    const { tile, area } = cell
    const own = this.#tiles.get(tile) ?? this.#openTile(tile)
    this.cells.push(cell)
    for (const component of componentsOf(target, tile)) {
      const { stages } = supportOf(target, tile, component, area)
      for (const stage of stages) {
        const { resolution } = stage
        let subbands = own.subbands[component][resolution.index]
        if (!subbands) {
          const each = quantizers.of(tile, resolution, stages[stages.length - 1].resolution.index)
          subbands = orientationsOf(resolution).map((orientation, place) => {
            const bounds = subbandBounds(resolution, orientation)
            return { resolution, orientation, bounds, quantizer: each[place], blocks: new Map() }
          })
          own.subbands[component][resolution.index] = subbands
          this.#heldBytes += 4 * OBJECT_BYTES
        }
        for (const subband of subbands) this.#want(own, subband, neededOf(stage, subband.orientation))
      }
    }
    for (const precinct of own.precincts.values())
      if (!precinct.runs && precinct.wanted.length > 0) this.#lookUp(tile, precinct)
  }

  /** By resolution. */
  blocksOf(tile: Tile, component: number): readonly (readonly SubbandBlocks[])[] {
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
    const headers = new HeaderReader()
    const said = new PacketContents()
    for (const { precincts } of this.#tiles.values())
      for (const precinct of precincts.values()) if (precinct.runs) this.#readPackets(headers, said, precinct)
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
    const { target, area, manyTiles } = this.#plan
    const bounds = reduced(tileBounds(target.layout.grid, tile.index), 2 ** target.level)
    const pixels = pixelsOf(bounds)
    const cached = !manyTiles || pixels > UNCACHED_TILE_PIXELS || pixelsOf(overlap(bounds, area)) < pixels
    const own = { tile, cached, subbands: tile.resolutions.map(() => []), precincts: new Map() }
    this.#tiles.set(tile, own)
    return own
  }

  #want(own: TileBlocks, subband: SubbandBlocks, area: Bounds): void {
    if (isEmpty(area)) return
    const { reader, scope } = this.#plan.input
    const { resolution, orientation, bounds, blocks } = subband
    const { blockWidth, blockHeight, component, index } = resolution
    const prefix = own.cached ? `${reader.key}/${own.tile.index}/${component}/${4 * index + orientation}/` : ''
    for (let row = area.y0 >> blockHeight; row << blockHeight < area.y1; row++)
      for (let column = area.x0 >> blockWidth; column << blockWidth < area.x1; column++) {
        const place = blockAt(subband, column, row)
        if (blocks.has(place)) continue
        const key = prefix && prefix + place
        const decoded = key && scope.cache.read ? cachedBlock(key, subband.quantizer, this.lease) : undefined
        const precinct = decoded ? undefined : this.#precinctOf(own, resolution, precinctOf(resolution, column, row))
        const grid = precinct?.grids[Math.max(0, orientation - 1)]
        const block: CodeBlock = {
          key,
          number: grid ? grid.firstBlock + (row - grid.row) * grid.across + column - grid.column : 0,
          subband,
          width: Math.min((column + 1) << blockWidth, bounds.x1) - Math.max(column << blockWidth, bounds.x0),
          height: Math.min((row + 1) << blockHeight, bounds.y1) - Math.max(row << blockHeight, bounds.y0),
          decoded,
          zeroPlanes: 0,
          contributions: [],
          leastSkip: 0,
          mostSkip: ANY_SKIP,
        }
        blocks.set(place, block)
        this.#heldBytes += OBJECT_BYTES + (decoded ? decoded.bytes.length : 0)
        precinct?.wanted.push(block)
      }
  }

  #precinctOf({ tile, precincts }: TileBlocks, resolution: Resolution, number: number): Precinct {
    const known = precincts.get(number)
    if (known) return known
    const runs = runsOf(tile.words, tile.chains + number)
    if (runs) for (const run of runs) this.#addRange(run)
    const grids = blockGrids(resolution, number)
    const precinct = { number, resolution, layers: tile.coding.layers, grids, runs, wanted: [] }
    precincts.set(number, precinct)
    return precinct
  }

  #lookUp({ words, chains }: Tile, precinct: Precinct): void {
    const blocks = precinct.wanted.sort((a, b) => a.number - b.number)
    const numbers = blocks.map(({ number }) => number)
    const { end } = this.#plan.target.layout
    readContributions(words, chains + precinct.number, numbers, (place, passes, length, offset) => {
      // The last packet of a patched file lists bytes that are gone.
      if (passes === 0 || offset + length <= end) addContribution(blocks[place], passes, length, offset)
    })
    for (const block of blocks) {
      trimContributions(block)
      const { contributions } = block
      for (let at = 0; at < contributions.length; at += 3)
        if (contributions[at + 2] > 0) this.#addRange({ offset: contributions[at + 1], length: contributions[at + 2] })
    }
    precinct.wanted = []
  }

  #addRange(range: ByteRange): void {
    this.#sourceBytes += range.length
    this.#heldBytes += OBJECT_BYTES / 4
    this.#ranges.push(range)
    this.#allKept &&= this.#keepers.some((keeper) => keeper.has(range))
  }

  #readPackets(
    headers: HeaderReader,
    said: PacketContents,
    { resolution, layers, grids, wanted, runs = [] }: Precinct,
  ) {
    const size = stateSize(grids)
    headers.states = size > headers.states.length ? new Uint16Array(size) : headers.states.fill(0, 0, size)
    const byNumber: CodeBlock[] = []
    for (const block of wanted) byNumber[block.number] = block
    let layer = 0
    for (const run of runs) {
      const place = this.#placeOf(run.offset)
      const base = this.#ranges[place].offset
      for (
        headers.open(this.#fetched[place], run.offset - base, run.offset - base + run.length);
        headers.at < headers.end;
      ) {
        said.length = 0
        headers.skipStart()
        const end = headers.read(grids, 0, layer++, resolution.coding.blockStyle, said) + headers.at
        if (end > headers.end || layer > layers)
          throw new CorruptImageError('a JPEG 2000 packet does not have the length that PLT gives it')
        for (let i = 0; i < said.length; i += 3) {
          const block = said.numbers[i] < byNumber.length && byNumber[said.numbers[i]]
          if (block) addContribution(block, said.numbers[i + 1], said.numbers[i + 2], base + headers.at)
          if (said.numbers[i + 1] > 0) headers.at += said.numbers[i + 2]
        }
      }
    }
    for (const block of wanted) trimContributions(block)
  }
}
