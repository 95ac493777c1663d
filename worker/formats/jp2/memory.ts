import { budget, type Reservation } from '../../runtime/budget.ts'
import { busy } from '../../runtime/queue.ts'
import type { ByteRange } from '../../sources/source.ts'
import { CONNECTIONS } from '../../sources/spans.ts'

/** The reader keeps this many unwanted bytes of one call at most. More pass through in chunks of half as many. */
const MAX_WASTE_BYTES = 512 << 10

/** The most memory that `readRanges` holds for these ranges, which are in order and do not overlap. */
export function readBytes(ranges: readonly ByteRange[]): number {
  const wanted = ranges.reduce((sum, { length }) => sum + length, 0)
  const last = ranges.at(-1)
  const gaps = last ? last.offset + last.length - ranges[0].offset - wanted : 0
  return wanted + Math.min(gaps, MAX_WASTE_BYTES + (Math.min(CONNECTIONS, ranges.length) * MAX_WASTE_BYTES) / 2)
}

/** For work that already holds a reservation, and so must not wait for another. */
export function reserveMore(bytes: number, signal: AbortSignal): Reservation {
  const reservation = budget.tryReserve(bytes, signal)
  if (reservation) return reservation
  throw busy()
}
