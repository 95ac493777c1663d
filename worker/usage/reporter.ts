import type { Env, Scope } from '../contracts/scope.ts'
import { SingleFlight } from '../runtime/single-flight.ts'
import { sleep, withTimeout } from '../runtime/timeout.ts'
import { DAY_MS, type DayTotals, type UsageBatch } from './ledger.ts'
import type { Failure, LedgerReport, Period } from './report.ts'
import { mergedFailures, Tally } from './tally.ts'

/** Leaves room for a report within the 30 s that a request may go on after its response. */
const MAX_WAIT_MS = 22_000
const REPORT_TIMEOUT_MS = 4000

export interface UsageLedger {
  addUsage(batch: UsageBatch): Promise<DayTotals>
  usageReport(period: Period): Promise<LedgerReport>
}

export const ledgerOf = (env: Env) =>
  (env.COORDINATOR as DurableObjectNamespace | undefined)?.getByName('usage') as UsageLedger | undefined

type ReporterScope = Pick<Scope, 'env' | 'settings' | 'log' | 'waitUntil'>

/** One isolate's counts on their way to the ledger. */
export class Reporter {
  /** What is not yet in a batch. */
  tally = new Tally()
  /** When a report was last tried, and whether that one arrived. */
  triedAt = 0
  failing = false
  #failures: Failure[] = []
  /** Sent and not answered. It is sent again as it is, so that the ledger can tell if it has it. */
  #unanswered?: UsageBatch
  #totals: DayTotals = { day: 0, megapixels: 0, largeMegapixels: 0 }
  #dueAt?: number
  /** Until then a request is waiting to report. The runtime may end it without a word. */
  #attendedUntil = 0
  readonly #sending = new SingleFlight<void>()

  noteFailure(failure: Failure): void {
    this.#failures = mergedFailures([failure], this.#failures)
  }

  /** The whole deployment's work today as of the last report, with this isolate's since. */
  usedToday(measure: 'megapixels' | 'largeMegapixels'): number {
    const day = Math.floor(Date.now() / DAY_MS)
    // What could not be reported yesterday must not keep today's renderings out, as no ledger will ever take it over.
    if (this.#totals.day < day) this.#totals = this.#startOf(day)
    return this.#totals[measure] + this.#unreported(measure)
  }

  /** Sees to it that the counts so far are reported within `usage.flush_seconds`, in the background of a request. */
  schedule(scope: ReporterScope): void {
    const now = Date.now()
    this.#dueAt ??= now + 1000 * scope.settings['usage.flush_seconds']
    const waitMs = Math.max(0, this.#dueAt - now)
    if (now < this.#attendedUntil || waitMs > MAX_WAIT_MS) return
    this.#attendedUntil = now + waitMs + 2 * REPORT_TIMEOUT_MS
    scope.waitUntil(this.#reportAfter(waitMs, scope))
  }

  /** Reports now, together with any other request that wants to. Never rejects. */
  report(scope: ReporterScope): Promise<void> {
    const lifetime = { signal: new AbortController().signal, waitUntil: scope.waitUntil }
    return this.#sending.run('report', lifetime, () => this.#send(scope))
  }

  /** As `report`, but with all that was counted up to now, even if another report is under way. */
  async flush(scope: ReporterScope): Promise<void> {
    if (this.#unanswered) await this.report(scope)
    if (!this.failing || !this.#unanswered) await this.report(scope)
  }

  async #reportAfter(waitMs: number, scope: ReporterScope): Promise<void> {
    await sleep(waitMs)
    this.#attendedUntil = 0
    this.#dueAt = undefined
    await this.flush(scope)
  }

  async #send({ env, log }: ReporterScope): Promise<void> {
    this.triedAt = Date.now()
    const ledger = ledgerOf(env)
    if (!ledger) return
    this.#unanswered ??= this.#takeBatch()
    try {
      this.#totals = await withTimeout(REPORT_TIMEOUT_MS, ledger.addUsage(this.#unanswered))
      this.#unanswered = undefined
      this.failing = false
    } catch (error) {
      this.failing = true
      log.warn(`Usage could not be reported, and will be sent again: ${error}`)
    }
  }

  #takeBatch(): UsageBatch {
    this.tally.counts.reports++
    const batch = { id: crypto.randomUUID(), tally: this.tally.toData(), failures: this.#failures }
    this.tally = new Tally()
    this.#failures = []
    return batch
  }

  #unreported(measure: 'megapixels' | 'largeMegapixels'): number {
    return this.tally.counts[measure] + (this.#unanswered?.tally.counts[measure] ?? 0)
  }

  #startOf(day: number): DayTotals {
    const before = (measure: 'megapixels' | 'largeMegapixels') => (this.#totals.day ? -this.#unreported(measure) : 0)
    return { day, megapixels: before('megapixels'), largeMegapixels: before('largeMegapixels') }
  }
}

export const reporter = new Reporter()
