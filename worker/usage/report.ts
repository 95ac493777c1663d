// The JSON of GET /usage. The control panel shares these types.
import type { RequestKind } from '../contracts/meter.ts'

export const PERIODS = {
  day: { step: 'hour', steps: 24 },
  week: { step: 'hour', steps: 168 },
  month: { step: 'day', steps: 30 },
  year: { step: 'day', steps: 366 },
} as const

export type Period = keyof typeof PERIODS

export const SUMS = [
  'cacheHits',
  'cacheMisses',
  'megapixels',
  'largeMegapixels',
  'storageReads',
  'storageBytes',
  'overCeiling',
  'reports',
] as const

/** `overCeiling` counts the requests that were refused, or in count-only mode would have been. */
export type Counts = Record<(typeof SUMS)[number], number> & {
  /** By kind, then by status. */
  requests: Partial<Record<RequestKind, Record<string, number>>>
}

export const RANKINGS = ['identifiers', 'agents', 'referrers'] as const

export type RankingName = (typeof RANKINGS)[number]

/** The failures of one identifier for one cause. */
export interface Failure {
  readonly identifier: string
  readonly status: number
  readonly cause: string
  readonly count: number
  /** ISO 8601. */
  readonly last: string
}

export interface LedgerReport extends Record<RankingName, { name: string; count: number }[]> {
  readonly period: Period
  readonly step: 'hour' | 'day'
  readonly totals: Counts
  /** Oldest first, without gaps. `start` is ISO 8601. */
  readonly series: (Counts & { start: string })[]
  /** Newest first. */
  readonly errors: Failure[]
  readonly today: Counts
  /** The last 30 days, and how many days' worth of them were counted. */
  readonly lastMonth: Counts & { days: number }
  /** Since counting began. */
  readonly allTime: Counts
}

export interface CeilingState {
  readonly setting: string
  /** The images that it covers. */
  readonly what: string
  readonly limit: number
  readonly used: number
  /** Set from 80% on. */
  readonly warning?: string
}

export interface Estimate {
  readonly dollars: number
  readonly items: { name: string; millions: number; dollars: number; method: string }[]
  readonly method: string
}

export interface UsageReport extends LedgerReport {
  readonly ceilings: CeilingState[]
  readonly estimate: Estimate
}

export const requestCount = ({ requests }: Counts, matches = (_kind: string, _status: number) => true): number =>
  Object.entries(requests)
    .flatMap(([kind, statuses]) => Object.entries(statuses).filter(([status]) => matches(kind, Number(status))))
    .reduce((sum, [, count]) => sum + count, 0)
