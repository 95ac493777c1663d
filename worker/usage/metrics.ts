import { type Counts, RANKINGS, type SUMS, type UsageReport } from './report.ts'

type Sample = [labels: Record<string, string>, value: number]

const COUNTERS: Record<(typeof SUMS)[number], [name: string, help: string]> = {
  cacheHits: ['cache_hits', 'Responses that came from a cache.'],
  cacheMisses: ['cache_misses', 'Responses that had to be made.'],
  megapixels: ['megapixels', 'Megapixels of work.'],
  largeMegapixels: ['large_megapixels', 'Megapixels of work on large images.'],
  storageReads: ['storage_reads', "Requests to the masters' storage."],
  storageBytes: ['storage_bytes', "Bytes read from the masters' storage."],
  overCeiling: ['over_ceiling', 'Requests that a ceiling refused, or would have.'],
  reports: ['usage_reports', 'Reports from isolates.'],
}

const quoted = (text: string) => `"${text.replace(/[\\"]/g, '\\$&').replaceAll('\n', '\\n')}"`

function family(name: string, type: 'counter' | 'gauge', help: string, samples: Sample[]): string[] {
  const metric = `edgeloupe_${name}${type === 'counter' ? '_total' : ''}`
  const lines = samples.map(([labels, value]) => {
    const pairs = Object.entries(labels).map(([label, text]) => `${label}=${quoted(text)}`)
    return `${metric}${pairs.length > 0 ? `{${pairs.join(',')}}` : ''} ${value}`
  })
  return [`# HELP ${metric} ${help}`, `# TYPE ${metric} ${type}`, ...lines]
}

const requestSamples = ({ requests }: Counts) =>
  Object.entries(requests).flatMap(([kind, statuses]) =>
    Object.entries(statuses).map(([status, count]): Sample => [{ kind, status }, count]),
  )

/** A report in Prometheus's text format. Counters run from when counting began, and never fall. */
export function metricsOf(report: UsageReport): string {
  const { allTime, ceilings, estimate, errors, period } = report
  const ofCeilings = (key: 'limit' | 'used') => ceilings.map((it): Sample => [{ setting: it.setting }, it[key]])
  const failures = errors.map(({ identifier, status, cause, count }): Sample => {
    return [{ identifier, status: String(status), cause }, count]
  })
  const lines = [
    family('requests', 'counter', 'Requests, by kind and status.', requestSamples(allTime)),
    ...Object.entries(COUNTERS).map(([sum, [name, help]]) =>
      family(name, 'counter', help, [[{}, allTime[sum as keyof typeof COUNTERS]]]),
    ),
    family('ceiling_megapixels', 'gauge', 'The ceilings that are set.', ofCeilings('limit')),
    family('ceiling_used_megapixels', 'gauge', 'How much of each is used today.', ofCeilings('used')),
    family('estimated_monthly_dollars', 'gauge', 'An estimate of the bill for 30 days.', [[{}, estimate.dollars]]),
    ...RANKINGS.map((ranking) => {
      const samples = report[ranking].map(({ name, count }): Sample => [{ name }, count])
      return family(`top_${ranking}`, 'gauge', `The requests of the busiest ${ranking} in the last ${period}.`, samples)
    }),
    family('recent_errors', 'gauge', `How often each error of the last ${period} has happened.`, failures),
  ]
  return `${lines.flat().join('\n')}\n`
}
