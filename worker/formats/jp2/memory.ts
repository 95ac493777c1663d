import { HttpError } from '../../errors.ts'
import { budget, type Reservation } from '../../runtime/budget.ts'
import type { ByteRange } from '../../sources/source.ts'
import { CONNECTIONS, mergeRanges } from '../../sources/spans.ts'

/** The reader keeps this many unwanted bytes of one request at most. More pass through in chunks of this size. */
const SIEVE_BYTES = 256 << 10

/** The most memory that `readRanges` holds for these ranges. */
export function readBytes(ranges: readonly ByteRange[]): number {
  const spans = mergeRanges(ranges, Number.POSITIVE_INFINITY)
  const kept = spans.reduce((sum, { length, waste }) => sum + length - (waste > SIEVE_BYTES ? waste : 0), 0)
  return kept + 2 * SIEVE_BYTES * Math.min(CONNECTIONS, spans.filter(({ waste }) => waste > SIEVE_BYTES).length)
}

/** For work that already holds a reservation, and so must not wait for another. */
export function reserveMore(bytes: number, signal: AbortSignal): Reservation {
  const reservation = budget.tryReserve(bytes, signal)
  if (reservation) return reservation
  throw new HttpError(503, 'The server has no memory to spare for this image', { headers: { 'Retry-After': '2' } })
}
