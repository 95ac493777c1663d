import type { PanelStatus } from '../../worker/admin/reports.ts'
import { call } from './api.ts'
import { showTasks, startCaches } from './caches.ts'
import { byId, say } from './dom.ts'
import { inspect, startInspector } from './inspector.ts'
import { mountPrepare, showPrepare } from './prepare.ts'
import { loadSettings, startSettings } from './settings.ts'
import { showProblem, showStatus } from './status.ts'
import { loadUsage, startUsage } from './usage.ts'

const IDLE_POLL_MS = 5000
const BUSY_POLL_MS = 1000

let timer: number | undefined

async function poll(): Promise<void> {
  let wait = IDLE_POLL_MS
  try {
    const status = await call<PanelStatus>('status')
    showStatus(status)
    showTasks(status.tasks)
    showPrepare(status.tasks)
    if (status.tasks?.some((task) => !task.stopped_at)) wait = BUSY_POLL_MS
  } catch (error) {
    say(byId('health'), 'No answer', 'danger')
    showProblem((error as Error).message)
  }
  clearTimeout(timer)
  // Each poll is a billed request, so a tab in the background makes none.
  if (!document.hidden) timer = setTimeout(poll, wait)
}

function showSection(): void {
  const links = [...document.querySelectorAll<HTMLAnchorElement>('.masthead a[href^="#"]')]
  const [section, query] = location.hash.split('?')
  const current = links.find(({ hash }) => hash === section) ?? links[0]
  for (const link of links) {
    link.ariaCurrent = link === current ? 'page' : null
    byId(`${link.hash.slice(1)}-view`).hidden = link !== current
  }
  document.title = `${current.text} · Edgeloupe control panel`
  if (current.hash === '#settings') loadSettings()
  if (current.hash === '#usage') loadUsage()
  const identifier = new URLSearchParams(query).get('identifier')
  if (current.hash === '#inspector' && identifier) inspect(identifier)
}

startCaches(poll)
mountPrepare(byId('prepare-view'), poll)
startInspector()
startSettings()
startUsage()
addEventListener('hashchange', showSection)
document.addEventListener('visibilitychange', () => document.hidden || poll())
showSection()
poll()
