import type { ByteRange } from '../contracts/file.ts'
import { MB } from '../runtime/budget.ts'
import type { Lease } from '../runtime/buffers.ts'
import { MemoryCache } from '../runtime/memory-cache.ts'
import { SlabCache } from '../runtime/slab-cache.ts'

/** Bytes of a file, exactly as one storage request brought them. */
export interface Block {
  readonly offset: number
  readonly bytes: Uint8Array
}

/** Blocks are listed under the cell that they start in, and are no longer than a cell, so a look-up tries two cells. */
export const MAX_BLOCK_BYTES = 1 << 20
const MAX_BLOCKS_IN_CELL = 64
const LISTING_BYTES = 120

interface CachedRange extends ByteRange {
  readonly key: string
}

const blocks = new SlabCache('source blocks', 5.4 * MB, MAX_BLOCK_BYTES)
const cells = new MemoryCache<readonly CachedRange[]>('source block lists', 0.5 * MB)

const cellOf = (offset: number) => Math.floor(offset / MAX_BLOCK_BYTES)

const covers = (outer: ByteRange, { offset, length }: ByteRange) =>
  offset >= outer.offset && offset + length <= outer.offset + outer.length

/** A view of `range` in the first of `blocks` that holds all of it. */
export function viewIn(blocks: readonly Block[] | undefined, { offset, length }: ByteRange): Uint8Array | undefined {
  for (const block of blocks ?? []) {
    const start = offset - block.offset
    if (start >= 0 && start + length <= block.bytes.length) return block.bytes.subarray(start, start + length)
  }
  return undefined
}

/**
 * Looks ranges of one file up, for views that last as long as `lease`. Ranges in order share their look-ups, so
 * hundreds of them cost little.
 */
export function blockFinder(fileKey: string, lease: Lease): (range: ByteRange) => Uint8Array | undefined {
  const found: Block[] = []
  let cell = -1
  let near: readonly CachedRange[] = []
  return (range) => {
    const again = viewIn(found, range)
    if (again) return again
    if (cellOf(range.offset) !== cell) {
      cell = cellOf(range.offset)
      near = [cell, cell - 1].flatMap((each) => cells.get(`${fileKey}${each}`) ?? [])
    }
    const listing = near.find((each) => covers(each, range) && blocks.has(each.key))
    const bytes = blocks.get(listing?.key ?? '', lease)?.bytes
    if (!listing || !bytes) return undefined
    found[0] = { offset: listing.offset, bytes }
    return viewIn(found, range)
  }
}

/** Keeps a copy. */
export function keepBlock(fileKey: string, { offset, bytes }: Block): void {
  if (bytes.length > MAX_BLOCK_BYTES) return
  const listing = { offset, length: bytes.length, key: `${fileKey}${offset}+${bytes.length}` }
  if (!blocks.has(listing.key)) blocks.set(listing.key, bytes, undefined)
  const cell = `${fileKey}${cellOf(offset)}`
  const older = cells.get(cell)?.filter((each) => blocks.has(each.key) && !covers(listing, each)) ?? []
  const kept = [listing, ...older].slice(0, MAX_BLOCKS_IN_CELL)
  cells.set(cell, kept, kept.length * LISTING_BYTES)
}
