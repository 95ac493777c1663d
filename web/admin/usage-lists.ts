import type { PanelUsage } from '../../worker/admin/reports.ts'
import type { Failure } from '../../worker/usage/report.ts'
import { panelUrl } from './api.ts'
import { byId, type Child, element, pill, table } from './dom.ts'
import { count, dollars, duration, plural } from './format.ts'

const SHOWN_NAMES = 12

/** By path. Each is asked for once, since it is a request like any reader's and is counted as one. */
const thumbnails = new Map<string, Promise<string | undefined>>()

/** Without credentials, so that a restricted image brings up no password prompt. */
async function fetchThumbnail(path: string): Promise<string | undefined> {
  const url = panelUrl.replace(/\/admin$/, '') + path
  const response = await fetch(url, { credentials: 'omit', referrerPolicy: 'no-referrer' }).catch(() => undefined)
  return response?.ok ? URL.createObjectURL(await response.blob()) : undefined
}

function thumbnail(path: string | undefined): HTMLElement {
  const frame = element('span', { className: 'frame' })
  if (!path) return frame
  if (!thumbnails.has(path)) thumbnails.set(path, fetchThumbnail(path))
  thumbnails.get(path)?.then((src) => frame.append(src ? element('img', { src, alt: '' }) : 'No public view'))
  return frame
}

const inspectorLink = (identifier: string, ...content: Child[]) =>
  element('a', { href: `#inspector?${new URLSearchParams({ identifier })}` }, ...content)

const orNone = (items: readonly unknown[], none: string, content: HTMLElement) =>
  items.length > 0 ? content : element('p', { className: 'help' }, none)

function failureRow({ identifier, status, cause, count: times, last }: Failure): Child[] {
  return [
    identifier ? inspectorLink(identifier, identifier) : '–',
    element('span', {}, pill(String(status), status >= 500 ? 'danger' : 'warning'), ` ${cause}`),
    plural(times, 'time'),
    `${duration(Math.max(0, Date.now() - Date.parse(last)))} ago`,
  ]
}

export function showLists(usage: PanelUsage): void {
  const images = usage.identifiers.slice(0, SHOWN_NAMES).map(({ name, count: requests }, index) => {
    const label = element('span', { className: 'name', title: name }, name)
    const link = inspectorLink(name, thumbnail(usage.thumbnailPaths[index]), label)
    return element('li', {}, link, element('span', { className: 'help' }, plural(requests, 'request')))
  })
  byId('top-images').replaceChildren(orNone(images, 'None yet.', element('ol', { className: 'gallery' }, ...images)))

  const failures = usage.errors.toSorted((a, b) => Number(b.status >= 500) - Number(a.status >= 500)).map(failureRow)
  const failureTable = table(['Identifier', 'Cause', 'Seen', 'Last'], failures, 'failures stacking')
  byId('failures').replaceChildren(orNone(failures, 'Nothing has failed.', failureTable))

  for (const [ranking, heading] of Object.entries({ agents: 'User agent', referrers: 'Site' })) {
    const ranked = usage[ranking as 'agents' | 'referrers'].slice(0, SHOWN_NAMES)
    const rows = ranked.map(({ name, count: requests }) => [name, count(requests)])
    byId(`top-${ranking}`).replaceChildren(
      orNone(rows, 'None yet.', table([heading, 'Requests'], rows, 'numbers names')),
    )
  }

  const costs = usage.estimate.items.map((item) => [
    element('span', {}, item.name, element('span', { className: 'help' }, item.method)),
    item.millions.toFixed(2),
    dollars(item.dollars),
  ])
  byId('estimate').replaceChildren(
    table(['Item', 'Millions', 'Cost'], costs, 'numbers'),
    element('p', { className: 'help' }, usage.estimate.method),
  )
}
