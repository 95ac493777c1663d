import type { LevelReport, Report } from '../../worker/admin/reports.ts'
import { call, panelUrl } from './api.ts'
import { byId, type Child, element, factList, say, table, withCode } from './dom.ts'
import { count, size } from './format.ts'

/** Past this many tiles a side, the lines would run together. */
const MAX_GRID_LINES = 64

const card = (title: string, ...content: Child[]) =>
  element('div', { className: 'card' }, element('h2', {}, title), ...content)

/** The largest levels side by side, to scale, each with its stored tiles. */
function diagram(levels: readonly LevelReport[]): HTMLElement {
  const shown = levels.slice(0, 6)
  const total = shown.reduce((sum, { width }) => sum + width, 0)
  const boxes = shown.map(({ width, height, tile }) => {
    const box = element('div')
    box.style.flexGrow = String(width / total)
    box.style.aspectRatio = `${width} / ${Math.max(height, width / 20)}`
    if (tile && width / tile.width <= MAX_GRID_LINES && height / tile.height <= MAX_GRID_LINES)
      box.style.backgroundSize = `${(100 * tile.width) / width}% ${(100 * tile.height) / height}%`
    return box
  })
  const ariaLabel = 'The levels drawn to scale, with their stored tiles'
  const figure = element('div', { className: 'levels', role: 'img', ariaLabel }, ...boxes)
  figure.style.maxWidth = `${Math.max(2, (11 * total) / shown[0].height)}rem`
  return figure
}

function levelRow({ width, height, scale, tile, cost }: LevelReport): string[] {
  const costs = cost ? [count(cost.reads), size(cost.bytes), size(cost.memory)] : ['–', '–', '–']
  return [`1:${+scale.toFixed(2)}`, `${width} × ${height}`, tile ? `${tile.width} × ${tile.height}` : 'None', ...costs]
}

function showReport({ identifier, facts, levels, advice, tileSize }: Report): void {
  const shown = (value: Report['facts'][string]) => (value === true ? 'Yes' : value === false ? 'No' : String(value))
  const factTexts = Object.fromEntries(Object.entries(facts).map(([name, value]) => [name, shown(value)]))
  const tips = advice.map((tip) => element('li', {}, ...withCode(tip)))
  const headings = ['Scale', 'Size', 'Tiles', 'Reads', 'Bytes read', 'Memory']
  const note = `The costs are measured on a ${tileSize} px tile in the middle of each level, with none of it in memory.`
  const href = `${panelUrl}/browse?${new URLSearchParams({ id: identifier })}`
  byId('report').replaceChildren(
    element('a', { href }, 'Look at this master'),
    tips.length > 0
      ? card('How to make it faster', element('ul', { className: 'advice' }, ...tips))
      : element('p', { className: 'notice good' }, 'This master is well laid out for zooming.'),
    element(
      'div',
      { className: 'columns' },
      card(
        'Levels and the cost of a tile',
        diagram(levels),
        table(headings, levels.map(levelRow), 'numbers stacking'),
        element('p', { className: 'help' }, note),
      ),
      card('Layout', element('dl', { className: 'facts' }, ...factList(factTexts))),
    ),
  )
}

/** Fills in the form and sends it, for a link from elsewhere. */
export function inspect(identifier: string): void {
  byId<HTMLInputElement>('inspect-identifier').value = identifier
  byId<HTMLInputElement>('inspect-page').value = '1'
  byId<HTMLFormElement>('inspect').requestSubmit()
}

export function startInspector(): void {
  const result = byId('inspect-result')
  let latest = 0
  byId('inspect').onsubmit = async (event) => {
    event.preventDefault()
    const asked = ++latest
    const [identifier, page] = ['identifier', 'page'].map((name) => byId<HTMLInputElement>(`inspect-${name}`).value)
    byId('report').replaceChildren()
    say(result, `Reading ${identifier}…`)
    try {
      const report = await call<Report>(`inspect?${new URLSearchParams({ identifier, page })}`)
      if (asked !== latest) return
      say(result, '')
      showReport(report)
    } catch (error) {
      if (asked === latest) say(result, (error as Error).message, 'danger')
    }
  }
}
