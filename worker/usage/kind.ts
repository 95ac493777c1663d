import type { Master } from '../contracts/format.ts'
import type { RequestKind } from '../contracts/meter.ts'
import { area, uprightSize } from '../geometry.ts'
import type { Plan } from '../iiif/plan.ts'
import { isViewerTile } from '../render/encode-request.ts'

/** Up to the preview on an item's page. */
const SMALL_PIXELS = 1024 * 1024
/** A master with every level needs at most twice the output's width and height. */
const SMALL_DECODED_PIXELS = 4 * SMALL_PIXELS

/**
 * Viewers' tiles and pictures of the whole that are small are never `large`, whatever they cost. Any other image is
 * large if it is itself, or if much has to be decoded for it.
 */
export function kindOf(master: Master, plan: Plan): RequestKind {
  const { description } = master
  const { region, size } = plan
  const { width, height, levels, orientation } = description
  const upright = uprightSize(description, orientation)
  const side = Math.min(width, height)
  const whole = area(region) === area(upright) || (region.width === side && region.height === side)
  const small = area(size) <= SMALL_PIXELS
  if (whole && small) return 'thumbnail'
  if (isViewerTile(master, plan)) return 'tile'
  const reduction = Math.sqrt(area(region) / area(size))
  const { scale } = levels.findLast((level) => level.scale <= reduction) ?? levels[0]
  return small && area(region) / scale ** 2 <= SMALL_DECODED_PIXELS ? 'tile' : 'large'
}
