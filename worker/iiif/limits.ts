import { area, type Size } from '../geometry.ts'
import type { Rules } from './rules.ts'
import { roundDown, roundHalfUp } from './syntax.ts'

export const withinLimits = (size: Size, { maxPixels, maxWidth, maxHeight }: Rules): boolean =>
  area(size) <= maxPixels && size.width <= maxWidth && size.height <= maxHeight

export const withinScale = (size: Size, region: Size, { maxScale }: Rules): boolean =>
  size.width <= Math.ceil(region.width * maxScale) && size.height <= Math.ceil(region.height * maxScale)

/** The region scaled by at most `scale`, and by less where a limit demands it (API 3, implementation notes). */
export function fitWithinLimits(region: Size, scale: number, rules: Rules): Size {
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
