// Finds where each precinct's packets are: from PLT where that is enough, and otherwise by reading packet headers.
import { Buffer } from 'node:buffer'
import { CorruptImageError } from '../../../errors.ts'
import { type Coding, MAX_PROGRESSIONS, readCoding, readProgressions } from '../codestream/coding.ts'
import type { Cursor } from '../codestream/cursor.ts'
import type { WindowedLayout } from '../codestream/layout.ts'
import { EOC, PLT, PPT, seriesOf, truncated, uint16 } from '../codestream/markers.ts'
import { badPacket, HeaderReader, type PacketSink, sopLength, stateSize } from '../codestream/packet-header.ts'
import { type Packet, packetsOf } from '../codestream/progression.ts'
import { type BlockGrid, blockGrids, blocksPerPrecinct, census, resolutionsOf } from '../codestream/resolutions.ts'
import {
  joinOverrides,
  MAX_BLOCKS,
  MAX_PRECINCTS,
  packetLengths,
  type TilePart,
  tooFine,
} from '../codestream/tile-parts.ts'
import { PacketTable } from './packet-table.ts'

/** A tile reads whole precincts. Past this many code-blocks in one, that costs more than reading the headers once. */
export const MAX_BLOCKS_FOR_PLT = 256
/** Once headers are read anyway, the code-blocks of precincts larger than this are listed. */
const MAX_BLOCKS_IN_RUN = 16
const MAX_PACKET_HEADER_BYTES = 4 << 20
/** Bounds the time that headers can take: each visit is to a code-block in a packet that is not empty. */
const MAX_VISITS = 200_000_000
/** What a tile costs, besides its words in the table, while it is unfinished. */
const TILE_STATE_BYTES = 400

const IGNORE: PacketSink = { add() {} }

interface TileState {
  coding: Coding
  /** Where the tile's entry starts in the table: the length of its overrides, those, and then its chains. */
  readonly entry: number
  readonly chains: number
  readonly precincts: number
  readonly largestPrecinct: number
  /** How the tile's packets are found. Its first packets decide. */
  method?: 'lengths' | 'headers' | 'packed'
  packetsDone: number
  /** Packed headers that wait for their bodies. */
  headers?: Uint8Array
  /** For each precinct that has more layers to come, the place of its state. */
  places?: Uint32Array
}

const inconsistent = () => new CorruptImageError('the packets of a JPEG 2000 tile do not match its headers')

export class Indexer {
  readonly table: PacketTable
  readonly tiles = new Map<number, TileState>()
  readonly #layout: WindowedLayout
  readonly #trustLengths: boolean
  readonly #charge: (bytes: number) => void
  readonly #reader = new HeaderReader()
  #statesTop = 0
  #liveStates = 0
  #counts = { blocks: 0, precincts: 0, visits: 0, bytes: 0 }
  /** Only the latest tile keeps its geometry: thousands may be unfinished at once. */
  #current?: { tile: TileState; coding: Coding; packets: Iterator<Packet, undefined> }

