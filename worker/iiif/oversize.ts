import type { Size } from '../geometry.ts'
import { canonicalParameters } from './canonical.ts'
import { checkLimits } from './checks.ts'
import { fitWithinLimits, withinFormat, withinLimits, withinScale } from './limits.ts'
import { type PlannedRequest, planRequest, unenlarged } from './planner.ts'
import { parseSize } from './size.ts'

function isAllowed(request: PlannedRequest, text: string): boolean {
  try {
    checkLimits(
      planRequest({ ...request, parameters: { ...request.parameters, size: parseSize(text, request.version) } }),
    )
    return true
  } catch {
    return false
  }
}

/** The size parameter of the largest allowed output in the shape that was asked for, if that was past the limits. */
export function reducedSize(request: PlannedRequest): string | undefined {
  const { version, subject, presentedRegion: region, grid, plan } = request
  const rules = subject.constraint ? unenlarged(request.rules) : request.rules
  const asked = plan.size
  if (withinLimits(asked, rules) && withinScale(asked, region, rules)) return undefined

  const scale = rules.maxScale * Math.min(region.width / asked.width, region.height / asked.height)
  const fitted = withinFormat(fitWithinLimits(asked, Math.min(1, scale), { ...rules, maxScale: 1 }), plan.format)
  const spellings = (size: Size) => {
    const caret = version === 3 && (size.width > region.width || size.height > region.height) ? '^' : ''
    const canonical = canonicalParameters({ ...request, plan: { ...plan, size } }).split('/')[1]
    return [canonical, `${caret}${size.width},${size.height}`, `${caret}${size.width},`]
  }
  const listed = grid.sizes.filter(({ width, height }) => width <= fitted.width && height <= fitted.height).reverse()
  // Features that are turned off, and restrict_to_sizes, can rule out a spelling or a size.
  const sizes = rules.restrictToSizes && version > 1 ? listed : [fitted]
  return sizes.flatMap(spellings).find((text) => isAllowed(request, text))
}
