// A folder as a grid of thumbnails, which grows as one scrolls.
import type { BrowsedItem } from '../../worker/presentation/browsed.ts'
import { linkTo } from './address.ts'
import { fetchFolder } from './api.ts'
import { byId, create } from './elements.ts'
import { showUrl } from './links.ts'

const SEARCH_DELAY_MS = 200
const KIND_NAMES = { folder: 'Folder', archive: 'Archive', master: '' }

interface Listing {
  readonly folder: string
  readonly start: string
  readonly stop: AbortController
  /** Where the next page starts. Unset while one is loading, and after the last. */
  next?: number
}

let listing: Listing | undefined
/** Where the reader was in the grid, for when they come back from an image. */
let left: { scrollY: number; focused: Element | null } | undefined

const tell = (message: string) => byId('folder-message').replaceChildren(message)

function card({ kind, identifier, name, thumbnail }: BrowsedItem): HTMLElement {
  const picture = create('span', { className: 'picture' })
  const showNone = () => picture.replaceChildren(create('span', { className: 'none' }, 'No preview'))
  if (thumbnail) picture.append(create('img', { loading: 'lazy', alt: '', src: thumbnail, onerror: showNone }))
  else showNone()
  const label = KIND_NAMES[kind] || (/\.pdf$/i.test(name) ? 'PDF' : '')
  const captions = [create('span', { className: 'name' }, name)]
  if (label) captions.push(create('span', { className: 'kind' }, label))
  const href = linkTo(kind === 'master' ? { id: identifier } : { folder: identifier })
  return create('li', {}, create('a', { href, className: kind, title: name }, picture, ...captions))
}

function emptiness({ folder, start }: Listing): string {
  if (start) return `No name here starts with “${start}”.`
  return folder ? 'There are no images to show in this folder.' : 'There are no images to show yet.'
}

async function loadMore(): Promise<void> {
  const current = listing
  const from = current?.next
  if (!current || from === undefined) return
  const { folder, start, stop } = current
  const [grid, more] = [byId('grid'), byId('more')]
  current.next = undefined
  grid.ariaBusy = 'true'
  tell('Loading…')
  try {
    const { items, next, truncated, manifest, collection } = await fetchFolder(folder, start, from, stop.signal)
    if (from === 0) grid.replaceChildren()
    if (from === 0 && !start) {
      showUrl('folder-manifest', manifest)
      showUrl('collection', collection)
    }
    grid.append(...items.map(card))
    current.next = next
    if (next !== undefined) tell('')
    else if (truncated)
      tell('There is more in this folder than can be shown. Search by the start of a name, with its capitals.')
    else tell(grid.childElementCount === 0 ? emptiness(current) : '')
    // Observing it anew reports it again if it is still in sight.
    nearEnd.unobserve(more)
    nearEnd.observe(more)
  } catch (error) {
    if (stop.signal.aborted) return
    current.next = from
    nearEnd.unobserve(more)
    tell((error as Error).message)
  }
  more.hidden = current.next === undefined || grid.childElementCount === 0
  if (more.hidden && current.next) return loadMore()
  grid.ariaBusy = 'false'
}

const nearEnd = new IntersectionObserver((entries) => entries.some((entry) => entry.isIntersecting) && loadMore(), {
  rootMargin: '600px',
})

function list(folder: string, start: string): void {
  listing?.stop.abort()
  listing = { folder, start, stop: new AbortController(), next: 0 }
  byId('more').hidden = true
  loadMore()
}

export function showFolder(folder: string, start: string): void {
  const section = byId('folder')
  const place = left
  const cameFromPage = !section.hidden || !!place || !!listing
  left = undefined
  section.hidden = false
  if (listing?.folder === folder && listing.start === start) {
    if (place?.focused instanceof HTMLElement) place.focused.focus({ preventScroll: true })
    if (place) scrollTo(0, place.scrollY)
    return
  }
  byId<HTMLInputElement>('search').value = start
  byId('grid').replaceChildren()
  for (const name of ['folder-manifest', 'collection']) showUrl(name)
  list(folder, start)
  // The link that had the focus has just gone. From here the next Tab reaches the search, and the arrows the grid.
  if (cameFromPage) section.focus({ preventScroll: true })
  scrollTo(0, 0)
}

export function hideFolder(): void {
  if (byId('folder').hidden) return
  left = { scrollY, focused: document.activeElement }
  byId('folder').hidden = true
}

/** The arrow keys, Home and End move through the grid as it is laid out. */
function moveFocus(event: KeyboardEvent): void {
  const links = [...byId('grid').querySelectorAll('a')]
  const place = links.indexOf(event.target as HTMLAnchorElement)
  const isTyping = event.target instanceof HTMLInputElement && event.key !== 'ArrowDown'
  if (isTyping || event.altKey || event.ctrlKey || event.metaKey) return
  const columns = getComputedStyle(byId('grid')).gridTemplateColumns.split(' ').length
  const steps: Record<string, number | undefined> = {
    ...{ ArrowLeft: -1, ArrowRight: 1, ArrowUp: -columns, ArrowDown: columns },
    ...{ Home: -links.length, End: links.length },
  }
  const step = steps[event.key]
  if (step === undefined || links.length === 0) return
  event.preventDefault()
  links[place < 0 ? 0 : Math.max(0, Math.min(links.length - 1, place + step))].focus()
}

export function enableGrid(): void {
  const [section, search] = [byId('folder'), byId<HTMLInputElement>('search')]
  let timer: ReturnType<typeof setTimeout> | undefined
  search.addEventListener('input', () => {
    clearTimeout(timer)
    timer = setTimeout(() => {
      if (!listing || section.hidden) return
      const start = search.value.trimStart()
      history.replaceState(null, '', linkTo({ folder: listing.folder, start }))
      list(listing.folder, start)
    }, SEARCH_DELAY_MS)
  })
  section.tabIndex = -1
  for (const hidden of section.querySelectorAll<HTMLElement>('input[readonly]')) hidden.tabIndex = -1
  section.addEventListener('keydown', moveFocus)
  byId('more').addEventListener('click', loadMore)
}
