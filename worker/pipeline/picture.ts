import { HttpError } from '../errors.ts'
import { channelCount } from '../formats/format.ts'
import { area } from '../geometry.ts'
import type { Plan } from '../iiif/plan.ts'
import { MB } from '../runtime/budget.ts'
import { piece, type Recipe } from './piece.ts'
import type { Raster } from './raster.ts'
import { rotate } from './steps/rotate.ts'
import { windowOf } from './steps/scale.ts'
import { reordersRows, turn } from './steps/turn.ts'
import { beforeTurn, combinedTurn, type Turn, turnedSize } from './turns.ts'

/** The most of a picture that is held in order to turn it. A larger one is read again for each strip of this size. */
const STRIP_BYTES = 24 * MB
const MAX_STRIPS = 256
/** The most pixels decoded for all strips of a master that can only be read from its start. */
const MAX_SEQUENTIAL_PIXELS = 2_000_000_000

async function strips(recipe: Recipe, how: Turn): Promise<Raster[]> {
  const { view, master } = recipe
  const { colour, access, levels } = master.description
  const stored = { width: view.x.length, height: view.y.length }
  const { width, height } = turnedSize(stored, how)
  const count = reordersRows(how) ? Math.ceil((area(stored) * Math.min(4, channelCount(colour))) / STRIP_BYTES) : 1
  const window = windowOf(view)
  const reread = access === 'sequential' ? (count - 1) * levels[view.level].width * (window.y + window.height) : 0
  if (count > MAX_STRIPS || reread > MAX_SEQUENTIAL_PIXELS)
    throw new HttpError(501, 'This image is too large to turn at this size; ask for a smaller region or size')
  const rows = Math.ceil(height / count)
  const planned: Raster[] = []
  for (let y = 0; y < height; y += rows)
    planned.push(await piece(recipe, beforeTurn({ x: 0, y, width, height: Math.min(rows, height - y) }, stored, how)))
  return planned
}

/** The plan's region at its size, upright, mirrored and rotated. */
export async function picture(recipe: Recipe, { mirror, degrees }: Plan): Promise<Raster> {
  const { view, master } = recipe
  const how = combinedTurn(master.description.orientation, mirror, degrees)
  if (degrees % 90 === 0) return turn(await strips(recipe, how), how)
  return rotate(await piece(recipe, { x: 0, y: 0, width: view.x.length, height: view.y.length }), how, degrees)
}
