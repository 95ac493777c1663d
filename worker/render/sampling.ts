import type { Description, Level } from '../contracts/format.ts'
import { area } from '../geometry.ts'
import type { Plan } from '../iiif/plan.ts'
import type { Axis } from '../raster/axis.ts'
import { FILTERS } from '../raster/filters.ts'
import type { Settings } from '../settings/schema.ts'
import { beforeOrienting, orientedSize, reorientationOf } from './orientation.ts'

/** A level may be this much smaller than the output needs, since its size and the output's are both rounded. */
const TOLERANCE = 1.01
/** A redacted picture is never read from a level coarser than the first of this many pixels, so its boxes stay tight. */
const REDACTED_LEVEL_PIXELS = 4_000_000
/** A smaller output is a sample of its region alone; a larger one may be a tile that has to join its neighbours. */
const SMALLEST_TILE = 16

/** Where a plan's output lies on one level of the master. It is as stored: orientation comes after scaling. */
export interface Sampling {
  readonly level: number
  readonly x: Axis
  readonly y: Axis
}

/** Full-resolution pixels to a pixel of the level. A level that is no whole fraction was stretched to its size. */
export const levelScale = (description: Description, level: Level, side: 'width' | 'height'): number =>
  Number.isInteger(level.scale) ? level.scale : description[side] / level[side]

/** The smallest level with enough detail. All tiles of one scale factor get the same one. */
function chooseLevel({ levels }: Description, { region, size, scaleFactor, redactions }: Plan): number {
  const reduction = scaleFactor ?? Math.min(region.width / size.width, region.height / size.height)
  const enough = Math.max(
    0,
    levels.findLastIndex(({ scale }) => scale <= reduction * TOLERANCE),
  )
  const cheap = redactions.length > 0 ? levels.findIndex((level) => area(level) <= REDACTED_LEVEL_PIXELS) : -1
  return cheap < 0 ? enough : Math.min(enough, cheap)
}

export function samplingOf(description: Description, plan: Plan, settings: Settings): Sampling {
  const { scaleFactor } = plan
  const level = chooseLevel(description, plan)
  const reorientation = reorientationOf(description.orientation)
  const region = beforeOrienting(plan.region, description, reorientation)
  const size = orientedSize(plan.size, reorientation)

  function axis(origin: 'x' | 'y', side: 'width' | 'height', flipped: boolean): Axis {
    const pixels = description.levels[level][side]
    const scale = levelScale(description, description.levels[level], side)
    const length = size[side]
    const near = region[origin] / scale
    const far = (region[origin] + region[side]) / scale
    const step = (scaleFactor ?? region[side] / length) / scale
    // The tile grid of a flipped picture starts at the far edge, which is put on the level's own if pixels can be kept.
    const slack = scaleFactor === scale ? pixels - description[side] / scale : 0
    const start = scaleFactor && flipped ? far + slack - length * step : near
    const joins = scaleFactor !== undefined || (region[side] >= length && length >= SMALLEST_TILE)
    return {
      start: scaleFactor === scale ? Math.round(start) : start,
      step,
      length,
      min: joins ? 0 : Math.min(pixels - 1, Math.floor(near)),
      max: joins ? pixels : Math.min(pixels, Math.ceil(far)),
      filter: FILTERS[settings[length > region[side] ? 'processor.upscale_filter' : 'processor.downscale_filter']],
    }
  }
  return { level, x: axis('x', 'width', reorientation.flipX), y: axis('y', 'height', reorientation.flipY) }
}
