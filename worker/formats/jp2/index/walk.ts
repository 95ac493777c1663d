// One walk through a codestream, for the tiles and the level that a request needs. It first visits the tile-parts
// whose places are known, and then follows the chain of the others, in which each gives the place of the next.
import type { ByteRange } from '../../../contracts/file.ts'
import type { Input } from '../../../contracts/format.ts'
import { CorruptImageError } from '../../../errors.ts'
import { MB } from '../../../runtime/budget.ts'
import { withLease } from '../../../runtime/buffers.ts'
import { pause } from '../../../runtime/lifetime.ts'
import { NO_BYTES } from '../codestream/cursor.ts'
import type { WindowedLayout } from '../codestream/layout.ts'
import { EOC, readSegments, SOT, truncated, uint16 } from '../codestream/markers.ts'
import {
  noTilePart,
  packedHeaders,
  readStart,
  readTilePart,
  SOT_BYTES,
  type TilePartStart,
} from '../codestream/tile-parts.ts'
import { type CodestreamIndex, PART_BYTES, type PartPlace, type WalkFindings } from './codestream-index.ts'
import { Indexer, type TileGoal } from './indexer.ts'
import { KeptPackets } from './kept-bytes.ts'
import { checkLoss } from './loss.ts'
import { ReadAheadPolicy } from './read-ahead-policy.ts'
import { WalkCursor } from './walk-cursor.ts'
import { extentOfLevel, GROUP_BYTES, isFar, spareBytesFor, type TileRequest, type WalkPlan } from './walk-plan.ts'

const TILE_PARTS_BETWEEN_PAUSES = 2000
/** A longer start of a tile-part is read as the walk goes. */
const MAX_START_BYTES = 2 * MB

/** A known tile-part, and how much of it is likely to be needed. */
interface KnownPart {
  readonly part: PartPlace
  readonly likely: number
}

export class Walk {
  readonly kept: KeptPackets
  readonly #input: Input
  readonly #layout: WindowedLayout
  readonly #index: CodestreamIndex
  readonly #need: TileRequest
  readonly #plan: WalkPlan
  readonly #charge: (bytes: number) => void
  readonly #cursor: WalkCursor
  readonly #indexer: Indexer
  /** The needed tiles that have not reached the level. */
  readonly #unfinished: Set<number>
  readonly #found: PartPlace[] = []
  #last?: TilePartStart
  #visits = 0

  /** `charge` is told of each further amount of memory that the index takes, and throws to refuse it. */
  constructor(
    input: Input,
    layout: WindowedLayout,
    index: CodestreamIndex,
    need: TileRequest,
    plan: WalkPlan,
    charge: (bytes: number) => void,
  ) {
    this.#input = input
    this.#layout = layout
    this.#index = index
    this.#need = need
    this.#plan = plan
    this.#charge = charge
    this.#unfinished = new Set(need.tiles)
    this.kept = new KeptPackets(plan.keptBytes)
    this.#cursor = new WalkCursor(input.reader, layout.end, this.kept, plan.chunkBytes, plan.aheadBytes)
    this.#indexer = new Indexer(layout, !index.distrusts && !layout.cut, this.kept, charge)
  }

