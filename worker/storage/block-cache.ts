import type { ByteRange } from '../contracts/file.ts'
import { MemoryCache } from '../runtime/memory-cache.ts'

/** Bytes of a file, exactly as one storage request brought them. */
export interface Block {
  readonly offset: number
  readonly bytes: Uint8Array
}

/** Blocks are filed under the cell that they start in, and are no longer than a cell, so a look-up tries two cells. */
export const MAX_BLOCK_BYTES = 1 << 20
const MAX_BLOCKS_IN_CELL = 64
const BLOCK_OVERHEAD = 200

const cells = new MemoryCache<readonly Block[]>('source blocks', 8_000_000)

const cellOf = (offset: number) => Math.floor(offset / MAX_BLOCK_BYTES)

/** A view of `range` in the first of `blocks` that holds all of it. */
export function viewIn(blocks: readonly Block[] | undefined, { offset, length }: ByteRange): Uint8Array | undefined {
  for (const block of blocks ?? []) {
    const start = offset - block.offset
    if (start >= 0 && start + length <= block.bytes.length) return block.bytes.subarray(start, start + length)
  }
  return undefined
}

/** Looks ranges of one file up. Ranges in order share their look-ups, so hundreds of them cost little. */
export function blockFinder(fileKey: string): (range: ByteRange) => Uint8Array | undefined {
  let cell = -1
  let here: readonly Block[] | undefined
  let before: readonly Block[] | undefined
  return (range) => {
    if (cellOf(range.offset) !== cell) {
      cell = cellOf(range.offset)
      here = cells.get(`${fileKey}${cell}`)
      before = cell > 0 ? cells.get(`${fileKey}${cell - 1}`) : undefined
    }
    return viewIn(here, range) ?? viewIn(before, range)
  }
}

export function keepBlock(fileKey: string, block: Block): void {
  if (block.bytes.buffer.byteLength > MAX_BLOCK_BYTES) return
  const key = `${fileKey}${cellOf(block.offset)}`
  const kept = [block]
  let bytes = block.bytes.buffer.byteLength
  for (const older of cells.get(key) ?? []) {
    const covered =
      older.offset >= block.offset && older.offset + older.bytes.length <= block.offset + block.bytes.length
    if (covered || kept.length === MAX_BLOCKS_IN_CELL || bytes > 2 * MAX_BLOCK_BYTES) continue
    kept.push(older)
    bytes += older.bytes.buffer.byteLength
  }
  cells.set(key, kept, bytes + kept.length * BLOCK_OVERHEAD)
}
