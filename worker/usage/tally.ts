import type { RequestKind } from '../contracts/meter.ts'
import { Ranking, type RankingData } from './ranking.ts'
import { type Counts, type Failure, RANKINGS, type RankingName, SUMS } from './report.ts'

const RANKED_NAMES = 100
/** For the server's faults, and as many again for the clients', which must not push them out. */
const KEPT_FAILURES = 50

const recordOf = <Key extends string, Value>(keys: readonly Key[], value: (key: Key) => Value) =>
  Object.fromEntries(keys.map((key) => [key, value(key)])) as Record<Key, Value>

export const noCounts = (): Counts => ({ requests: {}, ...recordOf(SUMS, () => 0) })

export function addRequests({ requests }: Counts, kind: RequestKind, status: number | string, count: number): void {
  requests[kind] ??= {}
  requests[kind][status] = (requests[kind][status] ?? 0) + count
}

export function addCounts(sum: Counts, more: Counts): void {
  for (const name of SUMS) sum[name] += more[name]
  for (const [kind, statuses] of Object.entries(more.requests))
    for (const [status, count] of Object.entries(statuses)) addRequests(sum, kind as RequestKind, status, count)
}

/** Both lists, and the result, are newest first. */
export function mergedFailures(newer: readonly Failure[], older: readonly Failure[]): Failure[] {
  const merged = new Map<string, Failure>()
  for (const failure of [...newer, ...older]) {
    const key = `${failure.status} ${failure.cause} ${failure.identifier}`
    const later = merged.get(key)
    merged.set(key, later ? { ...later, count: later.count + failure.count } : failure)
  }
  const seen = [0, 0]
  return [...merged.values()].filter(({ status }) => ++seen[Number(status >= 500)] <= KEPT_FAILURES)
}

export type TallyData = Record<RankingName, RankingData> & { readonly counts: Counts }

/** The use of one stretch of time, in bounded room. */
export class Tally {
  readonly counts: Counts
  readonly rankings: Record<RankingName, Ranking>

  constructor(data?: TallyData) {
    this.counts = data?.counts ?? noCounts()
    this.rankings = recordOf(RANKINGS, (name) => new Ranking(RANKED_NAMES, data?.[name]))
  }

  add(data: TallyData): void {
    addCounts(this.counts, data.counts)
    for (const ranking of RANKINGS)
      for (const [name, count] of data[ranking].entries) this.rankings[ranking].add(name, count)
  }

  top(length: number) {
    return recordOf(RANKINGS, (name) => this.rankings[name].top(length))
  }

  toData(): TallyData {
    return { counts: this.counts, ...recordOf(RANKINGS, (name) => this.rankings[name].toData()) }
  }
}