  async run(): Promise<WalkFindings> {
    const layout = this.#layout
    // Another walk may extend the index while this one waits.
    const from = this.#index.next
    const groups = this.#knownGroups()
    const begun = new Set(from > 0 ? this.#index.parts.keys() : [])
    try {
      for (const group of groups) await this.#visitKnown(group)
      const next = from > 0 && this.#unfinished.size > 0 ? await this.#followChain(from, begun) : from
      if (next === 0 && !layout.cut) await this.#indexer.addLeftHeaders(this.#cursor)
      // A tile's packets may stop early, but only the chain itself can show that they do.
      const listed = from === 0 && layout.tileParts && !this.#index.distrusts
      if (listed && this.#need.tiles.some((tile) => !this.#indexer.hasEnough(tile)))
        throw new CorruptImageError('its TLM marker leaves out a tile-part')
      await this.#cursor.flush()
      this.kept.sort()
      const patched = layout.cut !== undefined && checkLoss(layout, this.#indexer, this.#found, this.#last)
      return { entries: this.#indexer.entries(next === 0), parts: this.#found, from, next, patched }
    } finally {
      this.#cursor.close()
    }
  }

  get #goal(): TileGoal {
    return { level: this.#need.level, keptLevel: this.#plan.keptLevel }
  }

  #knownGroups(): KnownPart[][] {
    const layout = this.#layout
    const { tiles, level } = this.#need
    const { readsPackets, headerBytes } = this.#plan
    const groups: KnownPart[][] = [[]]
    let groupBytes = 0
    for (const tile of tiles) {
      const parts = this.#index.parts.get(tile) ?? []
      const known = parts.reduce((sum, { length }) => sum + length, 0)
      let left = extentOfLevel(layout, level, this.#index.next > 0 ? layout.end : known)
      for (const part of parts) {
        const likely = left > 0 ? Math.min(part.length, headerBytes + (readsPackets ? left : 0)) : 0
        left -= part.length
        if (likely > 0 && groupBytes + likely > GROUP_BYTES) {
          groups.push([])
          groupBytes = 0
        }
        groups[groups.length - 1].push({ part, likely })
        if (likely <= MAX_START_BYTES) groupBytes += likely
      }
    }
    return groups.filter((group) => group.length > 0)
  }

  #visitKnown(visits: readonly KnownPart[]): Promise<void> {
    const { reader } = this.#input
    const cursor = this.#cursor
    const early = visits.filter(({ likely }) => likely > 0 && likely <= MAX_START_BYTES)
    const ranges: ByteRange[] = early.map(({ part, likely }) => ({ offset: part.offset, length: likely }))
    const tiles = new Set(early.map(({ part }) => part.tile)).size
    return withLease(async (lease) => {
      const read = await reader.readRanges(ranges, this.#plan.zoomedOut ? spareBytesFor(reader, tiles) : 0, lease)
      const starts = new Map(early.map((visit, place) => [visit, read[place]]))
      for (const visit of visits) {
        const { tile, offset, length } = visit.part
        if (!this.#unfinished.has(tile)) continue
        await cursor.restart(offset, starts.get(visit))
        cursor.expect(offset, offset + visit.likely)
        if (!cursor.holds(offset, SOT_BYTES)) await cursor.fetch(offset, SOT_BYTES)
        const start = readStart(cursor, offset, this.#layout.grid)
        // TLM leaves the end marker out of a last tile-part of open length.
        const agrees =
          start?.end === offset + length || (start?.end === cursor.end && offset + length === cursor.end - 2)
        if (start?.tile !== tile || !agrees) throw noTilePart(offset)
        await this.#add(start, this.#goal)
      }
      await cursor.restart(0)
    })
  }

  /** Returns the offset of the first tile-part that it did not come to, or 0. `begun` are the tiles met before. */
  async #followChain(from: number, begun: ReadonlySet<number>): Promise<number> {
    const layout = this.#layout
    const { grid, end, cut } = layout
    const { sweeps, zoomedOut, passingKeptLevel, keptLevel } = this.#plan
    const cursor = this.#cursor
    const needed = new Set(this.#need.tiles)
    // A sweep indexes every tile that it passes, and from far storage every level: to come back would cost more.
    const takesAll = sweeps && isFar(this.#input.reader)
    const tileBytes = (end - layout.start) / grid.tileCount
    const packed = layout.packedHeaders && packedHeaders((await readSegments(cursor, layout.start + 2, SOT)).segments)
    const policy = new ReadAheadPolicy(layout, this.#need, this.#plan, cursor)
    let offset = from
    for (; end - offset > 2; offset = (this.#last as TilePartStart).end) {
      // Finishing the chain spares later requests from waiting for one another.
      const goesOn = (policy.sweeping && zoomedOut) || (grid.tileCount > 1 && end - offset < 2 * tileBytes)
      if (this.#unfinished.size === 0 && !goesOn) return offset
      cursor.passed = offset
      if (!cursor.holds(offset, SOT_BYTES)) {
        policy.beforeHop(offset, this.#unfinished)
        await cursor.fetch(offset, SOT_BYTES)
      }
      const start = readStart(cursor, offset, grid)
      if (!start) {
        if (uint16(cursor.bytes, offset - cursor.offset) === EOC || (cut && end - offset < SOT_BYTES)) break
        if (this.#unfinished.size === 0) return offset
        throw noTilePart(offset)
      }
      if (start.end > end && !cut) throw truncated()
      const { tile } = start
      this.#charge(PART_BYTES)
      this.#found.push({ tile, offset, length: Math.min(start.end, end) - offset })
      policy.atStart(start, this.#unfinished.has(tile))
      this.#last = start
      const wanted = needed.has(tile) || (sweeps && !begun.has(tile))
      if (wanted && !this.#indexer.hasEnough(tile)) {
        const level = takesAll && policy.sweeping ? 0 : this.#need.level
        const goal = { level, keptLevel: needed.has(tile) ? keptLevel : passingKeptLevel }
        await this.#add(start, goal, packed ? (packed[this.#found.length - 1] ?? NO_BYTES) : undefined)
      }
      if (++this.#visits % TILE_PARTS_BETWEEN_PAUSES === 0) await pause(this.#input.scope)
    }
    return 0
  }

  async #add(start: TilePartStart, goal: TileGoal, packed?: Uint8Array): Promise<void> {
    const cursor = this.#cursor
    const part = await readTilePart(cursor, start).catch((error) => {
      if (!(this.#layout.cut && start.end >= cursor.end && error instanceof CorruptImageError)) throw error
    })
    if (!part) return
    if (!this.#indexer.addByLengths(part, goal, cursor.horizon)) {
      cursor.mayReach(start.offset, part.end)
      await this.#indexer.addByHeaders(part, cursor, packed)
    }
    if (this.#indexer.hasEnough(start.tile)) this.#unfinished.delete(start.tile)
  }
}
