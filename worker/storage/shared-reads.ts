// The tiles of one screen want the same and neighbouring bytes at the same moment. Each request therefore joins the
// transfers that others have planned or sent, and merges what is left into those that are still waiting.
import type { ByteRange } from '../contracts/file.ts'
import type { Lease } from '../runtime/buffers.ts'
import { isolateNow } from '../runtime/clock.ts'
import { sleep } from '../runtime/timeout.ts'
import { READS_AT_ONCE } from './file-access.ts'
import { CONNECTIONS, LARGE_GAP, SMALL_GAP, type Span } from './spans.ts'
import { type PinnedFile, Transfer, type TransferShare } from './transfer.ts'

/** Gaps are in nobody's reservation, so past this many bytes of them only the wanted ranges of a span are kept. */
export const MAX_HELD_WASTE = 512 << 10
/** Two transfers side by side are quicker than one that is longer than this. */
const MAX_MERGED_BYTES = 2 << 20
/** An owner that the runtime has ended never reports, so others wait no longer than this for its transfers. */
const PATIENCE_MS = 15_000

export interface NumberedRange extends ByteRange {
  /** Its place among the caller's ranges. */
  readonly index: number
}

/** The isolate's transfers that can be joined, each with the time after which it no longer is. The oldest first. */
const underWay = new Map<Transfer, number>()

function transfersOf({ key }: PinnedFile): Transfer[] {
  const now = isolateNow()
  for (const [transfer, deadline] of underWay)
    if (transfer.stage === 'closed' || deadline < now) underWay.delete(transfer)
  return [...underWay.keys()].filter(({ owner }) => owner.key === key)
}

/** Merges a new transfer with the waiting ones near it. The oldest of them takes over the rest. */
function merge(fresh: Transfer, others: readonly Transfer[], maxGap: number): void {
  let merged = fresh
  for (const other of others) {
    const gap = Math.max(other.offset - merged.end, merged.offset - other.end)
    if (other.stage !== 'waiting' || gap > maxGap) continue
    const length = Math.max(other.end, merged.end) - Math.min(other.offset, merged.offset)
    if (length > Math.max(MAX_MERGED_BYTES, other.length, merged.length)) continue
    if (merged === fresh) merged = other
    merged.absorb(merged === other ? fresh : other)
  }
}

/** One call's ranges, and the bytes that have come for them. */
export class SharedRead {
  readonly #pinned: PinnedFile
  readonly #results: Uint8Array[]
  readonly #lease?: Lease
  /** Those not yet settled. */
  readonly #shares = new Set<TransferShare>()
  readonly #own: Transfer[] = []
  #again: NumberedRange[] = []
  #settled = Promise.withResolvers<void>()
  #heldWaste = 0
  #alone = false

  /** The bytes of each range go into `results`, at its index. */
  constructor(pinned: PinnedFile, results: Uint8Array[], lease?: Lease) {
    this.#pinned = pinned
    this.#results = results
    this.#lease = lease
  }

  /** `plan` groups the ranges that nobody else is reading into spans. */
  async run(
    ranges: readonly NumberedRange[],
    plan: (ranges: readonly NumberedRange[]) => Span<NumberedRange>[],
  ): Promise<void> {
    const { scope } = this.#pinned.access
    const leave = () => this.#settled.reject(scope.signal.reason)
    scope.signal.throwIfAborted()
    scope.signal.addEventListener('abort', leave)
    // The timer also keeps the runtime from taking a request with no pending I/O for a hung one.
    const timer = setInterval(() => this.#stopWaitingForOthers(), PATIENCE_MS)
    try {
      for (let left = ranges; left.length > 0; left = this.#again) {
        scope.signal.throwIfAborted()
        this.#again = []
        this.#settled = Promise.withResolvers()
        const others = this.#alone ? [] : transfersOf(this.#pinned)
        const rest = this.#join(left, others)
        if (rest.length > 0) this.#send(plan(rest), others)
        await this.#settled.promise
      }
    } finally {
      clearInterval(timer)
      scope.signal.removeEventListener('abort', leave)
      for (const share of this.#shares) this.#withdraw(share)
    }
  }

  /** Takes shares for the ranges that lie inside one of `transfers`, and returns the rest. */
  #join(ranges: readonly NumberedRange[], transfers: readonly Transfer[]): readonly NumberedRange[] {
    if (transfers.length === 0) return ranges
    const groups = Map.groupBy(ranges, ({ offset, length }) =>
      transfers.find((transfer) => transfer.offset <= offset && offset + length <= transfer.end),
    )
    for (const [transfer, inside] of groups) {
      inside.sort((a, b) => a.offset - b.offset)
      transfer?.shares.add(this.#share(inside, 0))
    }
    return groups.get(undefined) ?? []
  }

  #send(spans: readonly Span<NumberedRange>[], others: readonly Transfer[]): void {
    const crowded = others.length + spans.length > 2 * READS_AT_ONCE
    const transfers = spans.map((span) => {
      const holdsGaps = this.#heldWaste + span.waste <= MAX_HELD_WASTE
      if (holdsGaps) this.#heldWaste += span.waste
      const transfer = new Transfer(this.#pinned, span)
      transfer.shares.add(this.#share(span.ranges, holdsGaps ? span.length : 0))
      merge(transfer, others, crowded ? LARGE_GAP / 2 : SMALL_GAP)
      return transfer
    })
    const own = transfers.filter(({ stage }) => stage === 'waiting')
    this.#own.push(...own)
    if (!this.#alone) for (const transfer of own) underWay.set(transfer, isolateNow() + PATIENCE_MS)
    const connection = async () => {
      for (let transfer = own.pop(); transfer; transfer = own.pop()) {
        await transfer.send()
        underWay.delete(transfer)
      }
    }
    const connect = () => Promise.all(own.slice(0, CONNECTIONS).map(connection))
    // Where one other request is reading, more are about to: they get a moment in which to merge with these.
    const company = others.some(({ owner }) => owner !== this.#pinned)
    const sending = company && own.length > 0 ? sleep(0).then(connect) : connect()
    // Without waitUntil a disconnect would end this request before it had told the others.
    this.#pinned.access.scope.waitUntil?.(sending)
  }

  #share(ranges: readonly NumberedRange[], roomBytes: number): TransferShare {
    const share: TransferShare = {
      by: this.#pinned,
      ranges,
      roomBytes,
      settle: (results) => {
        if (!this.#shares.delete(share)) return
        if (!results) this.#again = this.#again.concat(ranges)
        else {
          this.#lease?.hold(results[0])
          for (let i = 0; i < ranges.length; i++) this.#results[ranges[i].index] = results[i]
        }
        if (this.#shares.size === 0) this.#settled.resolve()
      },
      fail: (error) => this.#shares.has(share) && this.#settled.reject(error),
    }
    this.#shares.add(share)
    return share
  }

  /** A transfer that nobody wants any more is not sent. */
  #withdraw(share: TransferShare): void {
    this.#shares.delete(share)
    for (const { shares } of [...this.#own, ...underWay.keys()]) shares.delete(share)
  }

  #stopWaitingForOthers(): void {
    this.#alone = true
    for (const share of this.#shares) if (!this.#own.some(({ shares }) => shares.has(share))) share.settle()
  }
}
