import { currentAddress, goTo, linkTo } from './address.ts'
import { byId } from './elements.ts'
import { enableGrid, hideFolder, showFolder } from './grid.ts'
import { closeImage, openImage } from './image.ts'
import { enableCopying } from './links.ts'
import { enablePager, hidePager } from './pager.ts'
import { showTrail } from './trail.ts'

const identifierField = byId<HTMLInputElement>('identifier')
const versionField = byId<HTMLSelectElement>('version')
const choices = [...document.querySelectorAll<HTMLButtonElement>('#choices button')]
const listsFolders = !!document.getElementById('folder')
let followed: string | undefined

function followAddress(): void {
  // A change of fragment alone also comes here, and only moves the view.
  if (location.search === followed) return
  followed = location.search
  const { folder, start = '', id, page, v } = currentAddress()
  const name = id ?? (folder === undefined ? choices[0]?.value : undefined) ?? ''
  if ([...versionField.options].some(({ value }) => value === v)) versionField.value = String(v)
  identifierField.value = name
  for (const choice of choices) choice.ariaCurrent = String(choice.value === name)

  const isFolder = listsFolders && !name
  showTrail(isFolder ? (folder ?? '') : name, listsFolders)
  if (listsFolders && !isFolder) hideFolder()
  byId('image').hidden = isFolder
  if (isFolder) {
    closeImage()
    hidePager()
    showFolder(folder ?? '', start)
  } else {
    const endpoint = versionField.selectedOptions[0]?.dataset.endpoint
    openImage({ name, page, version: Number(versionField.value), endpoint })
  }
}

function open(id: string, page?: string): void {
  followed = undefined
  const isFolder = listsFolders && /\/$|\.(zip|cbz)$/i.test(id)
  goTo(linkTo({ ...(isFolder ? { folder: id.replace(/\/?$/, '/') } : { id, page }), v: versionField.value }))
}

/** The page's own links change its state without loading it again. A click that asks for a new tab is left alone. */
function followLink(event: MouseEvent): void {
  const address = (event.target as Element).closest('a')?.getAttribute('href')
  if (!address?.startsWith('?') || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return
  event.preventDefault()
  goTo(address)
}

function leaveImage({ key }: KeyboardEvent): void {
  if (key === 'Escape' && !byId('image').hidden) [...byId('trail').querySelectorAll('a')].at(-1)?.click()
}

byId('open').addEventListener('submit', (event) => {
  event.preventDefault()
  open(identifierField.value)
})
versionField.addEventListener('change', () => {
  if (identifierField.value) open(identifierField.value, currentAddress().page)
  else goTo(linkTo({ ...currentAddress(), v: versionField.value }))
})
for (const choice of choices) choice.addEventListener('click', () => open(choice.value))
addEventListener('click', followLink)
addEventListener('keydown', leaveImage)
addEventListener('popstate', followAddress)
history.scrollRestoration = 'manual'
if (listsFolders) enableGrid()
enablePager()
enableCopying()
followAddress()
