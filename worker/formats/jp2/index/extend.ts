// Runs a walk within the memory budget, and adds what it finds to an index.
import type { Input } from '../../../contracts/format.ts'
import { UnsupportedImageError } from '../../../errors.ts'
import { budget, MB, type Reservation, reserveMore } from '../../../runtime/budget.ts'
import type { WindowedLayout } from '../codestream/layout.ts'
import { imageCensus } from '../codestream/tile-parts.ts'
import { CodestreamIndex } from './codestream-index.ts'
import { type KeptPackets, keptBytes } from './kept-bytes.ts'
import { Walk } from './walk.ts'
import { everything, planWalk, startsOver, type TileRequest, type WalkPlan } from './walk-plan.ts'

export const MAX_INDEX_BYTES = 20 * MB
const MAX_INDEXER_BYTES = 56 * MB

export interface WalkResult {
  readonly index: CodestreamIndex
  /** Set if there was a walk. */
  readonly kept?: KeptPackets
}

export const tooLarge = () =>
  new UnsupportedImageError('the index of its packets is too large; encode it with precincts, RPCL order and PLT')

/** Throws once the sum of the amounts that it is told passes `most`. `grown` hears of each new sum. */
function account(most: number, grown?: (sum: number) => void): (bytes: number) => void {
  let sum = 0
  return (bytes) => {
    sum += bytes
    if (sum > most) throw tooLarge()
    grown?.(sum)
  }
}

function likelyIndexBytes(
  { grid, coding }: WindowedLayout,
  index: CodestreamIndex,
  plan: WalkPlan,
  need: TileRequest,
): number {
  const { blocks, precincts } = imageCensus(grid, coding)
  const whole = 1500 * grid.tileCount + 40 * precincts * Math.min(coding.layers, 4) + 40 * blocks
  const share = plan.sweeps ? 1 : need.tiles.length / grid.tileCount
  return Math.min(100_000 + share * whole + (index.next > 0 ? 400 * grid.tileCount : 0), MAX_INDEXER_BYTES / 2)
}

/** The caller holds no reservation. */
export async function extendIndex(
  input: Input,
  layout: WindowedLayout,
  index: CodestreamIndex,
  need: TileRequest,
): Promise<WalkResult> {
  const { reader, scope } = input
  const known = startsOver(layout, index, need) ? new CodestreamIndex(layout.firstTilePart) : index
  known.distrusts = index.distrusts
  const plan = planWalk(reader, layout, known, need)
  let allowed = likelyIndexBytes(layout, known, plan, need)
  const held: Reservation[] = [await budget.reserve(plan.heldBytes + allowed, scope.signal)]
  const charge = account(MAX_INDEXER_BYTES, (sum) => {
    if (sum <= allowed) return
    held.push(reserveMore(sum + MB - allowed, scope.signal))
    allowed = sum + MB
  })
  const walk = new Walk(input, layout, known, need, plan, charge)
  try {
    index.extend(await walk.run())
    if (index.bytes > MAX_INDEX_BYTES) index.shrink(new Set(need.tiles))
    if (index.bytes > MAX_INDEX_BYTES) {
      index.shrink(new Set())
      throw tooLarge()
    }
  } catch (error) {
    walk.kept.lease.release()
    throw error
  } finally {
    for (const reservation of held) reservation.release()
  }
  if (scope.cache.write) keptBytes.add(reader.key, walk.kept)
  return { index, kept: walk.kept }
}

/** The whole index of a small codestream that is in memory, under a reservation that the caller holds. */
export async function indexWithin(
  input: Input,
  layout: WindowedLayout,
  allowedBytes: number,
): Promise<CodestreamIndex> {
  const index = new CodestreamIndex(layout.firstTilePart)
  index.distrusts = true
  const need = everything(layout)
  const plan = { ...planWalk(input.reader, layout, index, need), keptBytes: 0 }
  index.extend(await new Walk(input, layout, index, need, plan, account(allowedBytes)).run())
  return index
}
