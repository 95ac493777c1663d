// The tiles of one screen want the same and neighbouring bytes at the same moment. Each request therefore joins the
// transfers that others have planned or sent, and merges what is left into those that are still waiting.
import type { ByteRange } from '../contracts/file.ts'
import type { Lease } from '../runtime/buffers.ts'
import { isolateNow } from '../runtime/clock.ts'
import { sleep } from '../runtime/timeout.ts'
import { READS_AT_ONCE } from './file-access.ts'
import { CONNECTIONS, LARGE_GAP, SMALL_GAP, type Span } from './spans.ts'
import { type Claim, type Pinned, Transfer } from './transfer.ts'

/** Gaps are in nobody's reservation, so past this many bytes of them only the wanted ranges of a span are kept. */
export const MAX_HELD_WASTE = 512 << 10
/** Two transfers side by side are quicker than one that is longer than this. */
const MAX_MERGED_BYTES = 2 << 20
/** An owner that the runtime has ended never reports, so others wait no longer than this for its transfers. */
const PATIENCE_MS = 15_000

export interface Wanted extends ByteRange {
  /** Its place among the caller's ranges. */
  readonly index: number
}

/** The isolate's transfers that can be joined, each with the time after which it no longer is. The oldest first. */
const underWay = new Map<Transfer, number>()

function transfersOf({ key }: Pinned): Transfer[] {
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
  readonly #pinned: Pinned
  readonly #results: Uint8Array[]
  readonly #lease?: Lease
  /** Those not yet settled. */
  readonly #claims = new Set<Claim>()
  readonly #own: Transfer[] = []
  #again: Wanted[] = []
  #settled = Promise.withResolvers<void>()
  #heldWaste = 0
  #alone = false

  /** The bytes of each range go into `results`, at its index. */
  constructor(pinned: Pinned, results: Uint8Array[], lease?: Lease) {
    this.#pinned = pinned
    this.#results = results
    this.#lease = lease
  }

  /** `plan` groups the ranges that nobody else is reading into spans. */
  async run(ranges: readonly Wanted[], plan: (ranges: readonly Wanted[]) => Span<Wanted>[]): Promise<void> {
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
      for (const claim of this.#claims) this.#withdraw(claim)
    }
  }

  /** Claims the ranges that lie inside one of `transfers`, and returns the rest. */
  #join(ranges: readonly Wanted[], transfers: readonly Transfer[]): readonly Wanted[] {
    if (transfers.length === 0) return ranges
    const groups = Map.groupBy(ranges, ({ offset, length }) =>
      transfers.find((transfer) => transfer.offset <= offset && offset + length <= transfer.end),
    )
    for (const [transfer, inside] of groups) {
      inside.sort((a, b) => a.offset - b.offset)
      transfer?.claims.add(this.#claim(inside, 0))
    }
    return groups.get(undefined) ?? []
  }

  #send(spans: readonly Span<Wanted>[], others: readonly Transfer[]): void {
    const crowded = others.length + spans.length > 2 * READS_AT_ONCE
    const transfers = spans.map((span) => {
      const holdsGaps = this.#heldWaste + span.waste <= MAX_HELD_WASTE
      if (holdsGaps) this.#heldWaste += span.waste
      const transfer = new Transfer(this.#pinned, span)
      transfer.claims.add(this.#claim(span.ranges, holdsGaps ? span.length : 0))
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

  #claim(ranges: readonly Wanted[], roomBytes: number): Claim {
    const claim: Claim = {
      by: this.#pinned,
      ranges,
      roomBytes,
      settle: (results) => {
        if (!this.#claims.delete(claim)) return
        if (!results) this.#again = this.#again.concat(ranges)
        else {
          this.#lease?.hold(results[0])
          for (let i = 0; i < ranges.length; i++) this.#results[ranges[i].index] = results[i]
        }
        if (this.#claims.size === 0) this.#settled.resolve()
      },
      fail: (error) => this.#claims.has(claim) && this.#settled.reject(error),
    }
    this.#claims.add(claim)
    return claim
  }

  /** A transfer that nobody wants any more is not sent. */
  #withdraw(claim: Claim): void {
    this.#claims.delete(claim)
    for (const { claims } of [...this.#own, ...underWay.keys()]) claims.delete(claim)
  }

  #stopWaitingForOthers(): void {
    this.#alone = true
    for (const claim of this.#claims) if (!this.#own.some(({ claims }) => claims.has(claim))) claim.settle()
  }
}
