// The page controls: through the pages of a file, and on through the files of its folder.
import type { BrowsedFile } from '../../worker/presentation/browsed.ts'
import { goTo, linkTo, type PageAddress } from './address.ts'
import { byId } from './elements.ts'

const pageField = byId<HTMLInputElement>('page')
const buttons = { previous: byId<HTMLButtonElement>('previous'), next: byId<HTMLButtonElement>('next') }
let identifier = ''
let places: { previous?: PageAddress; next?: PageAddress } = {}

/** Without a file the controls stay where they are, and do nothing, so that the focus is not lost between pages. */
export function showPager(file?: BrowsedFile, page = 1): void {
  const inFile = (number: number) => ({ id: file?.identifier, page: String(number) })
  const beside = (id?: string) => (id ? { id } : undefined)
  identifier = file?.identifier ?? ''
  places = {
    previous: file && (page > 1 ? inFile(Math.min(page - 1, file.pageCount)) : beside(file.previous)),
    next: file && (page < file.pageCount ? inFile(page + 1) : beside(file.next)),
  }
  for (const way of ['previous', 'next'] as const) buttons[way].ariaDisabled = String(!places[way])
  if (!file) return
  byId('pager').hidden = !places.previous && !places.next
  byId('bar').hidden &&= byId('pager').hidden
  byId('page-field').hidden = file.pageCount === 1
  Object.assign(pageField, { value: page, max: file.pageCount })
  byId('page-count').textContent = `of ${file.pageCount}`
}

export function hidePager(): void {
  showPager()
  byId('pager').hidden = true
}

function step(way: 'previous' | 'next'): void {
  const place = places[way]
  if (place) goTo(linkTo(place))
}

export function enablePager(): void {
  for (const way of ['previous', 'next'] as const) buttons[way].addEventListener('click', () => step(way))
  byId('pager').addEventListener('submit', (event) => {
    event.preventDefault()
    if (identifier) goTo(linkTo({ id: identifier, page: pageField.value }))
  })
  addEventListener('keydown', (event) => {
    if (!['PageUp', 'PageDown'].includes(event.key) || event.ctrlKey || byId('pager').hidden) return
    event.preventDefault()
    step(event.key === 'PageUp' ? 'previous' : 'next')
  })
}
