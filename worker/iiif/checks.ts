import { HttpError } from '../errors.ts'
import { area, type Size, sameSize } from '../geometry.ts'
import type { Feature } from './features.ts'
import { withinScale } from './limits.ts'
import type { PlannedRequest } from './planner.ts'

const REGION_FEATURES = {
  full: undefined,
  square: 'regionSquare',
  pixels: 'regionByPx',
  percent: 'regionByPct',
} as const
const SIZE_FEATURES = {
  full: undefined,
  max: undefined,
  width: 'sizeByW',
  height: 'sizeByH',
  percent: 'sizeByPct',
  exact: 'sizeByWh',
  confined: 'sizeByConfinedWh',
} as const

const shown = ({ width, height }: Size) => `${width}x${height}`

/** Refuses a request that uses a disabled feature or passes a limit. `maxPixels` replaces the configured one. */
export function checkLimits(request: PlannedRequest, maxPixels = request.rules.maxPixels): void {
  const { version, rules, subject, grid, presentedRegion: region } = request
  const { size } = request.plan
  const off = rules.disabled.size ? featuresUsed(request).find((name) => name && rules.disabled.has(name)) : undefined
  if (off) throw new HttpError(501, `This server has ${off} turned off`)

  const refusal = (status: number, reason: string) => new HttpError(status, `The size ${shown(size)} ${reason}`)
  if (subject.constraint && !withinConstraint(request))
    throw refusal(403, `is beyond the scale constraint ${subject.constraint.join(':')}, which allows ${shown(region)}`)
  if (!subject.constraint && !withinScale(size, region, rules))
    throw refusal(version === 3 ? 400 : 403, `scales the ${shown(region)} region beyond max_scale (${rules.maxScale})`)
  if (area(size) > maxPixels) throw refusal(403, `is more than max_pixels (${maxPixels})`)
  if (size.width > rules.maxWidth) throw refusal(501, `is wider than max_width (${rules.maxWidth})`)
  if (size.height > rules.maxHeight) throw refusal(501, `is higher than max_height (${rules.maxHeight})`)
  if (rules.restrictToSizes && version > 1 && !grid.sizes.some((listed) => nearly(size, listed)))
    throw refusal(403, `is not one of the listed sizes: ${grid.sizes.map(shown).join(', ')}`)
}

const nearly = (a: Size, b: Size) => Math.abs(a.width - b.width) <= 1 && Math.abs(a.height - b.height) <= 1

/** Sides of at least this many pixels may be asked for one pixel larger, for clients that round another way. */
const SLACK_FROM = 64

// Slack on small regions would add up: one pixel more on each 1x1 region is twice the resolution.
function withinConstraint({ plan: { size }, presentedRegion: region, grid, rules }: PlannedRequest): boolean {
  const slack = sameSize(region, grid.image) && Math.min(region.width, region.height) >= SLACK_FROM ? 1 : 0
  const within = size.width <= region.width + slack && size.height <= region.height + slack
  return within && (rules.maxScale >= 1 || withinScale(size, region, rules))
}

function featuresUsed({ version, parameters, plan, presentedRegion: region, grid }: PlannedRequest) {
  const { size, degrees, quality } = plan
  const exact = parameters.size.form === 'exact'
  const listed = sameSize(region, grid.image) && grid.sizes.some((entry) => sameSize(entry, size))
  const skew = Math.abs(size.width * region.height - size.height * region.width)
  const used: (Feature | false | undefined)[] = [
    REGION_FEATURES[parameters.region.form],
    exact && listed && version === 2 ? 'sizeByWhListed' : SIZE_FEATURES[parameters.size.form],
    exact && version < 3 && skew > Math.max(region.width, region.height) && 'sizeByDistortedWh',
    (size.width > region.width || size.height > region.height) && (version < 3 ? 'sizeAboveFull' : 'sizeUpscaling'),
    plan.mirror && 'mirroring',
    degrees > 0 && (degrees % 90 ? 'rotationArbitrary' : 'rotationBy90s'),
    quality !== 'color' && quality,
    plan.format,
  ]
  return used
}
