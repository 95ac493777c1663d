/** Strings become text nodes, so nothing that a user wrote is ever parsed as HTML. */
export type Child = Node | string | false | undefined

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]> = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const made = Object.assign(document.createElement(tag), properties)
  made.append(...children.filter((child) => child !== false && child !== undefined))
  return made
}

export const byId = <Kind extends HTMLElement = HTMLElement>(id: string) => document.getElementById(id) as Kind

/** Text in which `backticks` mark code. */
export const withCode = (text: string): Child[] =>
  text.split('`').map((part, index) => (index % 2 ? element('code', {}, part) : part))

/** Each cell carries its heading, which a narrow screen shows beside it. */
export function table(headings: string[], rows: Child[][], className = ''): HTMLElement {
  const cell = (content: Child, column: number) => {
    const made = element('td', {}, content)
    made.dataset.label = headings[column]
    return made
  }
  const head = element('tr', {}, ...headings.map((heading) => element('th', { scope: 'col' }, heading)))
  const body = rows.map((row) => element('tr', {}, ...row.map(cell)))
  return element('table', { className }, element('thead', {}, head), element('tbody', {}, ...body))
}

export const factList = (facts: Record<string, Child>): HTMLElement[] =>
  Object.entries(facts).flatMap(([name, value]) => [element('dt', {}, name), element('dd', {}, value)])

/** A headline number. `fraction` fills a bar under it. */
export const figure = (title: string, value: string, note: string, fraction?: number): HTMLElement =>
  element(
    'div',
    { className: 'card figure' },
    element('h2', {}, title),
    element('strong', {}, value),
    fraction !== undefined && element('progress', { value: fraction, ariaHidden: 'true' }),
    element('p', { className: 'help' }, note),
  )

export type Tone = 'good' | 'warning' | 'danger' | ''

export const pill = (text: string, tone: Tone) => element('span', { className: `pill ${tone}` }, text)

/** Puts a message in a live region. */
export function say(region: HTMLElement, message: string, tone: Tone = ''): void {
  if (region.textContent !== message) region.textContent = message
  for (const name of ['good', 'warning', 'danger']) region.classList.toggle(name, name === tone)
}
