import OpenSeadragon from 'openseadragon'
import { byId, say } from './elements.ts'
import { type OpenImage, showImageLinks, showViewLink } from './links.ts'

const element = byId('viewer')
const viewer = OpenSeadragon({
  element,
  drawer: 'canvas',
  showNavigationControl: false,
  maxZoomPixelRatio: 3,
  animationTime: 0.6,
  timeout: 120_000,
})
const { viewport } = viewer
let shown: OpenImage | undefined

function reportView(): void {
  if (!shown || !viewer.world.getItemCount()) return
  showViewLink(shown, {
    region: viewport.viewportToImageRectangle(viewport.getBounds()).getBoundingBox(),
    zoom: viewport.viewportToImageZoom(viewport.getZoom()),
    degrees: viewport.getRotation() % 360,
  })
}

/** Goes to the region that the address names, as in #xywh=100,200,640,480. */
function followFragment(): void {
  const [x, y, width, height] = /^#xywh=(\d+),(\d+),(\d+),(\d+)$/.exec(location.hash)?.slice(1).map(Number) ?? []
  if (width && height) viewport.fitBounds(viewport.imageToViewportRectangle(x, y, width, height), true)
  reportView()
}

let explaining = false

/** An image element keeps the server's reason to itself, so one failed tile is asked for again. */
async function explainFailure(url: string): Promise<void> {
  if (explaining) return
  explaining = true
  const image = shown
  const response = await fetch(url).catch(() => undefined)
  const isReason = !response?.ok && response?.headers.get('Content-Type')?.startsWith('text/plain')
  const reason = isReason && (await response?.text().catch(() => ''))
  explaining = false
  if (shown === image) say(`A tile did not load:\n${(reason || url).trim()}`)
}

viewer.addHandler('open', () => {
  viewer.world.getItemAt(0).addHandler('fully-loaded-change', ({ fullyLoaded }) => {
    element.ariaBusy = String(!fullyLoaded)
  })
  followFragment()
})
viewer.addHandler('animation-finish', reportView)
viewer.addHandler('tile-load-failed', ({ tile }) => void explainFailure(tile.getUrl()))
viewer.addHandler('canvas-press', () => shown && say(''))
addEventListener('hashchange', followFragment)

const tools = {
  'zoom-in': () => viewport.zoomBy(2).applyConstraints(),
  'zoom-out': () => viewport.zoomBy(0.5).applyConstraints(),
  fit: () => viewport.goHome(),
  rotate: () => viewport.setRotation((viewport.getRotation() + 90) % 360),
}
for (const [id, action] of Object.entries(tools)) byId(id).addEventListener('click', () => void action())

export function clearImage(): void {
  shown = undefined
  viewer.close()
  byId('links').hidden = true
}

export function showImage(image: OpenImage, info: object): void {
  shown = image
  element.ariaBusy = 'true'
  showImageLinks(image)
  viewport.setRotation(0, true)
  viewer.open({ tileSource: info })
}
