import uPlot from 'uplot'
import { element } from './dom.ts'

export interface ChartSeries {
  readonly label: string
  /** The name of a custom property in the style sheet. */
  readonly colour: string
  /** Null where there is nothing to measure. */
  readonly values: (number | null)[]
}

interface ChartOptions {
  /** In seconds since 1970. */
  readonly times: number[]
  readonly series: readonly ChartSeries[]
  readonly percent?: boolean
}

const HEIGHT = 190
const compact = new Intl.NumberFormat('en', { notation: 'compact' })
const drawn = new WeakMap<HTMLElement, { chart: uPlot; observer: ResizeObserver }>()

/** A canvas knows no custom properties, and they change with the colour scheme. */
function resolved(colour: string): string {
  const probe = document.body.appendChild(element('span'))
  probe.style.color = `var(${colour})`
  const { color } = getComputedStyle(probe)
  probe.remove()
  return color
}

/** Draws lines over time in `box`, in place of the chart that it had. Times are UTC, as the ceilings' days are. */
export function drawChart(box: HTMLElement, { times, series, percent }: ChartOptions): void {
  drawn.get(box)?.observer.disconnect()
  drawn.get(box)?.chart.destroy()
  const shown = (value: number | null) =>
    value === null ? '–' : percent ? `${Math.round(value)}%` : compact.format(value)
  const lines = { stroke: () => resolved('--line'), width: 1 }
  const axis = { stroke: () => resolved('--muted'), grid: lines, ticks: lines }
  const hourly = times[1] - times[0] < 86_400
  const moment = hourly ? '{D} {MMM}, {HH}:00' : '{D} {MMM} {YYYY}'
  const tick = uPlot.fmtDate(times.length <= 24 ? '{HH}:00' : '{D} {MMM}')
  const inUtc = (seconds: number) => uPlot.tzDate(new Date(1000 * seconds), 'Etc/UTC')
  const options: uPlot.Options = {
    width: box.clientWidth,
    height: HEIGHT,
    tzDate: inUtc,
    cursor: { y: false, drag: { x: false } },
    scales: { y: { range: (_chart, _least, most) => [0, percent ? 100 : Math.max(4, 1.05 * most)] } },
    axes: [
      { ...axis, size: 30, space: 70, values: (_chart, ticks) => ticks.map((seconds) => tick(inUtc(seconds))) },
      { ...axis, size: 48, values: (_chart, ticks) => ticks.map(shown) },
    ],
    series: [
      { label: 'UTC', value: moment },
      ...series.map(({ label, colour }) => ({
        label,
        stroke: () => resolved(colour),
        width: 2,
        points: { show: !!percent && times.length <= 30 },
        value: (_chart: uPlot, value: number | null) => shown(value),
      })),
    ],
  }
  const chart = new uPlot(options, [times, ...series.map(({ values }) => values)], box)
  const observer = new ResizeObserver(
    () => box.clientWidth && chart.setSize({ width: box.clientWidth, height: HEIGHT }),
  )
  observer.observe(box)
  drawn.set(box, { chart, observer })
}
