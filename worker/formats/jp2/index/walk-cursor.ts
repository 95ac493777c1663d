import { Buffer } from 'node:buffer'
import type { ByteReader } from '../../../contracts/file.ts'
import { MB } from '../../../runtime/budget.ts'
import { Lease } from '../../../runtime/buffers.ts'
import type { Block } from '../../../storage/block-cache.ts'
import { CONNECTIONS } from '../../../storage/spans.ts'
import { Cursor, NO_BYTES } from '../codestream/cursor.ts'
import type { KeptPackets } from './kept-bytes.ts'
import { isFar } from './walk-plan.ts'

const LEAST_READ_BYTES = 4096
/** A shorter read is not worth splitting between connections. */
const LEAST_SHARE_BYTES = MB

/** One read, which may still be on its way. */
interface PendingRead {
  readonly offset: number
  readonly end: number
  readonly bytes: Promise<Uint8Array>
  readonly lease?: Lease
}

/**
 * A cursor for walking forwards. It reads what the walk is expected to need in chunks, side by side, shows each chunk to
 * a `KeptPackets` once the walk has passed it, and then frees it.
 */
export class WalkCursor extends Cursor {
  /** The walk has no more use for the bytes before this. */
  passed = 0
  readonly #kept: KeptPackets
  readonly #chunkBytes: number
  readonly #maxBytes: number
  /** In order, with no gaps. */
  readonly #chunks: PendingRead[] = []
  #from = 0
  #horizon = 0
  #limit = 0
  #step = 0

  /** It reads ahead only while it holds less than `maxBytes`. */
  constructor(reader: ByteReader, end: number, kept: KeptPackets, chunkBytes: number, maxBytes: number) {
    super(reader, end, LEAST_READ_BYTES)
    this.#kept = kept
    this.#chunkBytes = chunkBytes
    this.#maxBytes = maxBytes
    this.expect(0, 0)
  }

  /** Where the bytes that have been asked of storage end. */
  private get reach(): number {
    return this.#chunks.at(-1)?.end ?? 0
  }

  /** Where the bytes that are expected to be read end. */
  get horizon(): number {
    return Math.max(this.#horizon, this.reach)
  }

  /** The walk is likely to go from `from` to `horizon`. If it goes further, it may go on to `limit`. */
  expect(from: number, horizon: number, limit = horizon): void {
    this.#from = from
    this.#limit = Math.min(this.end, Math.ceil(limit))
    this.#horizon = Math.min(this.#limit, Math.ceil(horizon))
    const share = Math.ceil((this.#horizon - from) / CONNECTIONS)
    this.#step = Math.min(this.#chunkBytes, Math.max(LEAST_SHARE_BYTES, share))
  }

  /** The walk is about to go through the bytes from `from` on, perhaps as far as `limit`. */
  mayReach(from: number, limit: number): void {
    if (limit > this.#limit) this.expect(this.#horizon > from ? this.#from : from, this.#horizon, limit)
  }

  /** Starts anew from anywhere in the file, with `bytes` if those from there on have been read already. */
  async restart(offset: number, bytes?: Uint8Array): Promise<void> {
    await this.flush()
    this.close()
    this.passed = offset
    if (!bytes) return
    this.#chunks.push({ offset, end: offset + bytes.length, bytes: Promise.resolve(bytes) })
    this.hold(offset, bytes)
  }

  /** Reads and copies out all the packets that are still to be kept. */
  async flush(): Promise<void> {
    const { pending } = this.#kept
    if (!pending) return
    this.#request(pending.start, pending.end, pending.end)
    for (const { offset, bytes } of this.#chunks) if (offset < pending.end) this.#kept.take(offset, await bytes)
  }

  /** Frees every chunk, those that are on their way as they arrive. */
  close(): void {
    this.hold(0, NO_BYTES)
    for (const { bytes, lease } of this.#chunks.splice(0)) if (lease) bytes.catch(() => {}).then(() => lease.release())
  }

  protected override async bring(start: number, end: number): Promise<Block> {
    const chunks = this.#chunks
    if (end > this.#horizon && this.#limit > this.#horizon)
      this.expect(this.#from, end + (end - this.#from) / 2, this.#limit)
    if (start > this.reach) await this.flush()
    while (chunks.length > 0 && chunks[0].end <= this.passed) {
      const { offset, bytes, lease } = chunks[0]
      this.#kept.take(offset, await bytes)
      lease?.release()
      chunks.shift()
    }
    this.#request(start, end, Math.max(this.#horizon, end > this.reach ? Math.min(this.end, end + this.ahead) : 0))
    const needed = chunks.filter((chunk) => chunk.end > start && chunk.offset < end)
    if (needed.length === 1) return { offset: needed[0].offset, bytes: await needed[0].bytes }
    const joined = new Uint8Array(end - start)
    for (const { offset, bytes } of needed)
      joined.set((await bytes).subarray(Math.max(0, start - offset), end - offset), Math.max(0, offset - start))
    return { offset: start, bytes: joined }
  }

  /** On a disk, sharing and caching a read cost more than making it, and a stream does neither. */
  async #readOnce(offset: number, length: number, lease: Lease): Promise<Uint8Array> {
    const parts: Uint8Array[] = []
    for await (const part of this.reader.stream({ offset, length }, length, { reuse: true }))
      parts.push(lease.hold(part))
    return parts.length === 1 ? parts[0] : Buffer.concat(parts)
  }

  /** Asks for everything up to `end`, and for as much more as there is room for, up to `goal`. */
  #request(start: number, end: number, goal: number): void {
    const chunks = this.#chunks
    let offset = this.reach || start
    const first = chunks[0]?.offset ?? offset
    while (offset < end || (offset < goal && Math.min(offset + this.#step, goal) - first <= this.#maxBytes)) {
      this.countRead()
      const length = Math.min(this.#step, goal - offset)
      const lease = new Lease()
      const bytes = isFar(this.reader) ? this.reader.read(offset, length, lease) : this.#readOnce(offset, length, lease)
      // A failure counts only if the walk gets that far.
      bytes.catch(() => {})
      chunks.push({ offset, end: offset + length, bytes, lease })
      offset += length
    }
  }
}
