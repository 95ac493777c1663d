// The code-blocks of some parts of a window, whose bytes are read in one round trip.

import type { ByteRange } from '../../../contracts/file.ts'
import type { Input } from '../../../contracts/format.ts'
import { CorruptImageError } from '../../../errors.ts'
import { MB } from '../../../runtime/budget.ts'
import { Lease } from '../../../runtime/buffers.ts'
import { readBytes } from '../../../storage/read-memory.ts'
import { type Bounds, isEmpty } from '../codestream/grid.ts'
import type { DecodeTarget } from '../codestream/layout.ts'
import { HeaderReader, stateSize } from '../codestream/packet-header.ts'
import { type BlockGrid, blockGrids, orientationsOf, precinctOf, type Resolution } from '../codestream/resolutions.ts'
import type { Keeper } from '../index/kept-bytes.ts'
import { runsOf, visitPieces } from '../index/packet-table.ts'
import type { Tile } from '../index/tile-index.ts'
import { ANY_SKIP, addContribution, type CodeBlock, cachedBlock, trimContributions } from './code-block.ts'
import { type Subband, subbandOf } from './subband.ts'
import { componentsOf, neededOf, supportOf } from './support.ts'

/** What the objects that stand for a code-block or a subband take. */
const OBJECT_BYTES = 400
/** A batch is full once it has this many bytes to read, or holds this many of its own. */
const FULL_BYTES = 4 * MB

/** A part of a window that lies in one tile and is decoded at once. */
export interface Cell {
  readonly tile: Tile
  readonly area: Bounds
}

/** The blocks that a batch needs of one subband, by `blockKey`. */
export interface SubbandBlocks {
  readonly subband: Subband
  readonly blocks: Map<number, CodeBlock>
}

interface Precinct {
  readonly resolution: Resolution
  readonly layers: number
  readonly grids: readonly BlockGrid[]
  /** Set if its packet headers are read only now. */
  readonly runs?: readonly ByteRange[]
  /** The blocks still to be looked up, by their number in the precinct. */
  readonly wanted: Map<number, CodeBlock>
}

/** Counted from the subband's corner, so that it is a small integer and quick to look up. */
export function blockKey({ bounds, resolution }: Subband, column: number, row: number): number {
  const first = bounds.x0 >> resolution.blockWidth
  const across = (bounds.x1 >> resolution.blockWidth) - first + 1
  return (row - (bounds.y0 >> resolution.blockHeight)) * across + column - first
}

export class Batch {
  readonly cells: Cell[] = []
  /** Holds its bytes, and the cached blocks that it counts on. */
  readonly lease = new Lease()
  #ranges: ByteRange[] = []
  /** How many bytes it has to read. */
  #sourceBytes = 0
  /** The bytes of its own objects and of the cached blocks that it holds on to. */
  #heldBytes = 0
  readonly #input: Input
  readonly #target: DecodeTarget
  readonly #subbands = new Map<Resolution, SubbandBlocks[]>()
  readonly #precincts = new Map<Tile, Map<number, Precinct>>()
  #fetched: Uint8Array[] = []

  constructor(input: Input, target: DecodeTarget) {
    this.#input = input
    this.#target = target
  }

