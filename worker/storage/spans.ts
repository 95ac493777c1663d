import type { ByteRange } from '../contracts/file.ts'

/** Workers have six connections open at once, so this many requests make one round trip. */
export const CONNECTIONS = 6

/** Gaps up to this size cost less to read than a request does, even from a local disk. */
export const SMALL_GAP = 16 << 10
/** Gaps up to this size cost less to read than a wait for a connection. */
export const LARGE_GAP = 256 << 10
/** Gaps may add this many bytes for each byte that is wanted. */
const WASTE_RATIO = 2.5

/** One storage request, and the wanted ranges that lie in it, in order. */
export interface Span<Range extends ByteRange> extends ByteRange {
  readonly ranges: readonly Range[]
  /** How many of its bytes nobody asked for. */
  readonly waste: number
}

/** Which gaps to read through, as indexes into `gaps`. The smallest go first. */
function gapsToClose(gaps: readonly number[], wanted: number, maxSpans: number, spareBytes: number): Set<number> {
  const closed: number[] = []
  const count = () => gaps.length + 1 - closed.length
  let allowance = wanted * WASTE_RATIO
  const bySize = [...gaps.keys()].sort((a, b) => gaps[a] - gaps[b])
  for (const index of bySize) {
    const gap = gaps[index]
    const spans = count()
    const cheap = gap <= allowance && (gap <= SMALL_GAP || spans > CONNECTIONS)
    const queued = gap <= LARGE_GAP && spans > 2 * CONNECTIONS
    if (gap > 0 && !cheap && !queued && spans <= maxSpans) break
    allowance -= gap
    closed.push(index)
  }
  const toTwoTrips = bySize.slice(closed.length, Math.max(0, gaps.length + 1 - 2 * CONNECTIONS))
  if (toTwoTrips.reduce((sum, index) => sum + gaps[index], 0) <= spareBytes) closed.push(...toTwoTrips)
  // Merging that saved no whole round trip only added bytes.
  while (count() % CONNECTIONS && count() < maxSpans && gaps[closed[closed.length - 1]] > SMALL_GAP) closed.pop()
  return new Set(closed)
}

/**
 * Groups ranges, in any order and overlapping or not, into at most `maxSpans` requests. Up to `spareBytes` more are read
 * through if that brings them down to two round trips.
 */
export function mergeRanges<Range extends ByteRange>(
  ranges: readonly Range[],
  maxSpans: number,
  spareBytes = 0,
): Span<Range>[] {
  const sorted = ranges.toSorted((a, b) => a.offset - b.offset)
  const gaps: number[] = []
  const ends: number[] = []
  let wanted = 0
  for (const { offset, length } of sorted) {
    const end = ends.at(-1) ?? offset
    if (ends.length > 0) gaps.push(Math.max(0, offset - end))
    wanted += Math.max(0, offset + length - Math.max(end, offset))
    ends.push(Math.max(end, offset + length))
  }
  const closed = gapsToClose(gaps, wanted, maxSpans, spareBytes)
  const spans: Span<Range>[] = []
  for (let last = 0, first = 0, waste = 0; last < sorted.length; last++) {
    if (closed.has(last)) {
      waste += gaps[last]
      continue
    }
    const { offset } = sorted[first]
    spans.push({ offset, length: ends[last] - offset, ranges: sorted.slice(first, last + 1), waste })
    first = last + 1
    waste = 0
  }
  return spans
}
