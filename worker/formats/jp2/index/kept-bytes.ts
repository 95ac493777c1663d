// The packets that a walk passed over and a decode is about to need, so that the file is not read twice.
import type { ByteRange } from '../../../contracts/file.ts'
import { budget, MB, type Spare } from '../../../runtime/budget.ts'
import { Lease } from '../../../runtime/buffers.ts'
import { memoryCaches } from '../../../runtime/memory-cache.ts'
import type { Block } from '../../../storage/block-cache.ts'

/** Enough for 4 megapixels of lossless colour. */
export const MAX_KEPT_BYTES = 8 * MB
/** What the objects that stand for a block take. */
const BLOCK_OVERHEAD = 150
/** The rest of a first screen, and the overview that follows it, come within this time. */
const KEPT_MS = 10_000

/** Collects ranges out of the chunks of a walk. Ranges and chunks both come in the order of the file. */
export class KeptPackets {
  /** Holds the blocks' memory. */
  readonly lease = new Lease()
  readonly blocks: Block[] = []
  bytes = 0
  readonly #maxBytes: number
  /** Pairs of a start and an end. */
  #wanted: number[] = []

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes
  }

  /** The part of the file that has what it still waits for. */
  get pending(): { start: number; end: number } | undefined {
    const wanted = this.#wanted
    return wanted.length > 0 ? { start: wanted[0], end: wanted[wanted.length - 1] } : undefined
  }

  want(start: number, end: number): void {
    const wanted = this.#wanted
    const joins = wanted.length > 0 && wanted[wanted.length - 1] === start
    const cost = end - start + (joins ? 0 : BLOCK_OVERHEAD)
    if (this.bytes + cost > this.#maxBytes) return
    this.bytes += cost
    if (joins) wanted[wanted.length - 1] = end
    else wanted.push(start, end)
  }

  take(offset: number, bytes: Uint8Array): void {
    const wanted = this.#wanted
    const end = offset + bytes.length
    let count = 0
    let total = 0
    for (; count < wanted.length && wanted[count] < end; count += 2)
      total += Math.max(0, Math.min(end, wanted[count + 1]) - Math.max(offset, wanted[count]))
    if (count === 0) return
    const copy = this.lease.allocate(total)
    for (let at = 0, filled = 0; at < count; at += 2) {
      const start = Math.max(offset, wanted[at])
      if (wanted[at + 1] <= start) continue
      const part = bytes.subarray(start - offset, wanted[at + 1] - offset)
      copy.set(part, filled)
      this.blocks.push({ offset: start, bytes: copy.subarray(filled, filled + part.length) })
      filled += part.length
    }
    if (wanted[count - 1] > end) {
      count -= 2
      wanted[count] = end
    }
    this.#wanted = wanted.slice(count)
  }

  /** Ends the collecting. */
  sort(): void {
    this.blocks.sort((a, b) => a.offset - b.offset)
  }

  /** The places of the first block that `range` lies in and of the one after its last, if all of it is here. */
  #span({ offset, length }: ByteRange): { first: number; last: number } | undefined {
    const { blocks } = this
    let first = 0
    for (let end = blocks.length; end - first > 1; ) {
      const middle = (first + end) >> 1
      if (blocks[middle].offset <= offset) first = middle
      else end = middle
    }
    let last = first
    for (let reached = offset; reached < offset + length; last++) {
      const block = last < blocks.length && blocks[last]
      if (!block || block.offset > reached || block.offset + block.bytes.length <= reached) return undefined
      reached = block.offset + block.bytes.length
    }
    return { first, last }
  }

  has(range: ByteRange): boolean {
    return this.#span(range) !== undefined
  }

  /** The bytes of `range`, which last as long as `lease`, if all of them are here. */
  find(range: ByteRange, lease: Lease): Uint8Array | undefined {
    const span = this.#span(range)
    if (!span) return undefined
    const { blocks } = this
    const { first, last } = span
    const { offset, length } = range
    const partOf = (block: Block) =>
      block.bytes.subarray(Math.max(0, offset - block.offset), offset + length - block.offset)
    if (last === first + 1) return lease.hold(partOf(blocks[first]))
    const joined = lease.allocate(length)
    for (const block of blocks.slice(first, last)) joined.set(partOf(block), Math.max(0, block.offset - offset))
    return joined
  }
}

/** What the latest walks kept, for the requests that come with theirs and for the overview that follows it. */
class KeptBytes implements Spare {
  readonly name = 'JPEG 2000 packets'
  readonly maxBytes = MAX_KEPT_BYTES
  bytes = 0
  hits = 0
  misses = 0
  /** The oldest first. */
  readonly #kept: { key: string; keeper: KeptPackets; lease: Lease; until: number }[] = []

  get size(): number {
    return this.#kept.length
  }

  add(key: string, keeper: KeptPackets): void {
    if (keeper.blocks.length === 0) return
    while (this.#kept.length > 0 && this.bytes + keeper.bytes > this.maxBytes) this.evict()
    if (!budget.makeRoom(keeper.bytes)) return
    const lease = new Lease()
    for (const { bytes } of keeper.blocks) lease.hold(bytes)
    this.#kept.push({ key, keeper, lease, until: Date.now() + KEPT_MS })
    this.bytes += keeper.bytes
  }

  /** The newest first. One that is evicted later has nothing left to find. */
  of(key: string): KeptPackets[] {
    while (this.#kept.length > 0 && this.#kept[0].until < Date.now()) this.evict()
    const found = this.#kept.filter((kept) => kept.key === key).map(({ keeper }) => keeper)
    this[found.length > 0 ? 'hits' : 'misses']++
    return found.reverse()
  }

  evict(): void {
    const oldest = this.#kept.shift()
    this.bytes -= oldest?.keeper.bytes ?? 0
    oldest?.lease.release()
  }

  clear(): void {
    while (this.#kept.length > 0) this.evict()
  }
}

export const keptBytes = new KeptBytes()
budget.track(keptBytes)
memoryCaches.push(keptBytes)
