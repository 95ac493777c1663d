import type { ByteRange } from '../contracts/file.ts'
import { free } from '../runtime/buffers.ts'
import { type Block, keepBlock, MAX_BLOCK_BYTES } from './block-cache.ts'
import { TransientError } from './failures.ts'
import type { FileAccess } from './file-access.ts'
import { Sieve } from './sieve.ts'
import { isStreamed } from './streamed-file.ts'

export const SIEVE_BYTES = 256 << 10

/** One version of a file, as one request reaches it. */
export interface PinnedFile {
  readonly access: FileAccess
  readonly version: string
  /** The same for all requests that read this version. */
  readonly key: string
}

/** What one request wants of a transfer. Only plain bytes and errors pass through it. */
export interface TransferShare {
  readonly by: PinnedFile
  /** In the file's order. */
  readonly ranges: readonly ByteRange[]
  /** The length of a transfer that its request has room to hold whole, gaps and all. */
  readonly roomBytes: number
  /** With the bytes of each range, which are then the sharer's own; or with nothing, if it has to ask again. */
  settle(results?: Uint8Array[]): void
  fail(error: unknown): void
}

/** One request to storage, which its owner sends on behalf of all who have a share in it. */
export class Transfer implements ByteRange {
  readonly owner: PinnedFile
  readonly shares = new Set<TransferShare>()
  offset: number
  length: number
  /** It can be widened while it waits, and joined until its first bytes have passed. */
  stage: 'waiting' | 'sent' | 'closed' = 'waiting'

  constructor(owner: PinnedFile, { offset, length }: ByteRange) {
    this.owner = owner
    this.offset = offset
    this.length = length
  }

  get end(): number {
    return this.offset + this.length
  }

  /** Takes over another transfer that is still waiting. */
  absorb(other: Transfer): void {
    const end = Math.max(this.end, other.end)
    this.offset = Math.min(this.offset, other.offset)
    this.length = end - this.offset
    for (const share of other.shares) this.shares.add(share)
    other.shares.clear()
    other.stage = 'closed'
  }

  /** Settles every share, whatever happens. Never rejects. */
  async send(): Promise<void> {
    try {
      if (this.shares.size > 0) await this.owner.access.inSlot(() => this.#read())
    } catch (error) {
      // Any other failure may be the owner's alone: its client left, or its credentials were refused.
      for (const share of this.shares)
        if (share.by === this.owner || error instanceof TransientError) share.fail(error)
        else share.settle()
    }
    this.stage = 'closed'
  }

  async #read(): Promise<void> {
    if (this.shares.size === 0) return
    this.stage = 'sent'
    const room = [...this.shares].reduce((sum, { roomBytes }) => sum + roomBytes, 0)
    return this.length <= Math.max(room, 2 * SIEVE_BYTES) ? this.#readWhole() : this.#readInParts()
  }

  async #readWhole(): Promise<void> {
    const { access, version, key } = this.owner
    const { offset, length } = this
    const { bytes } = await access.read({ offset, length }, version)
    this.stage = 'closed'
    if (access.scope.cache.write) keepBlock(key, { offset, bytes })
    const heir = [...this.shares].find(({ roomBytes }) => roomBytes >= length)
    for (const share of this.shares) {
      if (share === heir) continue
      const sieve = new Sieve(share.ranges)
      sieve.pass({ offset, bytes })
      share.settle(sieve.results)
    }
    if (!heir) return free(bytes)
    heir.settle(heir.ranges.map((range) => bytes.subarray(range.offset - offset, range.offset - offset + range.length)))
  }

  async #readInParts(): Promise<void> {
    let sieves: Map<TransferShare, Sieve> | undefined
    for await (const block of this.#parts()) {
      this.stage = 'closed'
      sieves ??= new Map([...this.shares].map((share) => [share, new Sieve(share.ranges)]))
      for (const sieve of sieves.values()) sieve.pass(block)
      free(block.bytes)
    }
    for (const [share, { results }] of sieves ?? []) share.settle(results)
  }

  /** Where each part is a request of its own, it starts at the next byte that is wanted. */
  async *#parts(): AsyncGenerator<Block> {
    const { access, version } = this.owner
    let { offset } = this
    if (isStreamed(access.file)) {
      for await (const bytes of access.chunks({ offset, length: this.length }, version, SIEVE_BYTES)) {
        const { length } = bytes
        yield { offset, bytes }
        offset += length
      }
      return
    }
    this.stage = 'closed'
    const ranges = [...this.shares].flatMap(({ ranges }) => ranges).sort((a, b) => a.offset - b.offset)
    for (const range of ranges)
      for (offset = Math.max(offset, range.offset); offset < range.offset + range.length; offset += MAX_BLOCK_BYTES) {
        const length = Math.min(MAX_BLOCK_BYTES, this.end - offset)
        yield { offset, bytes: (await access.read({ offset, length }, version)).bytes }
      }
  }
}
