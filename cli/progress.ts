import { MultiBar, Presets } from 'cli-progress'

const UNITS = ['B', 'kB', 'MB', 'GB', 'TB']
const LOG_EVERY_MS = 10_000

export function formatBytes(bytes: number): string {
  const power = Math.min(UNITS.length - 1, Math.floor(Math.log10(bytes || 1) / 3))
  return `${(bytes / 1000 ** power).toFixed(power ? 1 : 0)} ${UNITS[power]}`
}

export const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`

/** Bars go to standard error. Where that is not a terminal, each is a line every ten seconds. */
const barsOf = (format: string, formatAmount: (amount: number) => string) =>
  new MultiBar(
    {
      format,
      formatValue: (value, _options, type) => (['value', 'total'].includes(type) ? formatAmount : String)(value),
      barsize: 24,
      etaBuffer: 100,
      clearOnComplete: true,
      linewrap: true,
      noTTYOutput: true,
      notTTYSchedule: LOG_EVERY_MS,
    },
    Presets.shades_classic,
  )

/** A bar of masters, whose total may still grow. */
export function masterBar() {
  const bars = barsOf('{bar} {percentage}%  {value} of {total} masters  {eta_formatted} left', String)
  let bar: ReturnType<MultiBar['create']> | undefined
  return {
    show(done: number, total: number) {
      if (total === 0) return
      bar ??= bars.create(total, 0)
      bar.setTotal(total)
      bar.update(done)
    },
    stop: () => bars.stop(),
  }
}

/** A bar of bytes and files. */
export function progressBar(totalBytes: number, totalFiles: number) {
  const bars = barsOf(
    `{bar} {percentage}%  {value} of {total}  {files}/${totalFiles} files  {eta_formatted} left`,
    formatBytes,
  )
  let files = 0
  const bar = bars.create(totalBytes, 0, { files })
  return {
    addBytes: (bytes: number) => bar.increment(bytes),
    addFile: () => bar.increment(0, { files: ++files }),
    stop: () => bars.stop(),
  }
}
