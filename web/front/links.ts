import { byId } from './elements.ts'

export interface OpenImage {
  readonly id: string
  readonly version: number
  readonly width: number
  readonly height: number
}

export interface Viewport {
  readonly region: { x: number; y: number; width: number; height: number }
  /** Screen pixels to one pixel of the image. */
  readonly zoom: number
  readonly degrees: number
}

const THUMBNAIL_SIDE = 400

/** Fills the row of that name, or hides it if there is no URL. */
export function showUrl(name: string, url = ''): void {
  byId(`${name}-row`).hidden = !url
  byId<HTMLInputElement>(`${name}-url`).value = url
  byId<HTMLAnchorElement>(`${name}-link`).href = url
}

const file = ({ version }: OpenImage) => (version === 1 ? 'native.jpg' : 'default.jpg')

export function showImageLinks(image: OpenImage): void {
  const { id, width, height } = image
  byId('facts').textContent = `${width} × ${height} pixels, ${((width * height) / 1e6).toFixed(1)} MP`
  showUrl('info', `${id}/info.json`)
  showUrl('whole', `${id}/full/${image.version === 1 ? 'full' : 'max'}/0/${file(image)}`)
  showUrl(
    'thumbnail',
    `${id}/full/!${Math.min(THUMBNAIL_SIDE, width)},${Math.min(THUMBNAIL_SIDE, height)}/0/${file(image)}`,
  )
  byId('links').hidden = false
}

export function showViewLink(image: OpenImage, { region, zoom, degrees }: Viewport): void {
  const clamp = (value: number, most: number) => Math.min(most, Math.max(0, Math.round(value)))
  const [x, y] = [clamp(region.x, image.width - 1), clamp(region.y, image.height - 1)]
  const width = Math.max(1, clamp(region.x + region.width, image.width) - x)
  const height = Math.max(1, clamp(region.y + region.height, image.height) - y)
  const crop = width === image.width && height === image.height ? 'full' : `${x},${y},${width},${height}`
  showUrl('view', `${image.id}/${crop}/${Math.max(1, clamp(width * zoom, width))},/${degrees}/${file(image)}`)
}

export function enableCopying(): void {
  for (const button of document.querySelectorAll<HTMLButtonElement>('button[data-copies]'))
    button.addEventListener('click', async () => {
      const field = byId<HTMLInputElement>(button.dataset.copies ?? '')
      field.select()
      try {
        await navigator.clipboard.writeText(field.value)
        button.textContent = 'Copied'
      } catch {
        // Plain http has no clipboard API; the selection is ready for the keyboard.
        button.textContent = 'Ctrl+C'
      }
      setTimeout(() => button.replaceChildren('Copy'), 1500)
    })
}
