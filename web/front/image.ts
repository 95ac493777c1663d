// One image: its info.json into the viewer, and its place among pages and files into the controls.
import type { BrowsedFile } from '../../worker/presentation/browsed.ts'
import { fetchInfo } from './access.ts'
import { fetchFile, refusalOf } from './api.ts'
import { byId, say } from './elements.ts'
import { showUrl } from './links.ts'
import { hidePager, showPager } from './pager.ts'

export interface WantedImage {
  /** As it was typed, perhaps with a page or a scale constraint. */
  readonly name: string
  readonly page?: string
  readonly version: number
  readonly endpoint?: string
}

let loading = new AbortController()
let lastFile: BrowsedFile | undefined
let viewer: typeof import('./viewer.ts') | undefined

/** OpenSeadragon fits an image to the size that it last saw, so it starts, and gets a frame, once its pane is shown. */
async function shownViewer() {
  viewer ??= await import('./viewer.ts')
  await new Promise((resolve) => requestAnimationFrame(() => requestAnimationFrame(resolve)))
  return viewer
}

export function closeImage(): void {
  loading.abort()
  loading = new AbortController()
  viewer?.clearImage()
}

async function showPlace({ name, page }: WantedImage, signal: AbortSignal): Promise<void> {
  const file = lastFile?.identifier === name && page ? lastFile : await fetchFile(name, signal).catch(() => undefined)
  if (signal.aborted) return
  lastFile = file
  showUrl('manifest', file?.manifest)
  if (file) showPager(file, Number(page) || file.page)
  else hidePager()
}

function linkInspector(name: string): void {
  const link = document.querySelector<HTMLAnchorElement>('#inspect')
  if (link) link.href = `${link.dataset.panel}#inspector?identifier=${encodeURIComponent(name)}`
}

export async function openImage(wanted: WantedImage): Promise<void> {
  const { name, page, version, endpoint } = wanted
  closeImage()
  const { signal } = loading
  showPager()
  linkInspector(name)
  if (!endpoint) return say('Every version of the Image API is turned off.')
  if (!name) return say('Type an identifier to zoom into its image.')
  say('Opening…')
  showUrl('manifest')
  showPlace(wanted, signal)
  try {
    const query = page ? `?${new URLSearchParams({ page })}` : ''
    const response = await fetchInfo(
      `${location.origin}${endpoint}/${encodeURIComponent(name)}/info.json${query}`,
      signal,
    )
    if (!response.ok) return say(await refusalOf(response))
    const info = await response.json()
    const { showImage } = await shownViewer()
    signal.throwIfAborted()
    say('')
    const { width, height } = info
    showImage({ id: info.id ?? info['@id'], version, width, height }, info)
    // The thumbnail that had the focus is out of sight now.
    if (!document.activeElement?.checkVisibility() || document.activeElement === document.body)
      byId('viewer').querySelector<HTMLElement>('[tabindex]')?.focus({ preventScroll: true })
  } catch (error) {
    if (!signal.aborted) say(`The server could not be reached: ${(error as Error).message}`)
  }
}
