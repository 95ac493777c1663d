import type { ByteRange } from '../contracts/file.ts'
import type { Block } from './block-cache.ts'

export interface Wanted extends ByteRange {
  /** Its place among the caller's ranges. */
  readonly index: number
}

/** Copies `ranges` out of passing blocks into `results`, and keeps nothing else. Both come in the file's order. */
export async function sieve(
  blocks: AsyncIterable<Block>,
  ranges: readonly Wanted[],
  results: Uint8Array[],
): Promise<void> {
  for (const { index, length } of ranges) results[index] = new Uint8Array(length)
  let first = 0
  for await (const { offset: start, bytes } of blocks) {
    while (first < ranges.length && ranges[first].offset + ranges[first].length <= start) first++
    for (let i = first; i < ranges.length && ranges[i].offset < start + bytes.length; i++) {
      const { offset, length, index } = ranges[i]
      if (offset + length <= start) continue
      const piece = bytes.subarray(Math.max(0, offset - start), offset + length - start)
      results[index].set(piece, Math.max(0, start - offset))
    }
  }
}
