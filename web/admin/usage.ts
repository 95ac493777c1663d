import type { PanelUsage } from '../../worker/admin/reports.ts'
import { type Counts, requestCount } from '../../worker/usage/report.ts'
import { call } from './api.ts'
import { drawChart } from './charts.ts'
import { byId, element, figure, say } from './dom.ts'
import { count, dollars, share, size } from './format.ts'
import { showLists } from './usage-lists.ts'

const KINDS = { tile: 'Tiles', thumbnail: 'Thumbnails', info: 'info.json', large: 'Large', other: 'Other' }

const serverErrors = (counts: Counts) => requestCount(counts, (_, status) => status >= 500)
const lookups = ({ cacheHits, cacheMisses }: Counts) => cacheHits + cacheMisses

function showFigures({ totals, estimate, ceilings }: PanelUsage): void {
  const requests = requestCount(totals)
  const reads = `${count(totals.storageReads)} reads, ${size(totals.storageBytes)}`
  byId('usage-figures').replaceChildren(
    figure('Requests', count(requests), `${count(serverErrors(totals))} failed on the server`),
    figure('From a cache', share(totals.cacheHits, lookups(totals)), 'of images and info.json'),
    figure('Megapixels of work', count(Math.round(totals.megapixels)), reads),
    figure('A month like this', dollars(estimate.dollars), 'Estimated as below'),
  )
  byId('ceilings').replaceChildren(
    ...ceilings.map(({ setting, what, used, limit }) => {
      const note = `${count(+used.toFixed(1))} of ${count(limit)} megapixels, by ${setting}`
      return figure(`Today's ceiling on ${what}`, share(used, limit), note, used / limit)
    }),
  )
  const warnings = ceilings.flatMap(({ warning }) => warning ?? [])
  byId('ceiling-warnings').replaceChildren(
    ...warnings.map((text) => element('p', { className: 'notice warning' }, text)),
  )
}

function showCharts({ series }: PanelUsage): void {
  const times = series.map(({ start }) => Date.parse(start) / 1000)
  const line = (label: string, colour: string, value: (counts: Counts) => number | null) => {
    return { label, colour, values: series.map(value) }
  }
  const byKind = Object.entries(KINDS).map(([name, label], index) =>
    line(label, `--series-${index + 1}`, (counts) => requestCount(counts, (kind) => kind === name)),
  )
  const hitRate = (counts: Counts) => (lookups(counts) ? (100 * counts.cacheHits) / lookups(counts) : null)
  const clientErrors = (counts: Counts) => requestCount(counts, (_, status) => status >= 400 && status < 499)
  drawChart(byId('traffic-chart'), { times, series: byKind })
  drawChart(byId('hits-chart'), { times, series: [line('Hits', '--accent', hitRate)], percent: true })
  drawChart(byId('errors-chart'), {
    times,
    series: [
      line('5xx', '--danger', serverErrors),
      line('4xx', '--warning', clientErrors),
      line('Over a ceiling', '--series-4', ({ overCeiling }) => overCeiling),
    ],
  })
}

let latest = 0

export async function loadUsage(): Promise<void> {
  const asked = ++latest
  try {
    const usage = await call<PanelUsage>(`usage?period=${byId<HTMLSelectElement>('usage-period').value}`)
    if (asked !== latest) return
    say(byId('usage-problem'), '')
    byId('usage-report').hidden = false
    showFigures(usage)
    showCharts(usage)
    showLists(usage)
  } catch (error) {
    if (asked !== latest) return
    byId('usage-report').hidden = true
    say(byId('usage-problem'), (error as Error).message, 'warning')
  }
}

export function startUsage(): void {
  byId('usage-period').onchange = loadUsage
  byId('usage-refresh').onclick = loadUsage
}
