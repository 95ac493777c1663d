import type { ByteRange } from '../contracts/file.ts'
import { MAX_HELD_WASTE } from './shared-reads.ts'
import { CONNECTIONS } from './spans.ts'
import { SIEVE_BYTES } from './transfer.ts'

/** The most memory that `readRanges` holds for these ranges, which are in order and do not overlap. */
export function readBytes(ranges: readonly ByteRange[]): number {
  const wanted = ranges.reduce((sum, { length }) => sum + length, 0)
  const last = ranges.at(-1)
  const gaps = last ? last.offset + last.length - ranges[0].offset - wanted : 0
  return wanted + Math.min(gaps, MAX_HELD_WASTE + Math.min(CONNECTIONS, ranges.length) * SIEVE_BYTES)
}
