import type { MasterFinding, MasterOutcome, Task } from '../../worker/state/task.ts'
import { call, panelUrl } from './api.ts'
import { STATES } from './caches.ts'
import { element, pill, say, type Tone, table, withCode } from './dom.ts'
import { count, plural } from './format.ts'

type ShownTask = Task & { verb: 'Prepare' }

/** The page shows this many lines of a report. The files have all. */
const SHOWN_LINES = 200

const OUTCOMES: Record<MasterOutcome, [word: string, tone: Tone]> = {
  unreadable: ['Unreadable', 'danger'],
  patched: ['Patched', 'warning'],
  slow: ['Slow', ''],
  sound: ['Sound', 'good'],
}
const ORIGINS = { uploads: 'New uploads', readers: 'Large masters that readers opened' }

const result = element('p', { className: 'notice', role: 'status' })
const list = element('div', { id: 'prepare-tasks' })
const report = element('div', { id: 'prepare-report', className: 'card', hidden: true, tabIndex: -1 })
/** Each task's card is made once and then updated, so that a poll never takes the focus away. */
const cards = new Map<string, { card: HTMLElement; update(task: ShownTask): void }>()
let refresh = () => {}

async function attempt(work: () => Promise<unknown>, done = ''): Promise<void> {
  try {
    await work()
    say(result, done, 'good')
  } catch (error) {
    say(result, (error as Error).message, 'danger')
  }
  refresh()
}

function findingRow({ identifier, outcome, reason, remedy }: MasterFinding) {
  const href = `#inspector?${new URLSearchParams({ identifier })}`
  const remarks = element(
    'span',
    {},
    reason && element('p', {}, reason),
    remedy && element('p', {}, ...withCode(remedy)),
  )
  return [element('a', { href }, element('code', {}, identifier)), pill(...OUTCOMES[outcome]), remarks]
}

async function showReport(uuid: string, outcome: MasterOutcome): Promise<void> {
  const query = `outcome=${outcome}&limit=${SHOWN_LINES}`
  const { task, masters } = await call<{ task: Task; masters: MasterFinding[] }>(`tasks/${uuid}/report?${query}`)
  const total = task.masters?.[outcome] ?? 0
  report.replaceChildren(
    element('h2', {}, plural(total, `${outcome} master`)),
    table(['Master', 'Outcome', 'Reason and remedy'], masters.map(findingRow), 'stacking'),
    total > masters.length
      ? element('p', { className: 'help' }, `These are the first ${count(masters.length)}. The files have all.`)
      : '',
  )
  report.hidden = false
  report.focus()
}

function progressText({ masters, examined, exception }: ShownTask): string {
  if (exception || !masters) return exception ?? ''
  const skipped = masters.skipped ? ` ${count(masters.skipped)} had been prepared before.` : ''
  return `${count(examined)} of ${plural(masters.found, 'master')}${masters.listing ? ' found so far' : ''}.${skipped}`
}

function cardFor({ uuid, origin, prefix, queued_at }: ShownTask) {
  const title = origin ? ORIGINS[origin] : prefix ? element('code', {}, prefix) : 'All masters'
  const queued = new Date(queued_at).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' })
  const state = element('span')
  const bar = element('progress', { ariaLabel: 'Masters prepared' })
  const text = element('p')
  const onclick = () => attempt(() => call(`tasks/${uuid}`, 'DELETE'), 'Cancelled. What was prepared stays.')
  const cancel = element('button', { type: 'button', className: 'danger', onclick }, 'Cancel')
  const buttons = (Object.keys(OUTCOMES) as MasterOutcome[]).map((outcome) => ({
    outcome,
    button: element('button', { type: 'button', onclick: () => attempt(() => showReport(uuid, outcome)) }),
  }))
  const download = (format: string) =>
    element(
      'a',
      { href: `${panelUrl}/tasks/${uuid}/report?format=${format}`, download: `report-${uuid}.${format}` },
      format.toUpperCase(),
    )
  const card = element(
    'div',
    { className: 'card' },
    element('h2', {}, title, ' ', state),
    bar,
    text,
    element('div', { className: 'row wrap' }, ...buttons.map(({ button }) => button), cancel),
    element(
      'p',
      { className: 'help' },
      `Queued ${queued}. The whole report: `,
      download('csv'),
      ', ',
      download('json'),
    ),
  )

  function update(task: ShownTask): void {
    const [word, tone] = STATES[task.status]
    state.replaceChildren(pill(word, tone))
    bar.value = task.examined / (task.masters?.found || 1)
    text.textContent = progressText(task)
    cancel.hidden = bar.hidden = !!task.stopped_at
    for (const { outcome, button } of buttons) {
      button.textContent = `${count(task.masters?.[outcome] ?? 0)} ${outcome}`
      button.disabled = !task.masters?.[outcome]
    }
  }
  return { card, update }
}

/** Shows the Prepare tasks among the recent ones, newest first. */
export function showPrepare(tasks: readonly Task[] = []): void {
  const shown = tasks.filter((task) => task.verb === 'Prepare')
  for (const [uuid, { card }] of cards)
    if (!shown.some((task) => task.uuid === uuid) && cards.delete(uuid)) card.remove()
  for (const task of shown.toReversed()) {
    const entry = cards.get(task.uuid) ?? cardFor(task)
    if (!cards.has(task.uuid)) list.prepend(entry.card)
    cards.set(task.uuid, entry)
    entry.update(task)
  }
}

/** `poll` fetches the status again, with its tasks. */
export function mountPrepare(section: HTMLElement, poll: () => void): void {
  refresh = poll
  const prefix = element('input', {
    id: 'prepare-prefix',
    autocapitalize: 'off',
    spellcheck: false,
    placeholder: 'maps/',
  })
  function onsubmit(event: Event): void {
    event.preventDefault()
    attempt(
      () => call('tasks', 'POST', { verb: 'Prepare', prefix: prefix.value }),
      'Started. It goes on when you leave this page.',
    )
  }
  const help =
    'Opens every master, stores what makes its first visit quick, and reports those that are damaged or slow.'
  const form = element(
    'form',
    { className: 'card', onsubmit },
    element('h2', {}, 'Prepare masters'),
    element('label', { htmlFor: prefix.id }, 'Identifiers that start with (blank for all)'),
    element(
      'div',
      { className: 'row' },
      prefix,
      element('button', { className: 'primary', type: 'submit' }, 'Prepare'),
    ),
    element('p', { className: 'help' }, help),
  )
  section.append(form, result, report, list)
}
