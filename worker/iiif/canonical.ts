import { sameSize } from '../geometry.ts'
import { withinFormat } from './limits.ts'
import { type PlannedRequest, unenlarged } from './planner.ts'
import { formatRotation } from './rotation.ts'
import { largestSize, sizeForWidth } from './size.ts'

/** The canonical `region/size/rotation/quality.format` of a request (API 2 section 4.7, API 3 section 4.8). */
export function canonicalParameters(request: PlannedRequest): string {
  const { presentedRegion: region, grid, plan } = request
  const crop = sameSize(region, grid.image) ? 'full' : `${region.x},${region.y},${region.width},${region.height}`
  const quality = plan.quality === 'color' ? 'default' : plan.quality
  return `${crop}/${canonicalSize(request)}/${formatRotation(plan)}/${quality}.${plan.format}`
}

function canonicalSize({ version, presentedRegion: region, grid, plan, subject, rules }: PlannedRequest) {
  const { size, format } = plan
  const exact = `${size.width},${size.height}`
  if (version < 3) {
    if (sameSize(size, region)) return 'full'
    return sameSize(size, sizeForWidth(region, size.width, grid)) ? `${size.width},` : exact
  }
  const enlarged = size.width > region.width || size.height > region.height
  const largest = largestSize(region, enlarged, subject.constraint ? unenlarged(rules) : rules)
  return (enlarged ? '^' : '') + (sameSize(size, withinFormat(largest, format)) ? 'max' : exact)
}
