import type { Master } from '../contracts/format.ts'
import type { EncodeRequest } from '../encoders/encoder.ts'
import { sameSize, uprightSize } from '../geometry.ts'
import { tileGrid } from '../iiif/grid.ts'
import type { Plan } from '../iiif/plan.ts'
import { rulesOf } from '../settings/rules.ts'

/** Whether the plan is on the grid that info.json offers, and no larger than one of its tiles. */
export function isViewerTile({ description, scope }: Master, { size, scaleFactor }: Plan): boolean {
  if (!scaleFactor) return false
  const { width, height, levels, orientation } = description
  const grid = tileGrid({ width, height, tile: levels[0].tile }, 3, rulesOf(scope.settings))
  const tile = uprightSize(grid.tile, orientation)
  return size.width <= tile.width && size.height <= tile.height
}

/** A viewer asks for its top tiles as `full` too: they are the levels that fit in one tile of the grid. */
function isWholeImage(master: Master, plan: Plan): boolean {
  const { description } = master
  return sameSize(plan.region, uprightSize(description, description.orientation)) && !isViewerTile(master, plan)
}

export const encodeRequestFor = (master: Master, plan: Plan): EncodeRequest => ({
  plan,
  scope: master.scope,
  wholeImage: isWholeImage(master, plan),
})
