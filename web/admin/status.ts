import type { CacheCounts, PanelStatus } from '../../worker/admin/reports.ts'
import { byId, element, factList, figure, pill, say, type Tone, table } from './dom.ts'
import { count, duration, plural, share, size } from './format.ts'

const HEALTH = {
  GREEN: ['Healthy', 'good'],
  YELLOW: ['Degraded', 'warning'],
  RED: ['Failing', 'danger'],
} as const

function hitRate(title: string, { enabled, gets, hits, hitRate }: CacheCounts): HTMLElement {
  if (!enabled) return figure(title, 'Off', 'This cache is turned off', 0)
  return figure(title, share(hits, gets), `${plural(hits, 'hit')} in ${plural(gets, 'lookup')}`, hitRate)
}

const pills = (items: HTMLElement[]) => element('span', { className: 'pills' }, ...items)

export function showProblem(message: string | null, tone: Tone = 'danger'): void {
  byId('status-problem').hidden = !message
  say(byId('status-problem'), message ?? '', tone)
}

export function showStatus(status: PanelStatus): void {
  const { budget, caches, health, codecs, bindings } = status
  const [word, tone] = HEALTH[health.color]
  say(byId('health'), word, tone)
  showProblem(health.message, health.color === 'RED' ? 'danger' : 'warning')

  const { used, limit, peak, reserved, waiting } = budget
  byId('figures').replaceChildren(
    figure('Memory', size(used), `of ${size(limit)}; peak ${size(peak)}`, used / limit),
    figure('Reserved', size(reserved), `by work; ${plural(waiting, 'request')} waiting`, reserved / limit),
    hitRate('Image cache', caches.derivative),
    hitRate('Info cache', caches.info),
  )

  const rows = status.memoryCaches
    .filter((cache) => cache.size + cache.hits > 0)
    .sort((a, b) => a.name.localeCompare(b.name))
    .map(({ name, size: entries, bytes, hits, misses }) => {
      return [name[0].toUpperCase() + name.slice(1), count(entries), size(bytes), share(hits, hits + misses)]
    })
  byId('memory-caches').replaceChildren(
    rows.length > 0
      ? table(['Cache', 'Entries', 'Size', 'Hits'], rows, 'numbers')
      : element('p', { className: 'help' }, 'Nothing is cached in memory yet.'),
  )

  const binding = ([name, bound]: [string, boolean]) => pill(bound ? name : `no ${name}`, bound ? 'good' : 'warning')
  byId('server').replaceChildren(
    ...factList({
      Version: status.application.version,
      'Isolate up for': duration(status.vm.uptimeMsec),
      Bindings: pills(Object.entries(bindings).map(binding)),
      'Codecs loaded': codecs.length > 0 ? pills(codecs.map((name) => pill(name, ''))) : 'None yet',
      'Cache failures': count(caches.failures),
    }),
  )
}
