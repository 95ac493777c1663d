import { type Counts, type Failure, type LedgerReport, PERIODS, type Period } from './report.ts'
import { addCounts, mergedFailures, noCounts, Tally, type TallyData } from './tally.ts'

export const HOUR_MS = 3_600_000
export const DAY_MS = 24 * HOUR_MS

/** The version of the keys and values below. */
const ROOT = 'usage/v1/'
const SUMMARY_KEY = `${ROOT}summary`
const STEPS = {
  hour: { ms: HOUR_MS, kept: PERIODS.week.steps },
  day: { ms: DAY_MS, kept: PERIODS.year.steps },
}
const LISTED_NAMES = 25
/** Enough for minutes of a thousand isolates, which repeat a batch that got no answer at their next report. */
const REMEMBERED_BATCHES = 20_000

type TimeStep = keyof typeof STEPS

/** What one isolate has counted since its last report. */
export interface UsageBatch {
  readonly id: string
  readonly tally: TallyData
  readonly failures: readonly Failure[]
}

/** The work of the whole deployment on one day, which is counted from 1970 in UTC. */
export type DayTotals = Pick<Counts, 'megapixels' | 'largeMegapixels'> & { readonly day: number }

interface Summary {
  readonly since: number
  readonly counts: Counts
  failures: Failure[]
}

const startOf = (step: TimeStep, time: number, stepsBack = 0) =>
  (Math.floor(time / STEPS[step].ms) - stepsBack) * STEPS[step].ms

const keyOf = (step: TimeStep, start: number) => `${ROOT}${step}/${new Date(start).toISOString()}`

/** The deployment's use: one row for each hour and each day. Batches are merged in memory until `save`. */
export class Ledger {
  readonly #storage: SyncKvStorage
  readonly #open = new Map<string, Tally>()
  readonly #batchIds = new Set<string>()
  #summary?: Summary

  constructor(storage: SyncKvStorage) {
    this.#storage = storage
    this.#summary = storage.get(SUMMARY_KEY)
  }

  add({ id, tally, failures }: UsageBatch, now: number): void {
    if (this.#batchIds.has(id)) return
    if (this.#batchIds.add(id).size > REMEMBERED_BATCHES)
      this.#batchIds.delete(this.#batchIds.values().next().value ?? id)
    for (const step of ['hour', 'day'] as const) this.#current(step, now).add(tally)
    this.#summary ??= { since: now, counts: noCounts(), failures: [] }
    addCounts(this.#summary.counts, tally.counts)
    if (failures.length > 0) this.#summary.failures = mergedFailures(failures, this.#summary.failures)
  }

  dayTotals(now: number): DayTotals {
    const { megapixels, largeMegapixels } = this.#current('day', now).counts
    return { day: Math.floor(now / DAY_MS), megapixels, largeMegapixels }
  }

  save(now: number): void {
    const current = (['hour', 'day'] as const).map((step) => keyOf(step, startOf(step, now)))
    for (const [key, tally] of this.#open) {
      this.#storage.put(key, tally.toData())
      if (!current.includes(key)) this.#open.delete(key)
    }
    if (this.#summary) this.#storage.put(SUMMARY_KEY, this.#summary)
  }

  report(period: Period, now: number): LedgerReport {
    const { step, steps } = PERIODS[period]
    const whole = new Tally()
    const series: LedgerReport['series'] = []
    for (const { start, tally } of this.#latest(step, steps, now)) {
      if (tally) whole.add(tally)
      series.push({ start: new Date(start).toISOString(), ...(tally?.counts ?? noCounts()) })
    }
    const { since = now, counts: allTime = noCounts(), failures = [] } = this.#summary ?? {}
    const lastMonth = noCounts()
    for (const { tally } of this.#latest('day', PERIODS.month.steps, now)) if (tally) addCounts(lastMonth, tally.counts)
    const days = (now - Math.max(since, startOf('day', now, PERIODS.month.steps - 1))) / DAY_MS
    return {
      period,
      step,
      totals: whole.counts,
      series,
      ...whole.top(LISTED_NAMES),
      errors: failures.filter(({ last }) => last >= series[0].start),
      today: this.#current('day', now).counts,
      lastMonth: { ...lastMonth, days },
      allTime,
    }
  }

  *#latest(step: TimeStep, steps: number, now: number) {
    for (let back = steps - 1; back >= 0; back--) {
      const start = startOf(step, now, back)
      const key = keyOf(step, start)
      yield { start, tally: this.#open.get(key)?.toData() ?? this.#storage.get<TallyData>(key) }
    }
  }

  #current(step: TimeStep, now: number): Tally {
    const key = keyOf(step, startOf(step, now))
    let tally = this.#open.get(key)
    if (!tally) {
      tally = new Tally(this.#storage.get(key))
      this.#open.set(key, tally)
      const end = keyOf(step, startOf(step, now, STEPS[step].kept - 1))
      const expired = Array.from(this.#storage.list({ prefix: `${ROOT}${step}/`, end }), ([name]) => name)
      for (const name of expired) this.#storage.delete(name)
    }
    return tally
  }
}
