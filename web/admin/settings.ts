import type { SettingEntry, SettingGroup } from '../../worker/admin/reports.ts'
import { type ApiError, call } from './api.ts'
import { byId, element, say } from './dom.ts'
import { plural } from './format.ts'
import { SettingRow } from './setting-row.ts'

interface Section {
  readonly root: HTMLElement
  readonly button: HTMLButtonElement
  readonly rows: SettingRow[]
}

const search = byId<HTMLInputElement>('setting-search')
const result = byId('settings-result')
let sections: Section[] = []
let chosen = 0

const allRows = () => sections.flatMap(({ rows }) => rows)
const changedRows = () => allRows().filter((row) => row.changed)

/** Shows the chosen group, or what the search finds in all of them. */
function filter(): void {
  const words = search.value.toLowerCase().split(/\s+/).filter(Boolean)
  const matches = ({ key, help }: SettingEntry) => words.every((word) => `${key} ${help}`.toLowerCase().includes(word))
  sections.forEach(({ root, button, rows }, index) => {
    for (const row of rows) row.root.hidden = !matches(row.entry)
    root.hidden = words.length > 0 ? rows.every((row) => row.root.hidden) : index !== chosen
    button.ariaCurrent = words.length === 0 && index === chosen ? 'true' : null
  })
  byId('no-settings').hidden = sections.some(({ root }) => !root.hidden)
}

function choose(index: number): void {
  chosen = index
  search.value = ''
  filter()
}

function showChanges(): void {
  const { length } = changedRows()
  say(result, length > 0 ? `${plural(length, 'unsaved change')}` : 'No unsaved changes')
  for (const { button, rows } of sections)
    button.classList.toggle(
      'changed',
      rows.some((row) => row.changed),
    )
}

function showErrors({ message, errors }: ApiError): void {
  for (const row of allRows()) row.showError(errors[row.entry.key])
  const faulty = allRows().filter(({ entry }) => errors[entry.key])
  const keys = faulty.map(({ entry }) => entry.key).join(', ')
  say(result, keys ? `Nothing was saved. Check ${keys}.` : message, 'danger')
  if (!keys) return
  if (!faulty[0].root.checkVisibility()) choose(sections.findIndex(({ rows }) => rows.includes(faulty[0])))
  faulty[0].control.focus()
}

/** Only what was changed is sent, so another operator's changes are kept. */
async function save(): Promise<void> {
  const changes = Object.fromEntries(changedRows().map(({ entry, value }) => [entry.key, value]))
  if (Object.keys(changes).length === 0) return showChanges()
  say(result, 'Saving…')
  try {
    const values = await call<Record<string, SettingEntry['value']>>('configuration', 'PUT', changes)
    for (const row of allRows())
      if (!row.changed || row.value === changes[row.entry.key]) row.markSaved(values[row.entry.key])
    showChanges()
    say(result, 'Saved. Other data centres follow in a minute or two.', 'good')
  } catch (error) {
    showErrors(error as ApiError)
  }
}

function sectionOf({ title, settings }: SettingGroup, index: number): Section {
  const rows = settings.map((entry) => new SettingRow(entry))
  return {
    rows,
    root: element('div', { className: 'card' }, element('h2', {}, title), ...rows.map(({ root }) => root)),
    button: element('button', { type: 'button', onclick: () => choose(index) }, title),
  }
}

/** Fetches the settings again, unless that would lose an edit. */
export async function loadSettings(): Promise<void> {
  try {
    const groups = await call<SettingGroup[]>('settings')
    if (changedRows().length > 0) return
    sections = groups.filter(({ settings }) => settings.length > 0).map(sectionOf)
    byId('setting-list').replaceChildren(...sections.map(({ root }) => root))
    byId('setting-groups').replaceChildren(...sections.map(({ button }) => button))
    filter()
    showChanges()
  } catch (error) {
    say(result, (error as Error).message, 'danger')
  }
}

export function startSettings(): void {
  const form = byId('settings-form')
  search.oninput = filter
  form.oninput = showChanges
  form.onsubmit = (event) => {
    event.preventDefault()
    save()
  }
  byId('discard').onclick = () => {
    for (const row of allRows()) row.discard()
    showChanges()
  }
  addEventListener('beforeunload', (event) => changedRows().length > 0 && event.preventDefault())
}