  /** `charge` is told how much memory the indexer is about to hold, and throws to refuse it. */
  constructor(layout: WindowedLayout, trustLengths: boolean, charge: (bytes: number) => void) {
    this.#layout = layout
    this.#trustLengths = trustLengths
    this.#charge = charge
    this.table = new PacketTable((bytes) => this.#grow(bytes))
  }

  /** Whether every tile so far has all the packets that its coding allows. */
  get complete(): boolean {
    return this.tiles.values().every(({ packetsDone, precincts, coding }) => packetsDone === precincts * coding.layers)
  }

  /** Adds a tile-part if PLT is enough for it. */
  addByLengths(part: TilePart): boolean {
    const tile = this.#tileOf(part)
    const has = (kind: number) => part.segments.some(({ marker }) => marker === kind)
    if (has(PPT) || this.#layout.packedHeaders) tile.method ??= 'packed'
    if (part.body === part.end) return tile.method !== 'packed'
    tile.method ??= this.#trustLengths && has(PLT) && tile.largestPrecinct <= MAX_BLOCKS_FOR_PLT ? 'lengths' : 'headers'
    if (tile.method !== 'lengths') return false
    const packets = this.#packetsOf(tile, part.tile)
    let offset = part.body
    for (const length of packetLengths(part)) {
      const packet = packets.next().value
      if (!packet || length === 0 || offset + length > part.end) throw inconsistent()
      this.table.addRun(tile.chains + packet.precinct, offset, length)
      tile.packetsDone++
      offset += length
    }
    // A last tile-part of open length ends with the EOC marker.
    if (offset !== part.end && !(part.end === this.#layout.end && offset === part.end - 2)) throw inconsistent()
    return true
  }

  /** Adds a tile-part that `addByLengths` did not. `packed` is its share of the main header's PPM. */
  async addByHeaders(part: TilePart, cursor: Cursor, packed?: Uint8Array): Promise<void> {
    const tile = this.tiles.get(part.tile) as TileState
    const packets = this.#packetsOf(tile, part.tile)
    const reader = this.#reader
    const moved = [...(packed ? [packed] : []), ...seriesOf(part.segments, PPT)]
    if (moved.length > 0 && tile.method !== 'packed') throw inconsistent()
    if (moved.length > 0) tile.headers = Buffer.concat([tile.headers ?? new Uint8Array(0), ...moved])
    let offset = part.body
    let grids: BlockGrid[] = []
    let last: Packet | undefined
    while (offset < part.end || (packed && tile.headers?.length)) {
      const start = cursor.held(offset, 2) ?? (await cursor.fetch(offset, 2))
      if (offset < part.end && uint16(start, 0) === EOC && !tile.headers?.length) return
      const packet = packets.next().value
      if (!packet && start.subarray(0, Math.min(2, part.end - offset)).every((byte) => byte % 255 === 0)) return
      if (!packet) throw inconsistent()
      const { resolution, precinct, layer } = packet
      const blocks = blocksPerPrecinct(resolution)
      const { blockStyle } = resolution.coding
      // Blocks that end a codeword segment with each pass have the longest headers.
      const longest = Math.min(64 + blocks * (blockStyle & 5 ? 400 : 32), MAX_PACKET_HEADER_BYTES, part.end - offset)
      const bytes = (cursor.held(offset, longest) ?? (await cursor.fetch(offset, longest))).subarray(0, longest)
      const skipped = sopLength(bytes, 0)
      reader.bytes = tile.headers ?? bytes
      reader.at = tile.headers ? 0 : skipped
      if (precinct !== last?.precinct) grids = blockGrids(resolution, precinct)
      last = packet
      if (reader.bytes[reader.at] > 127) this.#counts.visits += blocks
      if (this.#counts.visits > MAX_VISITS) throw tooFine()

      const listed = tile.method === 'packed' || blocks > MAX_BLOCKS_IN_RUN
      const state = this.#stateOf(tile, packet, grids)
      const length = reader.read(grids, state, layer, blockStyle, listed ? this.table : IGNORE)
      const body = offset + (tile.headers ? skipped : reader.at)
      if (body + length > part.end) throw part.end === cursor.end ? truncated() : badPacket()
      if (listed) this.table.endPacket(tile.chains + precinct, body)
      else this.table.addRun(tile.chains + precinct, offset, body + length - offset)
      tile.headers &&= tile.headers.subarray(reader.at)
      if (layer === tile.coding.layers - 1 && --this.#liveStates === 0) this.#statesTop = 0
      tile.packetsDone++
      offset = body + length
    }
  }

  /** PPT may run ahead of the packets' bodies, so headers that are left at the end are of packets with no body. */
  async addLeftHeaders(cursor: Cursor, end: number): Promise<void> {
    for (const [tile, { headers }] of this.tiles)
      if (headers?.length) await this.addByHeaders({ tile, segments: [], body: end, end }, cursor, new Uint8Array(0))
  }

  #grow(more: number): void {
    this.#charge(this.table.words.byteLength + this.#reader.states.byteLength + this.#counts.bytes + more)
  }

  #tileOf({ tile: index, segments }: TilePart): TileState {
    const { grid } = this.#layout
    const known = this.tiles.get(index)
    if (known) {
      const progressions = [...known.coding.progressions, ...readProgressions(segments)]
      if (progressions.length > MAX_PROGRESSIONS) throw inconsistent()
      if (progressions.length > known.coding.progressions.length) known.coding = { ...known.coding, progressions }
      return known
    }
    const overrides = joinOverrides(segments)
    const coding = overrides.length > 0 ? readCoding(segments, grid, this.#layout.coding) : this.#layout.coding
    const { blocks, precincts, largestPrecinct } = census(resolutionsOf(grid, coding, index))
    const counts = this.#counts
    counts.blocks += blocks
    counts.precincts += precincts
    counts.bytes += TILE_STATE_BYTES * (overrides.length > 0 ? 1 + grid.components.length : 1) + 4 * precincts
    if (counts.blocks > MAX_BLOCKS || counts.precincts > MAX_PRECINCTS) throw tooFine()
    this.#grow(0)
    const chains = 1 + Math.ceil(overrides.length / 4)
    const entry = this.table.allocate(chains + precincts)
    this.table.words[entry] = overrides.length
    new Uint8Array(this.table.words.buffer).set(overrides, 4 * (entry + 1))
    const tile = { coding, entry, chains: entry + chains, precincts, largestPrecinct, packetsDone: 0 }
    this.tiles.set(index, tile)
    return tile
  }

  /** The packets of a tile that are still to come. */
  #packetsOf(tile: TileState, index: number): Iterator<Packet, undefined> {
    if (this.#current?.tile === tile && this.#current.coding === tile.coding) return this.#current.packets
    const { grid } = this.#layout
    this.#counts.visits += tile.packetsDone
    if (this.#counts.visits > MAX_VISITS) throw tooFine()
    const packets = packetsOf(grid, index, tile.coding, resolutionsOf(grid, tile.coding, index).flat())
    for (let done = 0; done < tile.packetsDone; done++) packets.next()
    this.#current = { tile, coding: tile.coding, packets }
    return packets
  }

  /** States are stacked, and the stack is emptied whenever no precinct is half read. */
  #stateOf(tile: TileState, { precinct, layer }: Packet, grids: readonly BlockGrid[]): number {
    tile.places ??= new Uint32Array(tile.precincts)
    if (layer > 0) return tile.places[precinct]
    const reader = this.#reader
    const place = this.#statesTop
    this.#statesTop += stateSize(grids)
    if (this.#statesTop > reader.states.length) {
      const capacity = Math.ceil(1.5 * this.#statesTop)
      this.#grow(2 * capacity)
      const states = new Uint16Array(capacity)
      states.set(reader.states)
      reader.states = states
    }
    reader.states.fill(0, place, this.#statesTop)
    this.#liveStates++
    tile.places[precinct] = place
    return place
  }
}
