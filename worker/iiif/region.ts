import { intersection, type Rect, type Size } from '../geometry.ts'
import { badParameter, DECIMAL, INTEGER, roundHalfUp } from './syntax.ts'
import type { ApiVersion } from './version.ts'

export type RegionParameter = { readonly text: string } & (
  | { readonly form: 'full' | 'square' }
  | ({ readonly form: 'pixels' | 'percent' } & Rect)
)

const PIXELS = new RegExp(`^${INTEGER},${INTEGER},${INTEGER},${INTEGER}$`)
const PERCENT = new RegExp(`^pct:${DECIMAL},${DECIMAL},${DECIMAL},${DECIMAL}$`)

/** Section 4.1. */
export function parseRegion(text: string, version: ApiVersion): RegionParameter {
  if (text === 'full' || (text === 'square' && version > 1)) return { text, form: text }
  const pixels = PIXELS.exec(text)
  const match = pixels ?? PERCENT.exec(text)
  if (!match) throw badParameter('region', text, `use full, ${version > 1 ? 'square, ' : ''}x,y,w,h or pct:x,y,w,h`)
  const [x, y, width, height] = match.slice(1).map(Number)
  if (!width || !height) throw badParameter('region', text, 'its width and height must be above 0')
  return { text, form: pixels ? 'pixels' : 'percent', x, y, width, height }
}

/** The pixels of `image` that a region names. Overhang is clipped. */
export function resolveRegion(region: RegionParameter, image: Size): Rect {
  const whole = { x: 0, y: 0, width: image.width, height: image.height }
  switch (region.form) {
    case 'full':
      return whole
    case 'square': {
      const side = Math.min(image.width, image.height)
      const centred = (length: number) => Math.floor((length - side) / 2)
      return { x: centred(image.width), y: centred(image.height), width: side, height: side }
    }
    default: {
      const clipped = intersection(whole, region.form === 'pixels' ? region : fromPercent(region, image))
      if (clipped) return clipped
      throw badParameter('region', region.text, `it holds no pixel of the ${image.width}x${image.height} image`)
    }
  }
}

function fromPercent({ x, y, width, height }: Rect, image: Size): Rect {
  const across = (percent: number) => roundHalfUp((percent * image.width) / 100)
  const down = (percent: number) => roundHalfUp((percent * image.height) / 100)
  return { x: across(x), y: down(y), width: across(width), height: down(height) }
}
