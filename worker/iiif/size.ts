import type { Rect, Size } from '../geometry.ts'
import { gridHeight, type TileGrid } from './grid.ts'
import { fitWithinLimits } from './limits.ts'
import type { Rules } from './rules.ts'
import { badParameter, DECIMAL, INTEGER, roundHalfUp } from './syntax.ts'
import type { ApiVersion } from './version.ts'

type SizeForm =
  | { readonly form: 'full' | 'max' }
  | { readonly form: 'width'; readonly width: number }
  | { readonly form: 'height'; readonly height: number }
  | { readonly form: 'percent'; readonly percent: number }
  | ({ readonly form: 'exact' | 'confined' } & Size)

/** `mayEnlarge` is the `^` of API 3; earlier versions need no mark. */
export type SizeParameter = SizeForm & { readonly text: string; readonly mayEnlarge: boolean }

const BOX = new RegExp(`^(!?)${INTEGER}?,${INTEGER}?$`)
const PERCENT = new RegExp(`^pct:${DECIMAL}$`)
const KEYWORDS = { 1: ['full'], 2: ['full', 'max'], 3: ['max'] } as const

/** Section 4.2. */
export function parseSize(text: string, version: ApiVersion): SizeParameter {
  const caret = version === 3 && text.startsWith('^')
  const form = parseForm(caret ? text.slice(1) : text, version)
  if (!form) {
    const forms = [...KEYWORDS[version], 'w,', ',h', 'pct:n', 'w,h', '!w,h'].map((name) => `"${name}"`).join(' ')
    throw badParameter('size', text, `use one of ${forms}${version === 3 ? ', with ^ in front to enlarge' : ''}`)
  }
  if (Object.values(form).includes(0)) throw badParameter('size', text, 'it must be above 0')
  return { ...form, text, mayEnlarge: version === 3 ? caret : form.form !== 'max' }
}

function parseForm(text: string, version: ApiVersion): SizeForm | undefined {
  const keyword = KEYWORDS[version].find((name) => name === text)
  if (keyword) return { form: keyword }
  const percent = PERCENT.exec(text)
  if (percent) return { form: 'percent', percent: Number(percent[1]) }
  const [, confined, width, height] = BOX.exec(text) ?? []
  if (width && height) return { form: confined ? 'confined' : 'exact', width: Number(width), height: Number(height) }
  if (confined) return undefined
  if (width) return { form: 'width', width: Number(width) }
  return height ? { form: 'height', height: Number(height) } : undefined
}

/** A side that keeps the ratio. A sliver at the edge of a tile grid still gets one pixel. */
const inRatio = (side: number, scaled: number, original: number) => Math.max(1, roundHalfUp((side * scaled) / original))

export const sizeForWidth = (region: Rect, width: number, grid: TileGrid): Size => ({
  width,
  height: gridHeight(region, width, grid) ?? inRatio(region.height, width, region.width),
})

const sizeForHeight = (region: Size, height: number): Size => ({
  width: inRatio(region.width, height, region.height),
  height,
})

/** The output size for a region. Explicit sizes are held against the limits later, after authorization. */
export function resolveSize(size: SizeParameter, region: Rect, grid: TileGrid, rules: Rules): Size {
  const result = requestedSize(size, region, grid, rules)
  const enlarges = size.form === 'percent' ? size.percent > 100 : exceeds(result, region)
  if (enlarges && !size.mayEnlarge) throw needsCaret(size, region)
  return result
}

const exceeds = (size: Size, region: Size) => size.width > region.width || size.height > region.height

const needsCaret = ({ text }: SizeParameter, { width, height }: Size) =>
  badParameter('size', text, `it is larger than the ${width}x${height} region; put ^ in front to enlarge`)

function requestedSize(size: SizeParameter, region: Rect, grid: TileGrid, rules: Rules): Size {
  switch (size.form) {
    case 'full':
      return { width: region.width, height: region.height }
    case 'max':
      return largestSize(region, size.mayEnlarge, rules)
    case 'width':
      return sizeForWidth(region, size.width, grid)
    case 'height':
      return sizeForHeight(region, size.height)
    case 'exact':
      return { width: size.width, height: size.height }
    case 'confined': {
      const fitted =
        size.width * region.height <= size.height * region.width
          ? { width: size.width, height: inRatio(region.height, size.width, region.width) }
          : sizeForHeight(region, size.height)
      if (rules.strictConfinedSize && !size.mayEnlarge && exceeds(fitted, region)) throw needsCaret(size, region)
      const largest = fitWithinLimits(region, size.mayEnlarge ? Infinity : 1, rules)
      return exceeds(fitted, largest) ? largest : fitted
    }
    case 'percent': {
      const [width, height] = [region.width, region.height].map((side) => roundHalfUp((side * size.percent) / 100))
      if (!width || !height) throw badParameter('size', size.text, 'it leaves a side of less than one pixel')
      return { width, height }
    }
  }
}

/** The size of `max`, or of `^max`. With no limit on scale, `^max` fills a square of `max_pixels`, as in Cantaloupe. */
export function largestSize(region: Size, mayEnlarge: boolean, rules: Rules): Size {
  if (!mayEnlarge) return fitWithinLimits(region, 1, rules)
  if (rules.maxScale < Infinity) return fitWithinLimits(region, rules.maxScale, rules)
  const side = Math.min(Math.sqrt(rules.maxPixels), Math.max(rules.maxWidth, rules.maxHeight))
  return fitWithinLimits(region, side < Infinity ? Math.max(1, side / Math.max(region.width, region.height)) : 1, rules)
}
