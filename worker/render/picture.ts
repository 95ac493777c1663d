import { channelCount } from '../contracts/format.ts'
import { HttpError } from '../errors.ts'
import { area } from '../geometry.ts'
import type { Plan } from '../iiif/plan.ts'
import type { Raster } from '../raster/raster.ts'
import { windowOf } from '../raster/scale.ts'
import { MB } from '../runtime/budget.ts'
import { beforeOrienting, combinedReorientation, orientedSize, type Reorientation } from './orientation.ts'
import { orient, reordersRows } from './steps/orient.ts'
import { rotate } from './steps/rotate.ts'
import { type RenderSetup, unrotated } from './unrotated.ts'

/** The most of a picture that is held in order to orient it. A larger one is read again for each strip of this size. */
const STRIP_BYTES = 24 * MB
const MAX_STRIPS = 256
/** The most pixels decoded for all strips of a master that can only be read from its start. */
const MAX_SEQUENTIAL_PIXELS = 2_000_000_000

async function strips(setup: RenderSetup, how: Reorientation): Promise<Raster[]> {
  const { sampling, master } = setup
  const { colour, access, levels } = master.description
  const stored = { width: sampling.x.length, height: sampling.y.length }
  const { width, height } = orientedSize(stored, how)
  const count = reordersRows(how) ? Math.ceil((area(stored) * Math.min(4, channelCount(colour))) / STRIP_BYTES) : 1
  const window = windowOf(sampling)
  const reread = access === 'sequential' ? (count - 1) * levels[sampling.level].width * (window.y + window.height) : 0
  if (count > MAX_STRIPS || reread > MAX_SEQUENTIAL_PIXELS)
    throw new HttpError(501, 'This image is too large to rotate or flip at this size; ask for a smaller region or size')
  const rows = Math.ceil(height / count)
  const planned: Raster[] = []
  for (let y = 0; y < height; y += rows)
    planned.push(
      await unrotated(setup, beforeOrienting({ x: 0, y, width, height: Math.min(rows, height - y) }, stored, how)),
    )
  return planned
}

/** The plan's region at its size, upright, mirrored and rotated. */
export async function picture(setup: RenderSetup, { mirror, degrees }: Plan): Promise<Raster> {
  const { sampling, master } = setup
  const how = combinedReorientation(master.description.orientation, mirror, degrees)
  if (degrees % 90 === 0) return orient(await strips(setup, how), how)
  return rotate(
    await unrotated(setup, { x: 0, y: 0, width: sampling.x.length, height: sampling.y.length }),
    how,
    degrees,
  )
}
