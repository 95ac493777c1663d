import { pixelsOf } from '../codestream/grid.ts'
import type { WindowedLayout } from '../codestream/layout.ts'
import { isSmallestFirst } from '../codestream/progression.ts'
import type { TilePartStart } from '../codestream/tile-parts.ts'
import type { WalkCursor } from './walk-cursor.ts'
import { bytesOfLevel, extentOfLevel, type TileRequest, type WalkPlan } from './walk-plan.ts'

/** On a disk, one read of up to this size is cheaper than a hop to each of a tile's tile-parts. */
const MAX_SPREAD_BYTES = 400_000
/** After this many reads a walk hops no more, so that it keeps within the cursor's limit. */
const MAX_HOPPING_READS = 280

/** Tells a cursor how far to read ahead along a chain of tile-parts, as the chain shows how the file is laid out. */
export class ReadAheadPolicy {
  /** Whether the file is being read through, with no regard to the level. */
  sweeping = false
  /** Whether the tiles' first tile-parts come first, as Kakadu writes them: the small levels are then at the head. */
  #interleaved = false
  /** About the furthest into a tile that the header of its last tile-part has lately been. */
  #spread = 0
  #tileStart = 0
  #expectedAt = 0
  #previous?: TilePartStart
  readonly #layout: WindowedLayout
  readonly #need: TileRequest
  readonly #plan: WalkPlan
  readonly #cursor: WalkCursor
  readonly #tileBytes: number

  constructor(layout: WindowedLayout, need: TileRequest, plan: WalkPlan, cursor: WalkCursor) {
    this.#layout = layout
    this.#need = need
    this.#plan = plan
    this.#cursor = cursor
    this.#tileBytes = (layout.end - layout.start) / layout.grid.tileCount
  }

  /** Before the read that brings the tile-part at `offset`, so that it brings the likely packets too. */
  beforeHop(offset: number, unfinished: ReadonlySet<number>): void {
    const previous = this.#previous
    if (this.sweeping || this.#interleaved || !previous || previous.place + 1 < previous.count) return
    if (this.#cursor.reads > MAX_HOPPING_READS) this.#sweep(offset)
    else this.#expectTile(offset, unfinished.has(previous.tile + 1), this.#tileBytes)
  }

  atStart(start: TilePartStart, unfinished: boolean): void {
    const { tile, offset, end, count } = start
    const previous = this.#previous
    this.#previous = start
    if (this.sweeping) return
    const sameTile = previous?.tile === tile
    if (previous && !sameTile) this.#spread = Math.max(previous.offset - this.#tileStart, 0.95 * this.#spread)
    if (!sameTile) this.#tileStart = offset

    const { sweeps } = this.#plan
    if (this.#cursor.reads > MAX_HOPPING_READS || (sweeps && (count === 1 || sameTile))) this.#sweep(offset)
    else if (previous && !sameTile && (sweeps || previous.place + 1 < previous.count)) this.#expectHead(offset)
    // A sweep waits for the second tile-part, which is often at hand, to show how the file is laid out.
    else if (!sameTile && !sweeps && !this.#interleaved && offset !== this.#expectedAt)
      this.#expectTile(offset, unfinished, count === 1 ? end - offset : this.#tileBytes)
  }

  #expectTile(offset: number, needed: boolean, tileBytes: number): void {
    const { headerBytes, readsPackets } = this.#plan
    const packets = needed && readsPackets ? extentOfLevel(this.#layout, this.#need.level, tileBytes) : 0
    const spread = this.#spread < MAX_SPREAD_BYTES ? 1.05 * this.#spread : 0
    this.#expectedAt = offset
    this.#cursor.expect(offset, offset + headerBytes + Math.max(packets, spread))
  }

  #expectHead(offset: number): void {
    if (this.#interleaved) return
    this.#interleaved = true
    const { start, end, grid, coding } = this.#layout
    const head = isSmallestFirst(coding)
      ? bytesOfLevel(this.#layout, this.#need.level, end - start, pixelsOf(grid))
      : end
    this.#cursor.expect(offset, start + head + this.#plan.headerBytes * grid.tileCount, end)
  }

  #sweep(offset: number): void {
    this.sweeping = true
    const { start, end } = this.#layout
    const { tiles } = this.#need
    const lastNeeded = start + (tiles[tiles.length - 1] + 2) * this.#tileBytes
    this.#cursor.expect(offset, this.#plan.zoomedOut ? end : lastNeeded, end)
  }
}