  get full(): boolean {
    return Math.max(this.#sourceBytes, this.#heldBytes) >= FULL_BYTES
  }

  add(cell: Cell): void {
    const { tile, area } = cell
    this.cells.push(cell)
    const precincts = this.#precincts.get(tile) ?? new Map<number, Precinct>()
    this.#precincts.set(tile, precincts)
    for (const component of componentsOf(this.#target, tile)) {
      const { stages } = supportOf(this.#target, tile, component, area)
      for (const [place, stage] of stages.entries()) {
        let subbands = this.#subbands.get(stage.resolution)
        if (!subbands) {
          const above = stages.slice(place).map(({ resolution }) => resolution)
          subbands = orientationsOf(stage.resolution).map((orientation) => ({
            subband: subbandOf(this.#target, tile, above, orientation),
            blocks: new Map(),
          }))
          this.#subbands.set(stage.resolution, subbands)
          this.#heldBytes += 4 * OBJECT_BYTES
        }
        for (const each of subbands) this.#want(tile, precincts, each, neededOf(stage, each.subband.orientation))
      }
    }
    for (const [number, { runs, wanted }] of precincts)
      if (!runs && wanted.size > 0) this.#lookUp(tile.words, tile.chains + number, wanted)
  }

  subbandsOf(resolution: Resolution): readonly SubbandBlocks[] {
    return this.#subbands.get(resolution) ?? []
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

  /** Reads the bytes that no walk `kept`, and the packet headers among them. */
  async load(kept: readonly Keeper[], fetch: (ranges: ByteRange[], lease: Lease) => Promise<Uint8Array[]>) {
    const known = this.#ranges.map((range) => {
      for (const keeper of kept) {
        const bytes = keeper.find(range, this.lease)
        if (bytes) return bytes
      }
      return undefined
    })
    const missing = this.#ranges.filter((_, place) => !known[place])
    const read = (await fetch(missing, this.lease)).values()
    this.#fetched = known.map((bytes) => bytes ?? (read.next().value as Uint8Array))
    const headers = new HeaderReader()
    for (const precincts of this.#precincts.values())
      for (const precinct of precincts.values()) if (precinct.runs) this.#readPackets(headers, precinct, precinct.runs)
  }

  bytesOf = ({ offset, length }: ByteRange): Uint8Array => {
    let first = 0
    for (let end = this.#ranges.length; end - first > 1; ) {
      const middle = (first + end) >> 1
      if (this.#ranges[middle].offset <= offset) first = middle
      else end = middle
    }
    const start = offset - this.#ranges[first].offset
    return this.#fetched[first].subarray(start, start + length)
  }

  #want(tile: Tile, precincts: Map<number, Precinct>, { subband, blocks }: SubbandBlocks, area: Bounds): void {
    if (isEmpty(area)) return
    const { reader, scope } = this.#input
    const { resolution, orientation, bounds } = subband
    const { blockWidth, blockHeight, component, index } = resolution
    const prefix = `${reader.key}/${tile.index}/${component}/${4 * index + orientation}/`
    for (let row = area.y0 >> blockHeight; row << blockHeight < area.y1; row++)
      for (let column = area.x0 >> blockWidth; column << blockWidth < area.x1; column++) {
        const place = blockKey(subband, column, row)
        if (blocks.has(place)) continue
        const key = `${prefix}${column}/${row}`
        const decoded = scope.cache.read ? cachedBlock(key, subband, this.lease) : undefined
        const width = Math.min((column + 1) << blockWidth, bounds.x1) - Math.max(column << blockWidth, bounds.x0)
        const height = Math.min((row + 1) << blockHeight, bounds.y1) - Math.max(row << blockHeight, bounds.y0)
        const block = {
          key,
          subband,
          width,
          height,
          decoded,
          zeroPlanes: 0,
          contributions: [],
          leastSkip: 0,
          mostSkip: ANY_SKIP,
        }
        blocks.set(place, block)
        this.#heldBytes += OBJECT_BYTES + (decoded?.bytes.length ?? 0)
        if (decoded) continue
        const number = precinctOf(resolution, column, row)
        const precinct = precincts.get(number) ?? this.#open(tile, resolution, number)
        precincts.set(number, precinct)
        const grid = precinct.grids[Math.max(0, orientation - 1)]
        precinct.wanted.set(grid.firstBlock + (row - grid.row) * grid.across + column - grid.column, block)
      }
  }

  #open({ words, chains, coding }: Tile, resolution: Resolution, number: number): Precinct {
    const runs = runsOf(words, chains + number)
    for (const run of runs ?? []) this.#addRange(run)
    return { resolution, layers: coding.layers, grids: blockGrids(resolution, number), runs, wanted: new Map() }
  }

  #lookUp(words: Uint32Array, chain: number, wanted: Map<number, CodeBlock>): void {
    const numbers = [...wanted.keys()].sort((a, b) => a - b)
    const blocks = numbers.map((number) => wanted.get(number) as CodeBlock)
    const { end } = this.#target.layout
    visitPieces(words, chain, numbers, (place, passes, length, offset) => {
      // The last packet of a patched file lists bytes that are gone.
      if (passes === 0 || offset + length <= end) addContribution(blocks[place], passes, length, offset)
    })
    for (const block of blocks) {
      trimContributions(block)
      for (const contribution of block.contributions) if (contribution.length > 0) this.#addRange(contribution)
    }
    wanted.clear()
  }

  #addRange(range: ByteRange): void {
    this.#sourceBytes += range.length
    this.#heldBytes += OBJECT_BYTES / 4
    this.#ranges.push(range)
  }

  #readPackets(headers: HeaderReader, { resolution, layers, grids, wanted }: Precinct, runs: readonly ByteRange[]) {
    const size = stateSize(grids)
    headers.states = size > headers.states.length ? new Uint16Array(size) : headers.states.fill(0, 0, size)
    const said: number[] = []
    const sink = { add: (block: number, passes: number, length: number) => said.push(block, passes, length) }
    let layer = 0
    for (const run of runs) {
      for (headers.open(this.bytesOf(run)); headers.at < run.length; said.length = 0) {
        headers.skipStart()
        const end = headers.read(grids, 0, layer++, resolution.coding.blockStyle, sink) + headers.at
        if (end > run.length || layer > layers)
          throw new CorruptImageError('a JPEG 2000 packet does not have the length that PLT gives it')
        for (let i = 0; i < said.length; i += 3) {
          const block = wanted.get(said[i])
          if (block) addContribution(block, said[i + 1], said[i + 2], run.offset + headers.at)
          if (said[i + 1] > 0) headers.at += said[i + 2]
        }
      }
    }
    for (const block of wanted.values()) trimContributions(block)
  }
}
