// Finds where each precinct's packets are: from PLT where that is enough, and otherwise by reading packet headers.
import { Buffer } from 'node:buffer'
import { CorruptImageError } from '../../../errors.ts'
import { type Coding, MAX_PROGRESSIONS, readCoding, readProgressions } from '../codestream/coding.ts'
import { NO_BYTES } from '../codestream/cursor.ts'
import type { WindowedLayout } from '../codestream/layout.ts'
import { EOC, PLT, PPT, seriesOf, truncated, uint16 } from '../codestream/markers.ts'
import { badPacket, HeaderReader, type PacketSink, stateSize } from '../codestream/packet-header.ts'
import { PacketOrder, packetsUpTo } from '../codestream/progression.ts'
import {
  type BlockGrid,
  blockGrids,
  blocksPerPrecinct,
  census,
  isPartOf,
  type Resolution,
  resolutionsOf,
} from '../codestream/resolutions.ts'
import {
  joinOverrides,
  MAX_BLOCKS,
  MAX_PRECINCTS,
  packetLengths,
  type TilePart,
  tooFine,
} from '../codestream/tile-parts.ts'
import type { TileEntry } from './codestream-index.ts'
import type { KeptPackets } from './kept-bytes.ts'
import { PacketTable } from './packet-table.ts'
import type { WalkCursor } from './walk-cursor.ts'

/** A tile reads whole precincts. Past this many code-blocks in one, that costs more than reading the headers once. */
export const MAX_BLOCKS_FOR_PLT = 256
/** Once headers are read anyway, the code-blocks of precincts larger than this are listed. */
const MAX_BLOCKS_IN_RUN = 16
/** A PLT of up to this many packets is indexed whole, which costs less than coming back for the rest. */
const FEW_PACKETS = 2000
const MAX_PACKET_HEADER_BYTES = 4 << 20
/** Bounds the time that headers can take: each visit is to a code-block in a packet that is not empty. */
const MAX_VISITS = 200_000_000
/** What a tile costs, besides the words of its table, while it is unfinished. */
const TILE_STATE_BYTES = 600

const IGNORE: PacketSink = { add() {} }

/** What a walk wants of one tile. */
export interface TileGoal {
  /** The finest level to index. */
  readonly level: number
  /** The finest level whose packets are kept, if any are. */
  readonly keptLevel?: number
}

export interface TileState {
  readonly goal: TileGoal
  coding: Coding
  /** At 1 it has the length of the tile's overrides, those, and from `chains` on each precinct's chain. */
  readonly table: PacketTable
  readonly chains: number
  readonly precincts: number
  readonly largestPrecinct: number
  /** How the tile's packets are found. Its first packets decide. */
  method?: 'lengths' | 'headers' | 'packed'
  packetsDone: number
  packetsWanted: number
  /** How many precincts of the smallest resolution have had no packet. */
  unseenSmallest: number
  /** Packed headers that wait for their bodies. */
  headers?: Uint8Array
  /** For each precinct that has more layers to come, the place of its state. */
  places?: Uint32Array
}

const inconsistent = () => new CorruptImageError('the packets of a JPEG 2000 tile do not match its headers')

export const packetCount = ({ precincts, coding }: TileState): number => precincts * coding.layers

export class Indexer {
  readonly tiles = new Map<number, TileState>()
  /** Where the packet that a cut codestream ends in would have ended, if it was its tile's last. */
  lastPacketEnd = 0
  readonly #layout: WindowedLayout
  readonly #trustLengths: boolean
  readonly #kept: KeptPackets
  readonly #charge: (bytes: number) => void
  readonly #reader = new HeaderReader()
  #statesTop = 0
  #liveStates = 0
  #counts = { blocks: 0, precincts: 0, visits: 0 }
  /** Only the latest tile keeps its geometry: thousands may be unfinished at once. */
  #current?: { tile: TileState; coding: Coding; packets: PacketOrder }

  /** `charge` is told of each further amount of memory that the indexer is about to hold, and throws to refuse it. */
  constructor(layout: WindowedLayout, trustLengths: boolean, kept: KeptPackets, charge: (bytes: number) => void) {
    this.#layout = layout
    this.#trustLengths = trustLengths
    this.#kept = kept
    this.#charge = charge
  }

  /** Whether a tile has reached its goal. */
  hasEnough(index: number): boolean {
    const tile = this.tiles.get(index)
    return tile !== undefined && tile.packetsDone >= tile.packetsWanted
  }

  /** `ended` says that there are no more tile-parts, so that a tile whose packets stop early has all that it ever will. */
  entries(ended: boolean): Map<number, TileEntry> {
    const entries = new Map<number, TileEntry>()
    for (const [index, tile] of this.tiles) {
      const enough = this.hasEnough(index)
      if (!enough && !ended) continue
      const level = enough && tile.packetsDone < packetCount(tile) ? tile.goal.level : 0
      entries.set(index, { words: tile.table.finish(), at: 1, level })
    }
    return entries
  }

