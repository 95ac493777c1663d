import type { Rect } from '../geometry.ts'
import { alignedFactor, type TileGrid, tileGrid } from './grid.ts'
import { withinFormat } from './limits.ts'
import type { ImageParameters } from './path.ts'
import type { OutputFormat, Plan } from './plan.ts'
import { resolveRegion } from './region.ts'
import type { Rules } from './rules.ts'
import { resolveSize } from './size.ts'
import { masterRegion, type Subject } from './subject.ts'
import type { ApiVersion } from './version.ts'

export interface ImageRequest {
  readonly version: ApiVersion
  readonly parameters: ImageParameters & { readonly format: OutputFormat }
  readonly subject: Subject
  readonly rules: Rules
}

export interface PlannedRequest extends ImageRequest {
  readonly grid: TileGrid
  /** The region as the client sees it. It differs from the plan's under a scale constraint. */
  readonly presentedRegion: Rect
  readonly plan: Plan
}

/** Resolves the parameters against the picture. The result is not yet held against the limits: see `checkLimits`. */
export function planRequest(request: ImageRequest): PlannedRequest {
  const { version, parameters, subject, rules } = request
  const { mirror, degrees, quality, format } = parameters
  const grid = tileGrid(subject, version, rules)
  const presentedRegion = resolveRegion(parameters.region, grid.image)
  const asked = resolveSize(parameters.size, presentedRegion, grid, subject.constraint ? unenlarged(rules) : rules)
  const size = ['max', 'confined'].includes(parameters.size.form) ? withinFormat(asked, format) : asked
  const region = masterRegion(presentedRegion, subject)
  const [n, d] = subject.constraint ?? [1, 1]
  const scaleFactor = alignedFactor(region, size, subject, (Math.max(...grid.scaleFactors) * d) / n)
  const plan = { region, redactions: [], size, scaleFactor, mirror, degrees, quality, format }
  return { ...request, grid, presentedRegion, plan }
}

/** Under a constraint nothing is enlarged, so `^max` and `!w,h` stop at the presented size. */
export const unenlarged = (rules: Rules): Rules => ({ ...rules, maxScale: Math.min(1, rules.maxScale) })
