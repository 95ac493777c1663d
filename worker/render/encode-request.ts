import type { Master } from '../contracts/format.ts'
import type { EncodeRequest } from '../encoders/encoder.ts'
import { sameSize, uprightSize } from '../geometry.ts'
import { tileGrid } from '../iiif/grid.ts'
import type { Plan } from '../iiif/plan.ts'
import { rulesOf } from '../settings/rules.ts'

/** A viewer asks for its top tiles as `full` too: they are the levels that fit in one tile of the grid. */
function isWholeImage({ description, scope }: Master, { region, size, scaleFactor }: Plan): boolean {
  const { width, height, levels, orientation } = description
  if (!sameSize(region, uprightSize(description, orientation))) return false
  if (!scaleFactor) return true
  const grid = tileGrid({ width, height, tile: levels[0].tile }, 3, rulesOf(scope.settings))
  const tile = uprightSize(grid.tile, orientation)
  return size.width > tile.width || size.height > tile.height
}

export const encodeRequestFor = (master: Master, plan: Plan): EncodeRequest => ({
  plan,
  scope: master.scope,
  wholeImage: isWholeImage(master, plan),
})