  /** Adds a tile-part if PLT is enough for it. Its bytes are kept only as far as they were read anyway: to `reach`. */
  addByLengths(part: TilePart, goal: TileGoal, reach: number): boolean {
    const tile = this.#tileOf(part, goal)
    const has = (kind: number) => part.segments.some(({ marker }) => marker === kind)
    if (has(PPT) || this.#layout.packedHeaders) tile.method ??= 'packed'
    if (part.body === part.end) return tile.method !== 'packed'
    tile.method ??= this.#trustLengths && has(PLT) && tile.largestPrecinct <= MAX_BLOCKS_FOR_PLT ? 'lengths' : 'headers'
    if (tile.method !== 'lengths') return false
    const lengths = packetLengths(part)
    const end = lengths.reduce((sum, length) => sum + length, part.body)
    // A last tile-part of open length ends with the EOC marker.
    if (end !== part.end && !(part.end === this.#layout.end && end === part.end - 2)) throw inconsistent()
    const packets = this.#packetsOf(tile, part.tile)
    const partial = lengths.length > FEW_PACKETS && tile.packetsWanted < packetCount(tile)
    const count = partial ? Math.min(lengths.length, tile.packetsWanted - tile.packetsDone) : lengths.length
    const { keptLevel } = tile.goal
    for (let done = 0, offset = part.body; done < count; offset += lengths[done++]) {
      const length = lengths[done]
      if (!packets.next() || length === 0) throw inconsistent()
      tile.table.addRun(tile.chains + packets.precinct, offset, length)
      if (keptLevel !== undefined && offset + length <= reach && isPartOf(packets.resolution, keptLevel))
        this.#kept.want(offset, offset + length)
    }
    tile.packetsDone += count
    return true
  }

  /** Adds a tile-part that `addByLengths` did not. `packed` is its share of the main header's PPM. */
  async addByHeaders(part: TilePart, cursor: WalkCursor, packed?: Uint8Array): Promise<void> {
    const tile = this.tiles.get(part.tile) as TileState
    const packets = this.#packetsOf(tile, part.tile)
    const moved = [...(packed ? [packed] : []), ...seriesOf(part.segments, PPT)]
    if (moved.length > 0 && tile.method !== 'packed') throw inconsistent()
    if (moved.length > 0) tile.headers = Buffer.concat([tile.headers ?? NO_BYTES, ...moved])
    const place = { offset: part.body, inHand: false }
    try {
      for (;;) {
        const needed = this.#readHeld(tile, packets, part, cursor, place, packed !== undefined)
        if (needed === 0) return
        cursor.passed = place.offset
        await cursor.fetch(place.offset, needed)
      }
    } catch (error) {
      const cutInHeader = this.#layout.cut && this.#reader.at >= this.#reader.end && part.end === cursor.end
      if (!(cutInHeader && error instanceof CorruptImageError)) throw error
    }
  }

  /** PPT may run ahead of the packets' bodies, so headers that are left at the end are of packets with no body. */
  async addLeftHeaders(cursor: WalkCursor): Promise<void> {
    const { end } = cursor
    for (const [tile, { headers }] of this.tiles)
      if (headers?.length && !this.hasEnough(tile))
        await this.addByHeaders({ tile, segments: [], body: end, end }, cursor, NO_BYTES)
  }

  /** Reads the packets that the cursor holds the headers of. Returns how many bytes the next one needs, or 0 at the end. */
  #readHeld(
    tile: TileState,
    packets: PacketOrder,
    { end }: TilePart,
    cursor: WalkCursor,
    place: { offset: number; inHand: boolean },
    drainsHeaders: boolean,
  ): number {
    const reader = this.#reader
    const { table, chains } = tile
    const { keptLevel } = tile.goal
    const { cut } = this.#layout
    const stop = tile.packetsWanted < packetCount(tile) ? tile.packetsWanted : Number.POSITIVE_INFINITY
    let resolution: Resolution | undefined
    let blocks = 0
    let grids: BlockGrid[] = []
    let gridsOf = -1
    for (let { offset } = place; tile.packetsDone < stop; place.offset = offset) {
      if (offset >= end && !(drainsHeaders && tile.headers?.length)) break
      if (offset < end && !cursor.holds(offset, 2)) return 2
      const at = offset - cursor.offset
      if (!place.inHand) {
        if (offset < end && uint16(cursor.bytes, at) === EOC && !tile.headers?.length) break
        if (!packets.next()) {
          if (cursor.bytes.subarray(at, at + Math.min(2, end - offset)).every((byte) => byte % 255 === 0)) break
          throw inconsistent()
        }
      }
      if (resolution !== packets.resolution) blocks = blocksPerPrecinct(packets.resolution)
      resolution = packets.resolution
      const { precinct, layer } = packets
      const { blockStyle } = resolution.coding
      // Blocks that end a codeword segment with each pass have the longest headers.
      const longest = Math.min(64 + blocks * (blockStyle & 5 ? 400 : 32), MAX_PACKET_HEADER_BYTES, end - offset)
      place.inHand = longest > 0 && !cursor.holds(offset, longest)
      if (place.inHand) return longest

      reader.open(cursor.bytes, at, at + longest)
      reader.skipStart()
      const skipped = reader.at - at
      if (tile.headers) reader.open(tile.headers)
      if (precinct !== gridsOf) grids = blockGrids(resolution, precinct)
      gridsOf = precinct
      if (reader.bytes[reader.at] > 127) this.#counts.visits += blocks
      if (this.#counts.visits > MAX_VISITS) throw tooFine()

      // Listing lets the code-blocks that are whole be used from a packet that is not.
      const listed = tile.method === 'packed' || blocks > MAX_BLOCKS_IN_RUN || cut
      const length = reader.read(grids, this.#stateOf(tile, packets, grids), layer, blockStyle, listed ? table : IGNORE)
      const body = offset + (tile.headers ? skipped : reader.at - at)
      if (body + length > end && !(cut && end === cursor.end)) throw end === cursor.end ? truncated() : badPacket()
      if (listed) table.endPacket(chains + precinct, body)
      else table.addRun(chains + precinct, offset, body + length - offset)
      if (body + length > end) {
        if (tile.packetsDone + 1 === packetCount(tile)) this.lastPacketEnd = body + length
        tile.headers = undefined
        break
      }
      if (keptLevel !== undefined && body + length > offset && isPartOf(resolution, keptLevel))
        this.#kept.want(offset, body + length)
      tile.headers &&= tile.headers.subarray(reader.at)
      if (layer === tile.coding.layers - 1 && --this.#liveStates === 0) this.#statesTop = 0
      if (layer === 0 && resolution.index === 0) tile.unseenSmallest--
      tile.packetsDone++
      offset = body + length
    }
    return 0
  }

  #tileOf({ tile: index, segments }: TilePart, goal: TileGoal): TileState {
    const { grid } = this.#layout
    const known = this.tiles.get(index)
    if (known) {
      const added = readProgressions(segments)
      if (added.length === 0) return known
      known.coding = { ...known.coding, progressions: [...known.coding.progressions, ...added] }
      if (known.coding.progressions.length > MAX_PROGRESSIONS) throw inconsistent()
      known.packetsWanted = packetCount(known)
      return known
    }
    const overrides = joinOverrides(segments)
    const coding = overrides.length > 0 ? readCoding(segments, grid, this.#layout.coding) : this.#layout.coding
    const resolutions = resolutionsOf(grid, coding, index)
    const { blocks, precincts, largestPrecinct } = census(resolutions)
    const counts = this.#counts
    counts.blocks += blocks
    counts.precincts += precincts
    if (counts.blocks > MAX_BLOCKS || counts.precincts > MAX_PRECINCTS) throw tooFine()
    this.#charge(TILE_STATE_BYTES * (overrides.length > 0 ? 1 + grid.components.length : 1) + 4 * precincts)
    const table = new PacketTable(this.#charge)
    const chains = 2 + Math.ceil(overrides.length / 4)
    table.allocate(chains - 1 + precincts)
    table.words[1] = overrides.length
    if (overrides.length > 0) new Uint8Array(table.words.buffer).set(overrides, 8)
    const all = ([] as Resolution[]).concat(...resolutions)
    const tile = {
      goal,
      coding,
      table,
      chains,
      precincts,
      largestPrecinct,
      packetsDone: 0,
      packetsWanted: packetsUpTo(goal.level, coding, all),
      unseenSmallest: resolutions.reduce((sum, [smallest]) => sum + smallest.precinctCount, 0),
    }
    this.tiles.set(index, tile)
    this.#current = { tile, coding, packets: new PacketOrder(grid, index, coding, all) }
    return tile
  }

  /** The packets of a tile that are still to come. */
  #packetsOf(tile: TileState, index: number): PacketOrder {
    if (this.#current?.tile === tile && this.#current.coding === tile.coding) return this.#current.packets
    const { grid } = this.#layout
    this.#counts.visits += tile.packetsDone
    if (this.#counts.visits > MAX_VISITS) throw tooFine()
    const packets = new PacketOrder(grid, index, tile.coding, resolutionsOf(grid, tile.coding, index).flat())
    for (let done = 0; done < tile.packetsDone; done++) packets.next()
    this.#current = { tile, coding: tile.coding, packets }
    return packets
  }

  /** States are stacked, and the stack is emptied whenever no precinct is half read. */
  #stateOf(tile: TileState, { precinct, layer }: PacketOrder, grids: readonly BlockGrid[]): number {
    tile.places ??= new Uint32Array(tile.precincts)
    if (layer > 0) return tile.places[precinct]
    const reader = this.#reader
    const place = this.#statesTop
    this.#statesTop += stateSize(grids)
    if (this.#statesTop > reader.states.length) {
      const capacity = Math.ceil(1.5 * this.#statesTop)
      this.#charge(2 * (capacity - reader.states.length))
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
