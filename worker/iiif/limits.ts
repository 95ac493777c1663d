import { area, type Size } from '../geometry.ts'
import type { OutputFormat } from './plan.ts'
import type { Rules } from './rules.ts'
import { roundDown, roundHalfUp } from './syntax.ts'

/** The most that each format's header, or the memory for one that is held whole, allows. */
export const OUTPUT_LIMITS = {
  jpg: { side: 65_500, pixels: Infinity },
  webp: { side: 16_383, pixels: 12_500_000 },
  gif: { side: 65_535, pixels: 12_500_000 },
  jp2: { side: 100_000, pixels: 1_000_000_000 },
} as const

type Limits = Pick<Rules, 'maxPixels' | 'maxWidth' | 'maxHeight' | 'maxScale'>

export const withinLimits = (size: Size, { maxPixels, maxWidth, maxHeight }: Limits): boolean =>
  area(size) <= maxPixels && size.width <= maxWidth && size.height <= maxHeight

export const withinScale = (size: Size, region: Size, { maxScale }: Rules): boolean =>
  size.width <= Math.ceil(region.width * maxScale) && size.height <= Math.ceil(region.height * maxScale)

/** The region scaled by at most `scale`, and by less where a limit demands it (API 3, implementation notes). */
export function fitWithinLimits(region: Size, scale: number, rules: Limits): Size {
  const byArea = Math.sqrt(rules.maxPixels / area(region))
  const factor = Math.min(scale, rules.maxScale, byArea, rules.maxWidth / region.width, rules.maxHeight / region.height)
  if (factor === Infinity) return { width: factor, height: factor }
  const scaled = (round: (value: number) => number) => ({
    width: Math.max(1, round(region.width * factor)),
    height: Math.max(1, round(region.height * factor)),
  })
  const nearest = scaled(factor === byArea ? roundDown : roundHalfUp)
  if (withinLimits(nearest, rules)) return nearest
  // Rounding up, or the one pixel that a very thin region keeps, passed the area.
  const { width, height } = scaled(roundDown)
  return { width: Math.min(width, rules.maxPixels), height: Math.min(height, rules.maxPixels) }
}

/** The size, shrunk if the format cannot hold it. */
export function withinFormat(size: Size, format: OutputFormat): Size {
  if (!(format in OUTPUT_LIMITS)) return size
  const { side, pixels } = OUTPUT_LIMITS[format as keyof typeof OUTPUT_LIMITS]
  return fitWithinLimits(size, 1, { maxPixels: pixels, maxWidth: side, maxHeight: side, maxScale: 1 })
}
