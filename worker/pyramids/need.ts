// Which masters are worth a stored copy, and what making one costs.
import type { Description, Master } from '../contracts/format.ts'
import { area } from '../geometry.ts'
import { OVERVIEW_PIXELS } from './shape.ts'

/** What viewers ask for. */
const TILE_SIDE = 512
/** Reading and expanding this many bytes takes about as long as preparing a pixel. */
const BYTES_FOR_A_PIXEL = 4

/** A page of a PDF can be far smaller than the scan that it is drawn from. */
const pixelsOf = (description: Description): number => Math.max(area(description), description.decodedPixels ?? 0)

const isLarge = ({ description, scope }: Master, share = 1): boolean =>
  pixelsOf(description) >= share * scope.settings['cache.server.source.min_pixels']

/** Whether the master is large and can only be read from its start. */
export const needsPasses = (master: Master): boolean => master.description.access === 'sequential' && isLarge(master)

/** Whether the master is large, and slow at levels that no overview holds. */
export function wantsPyramid(master: Master): boolean {
  const { levels } = master.description
  return needsPasses(master) || (isLarge(master) && area(levels[levels.length - 1]) > 4 * OVERVIEW_PIXELS)
}

/** Whether the small levels are all there, in tiles that go out as they are stored. An overview would be no quicker. */
function zoomsOutCheaply({ format, description: { access, levels, colour } }: Master): boolean {
  const isReady = ({ tile, scale }: (typeof levels)[number], index: number) =>
    tile?.width === TILE_SIDE && tile.height === TILE_SIDE && scale === 2 ** index
  const complete = area(levels[levels.length - 1]) <= TILE_SIDE ** 2
  return access === 'random' && !!format.asJpeg && !colour.icc && complete && levels.every(isReady)
}

export const wantsOverview = (master: Master): boolean =>
  pixelsOf(master.description) > OVERVIEW_PIXELS && isLarge(master, 1 / 2) && !zoomsOutCheaply(master)

/** The work of one pass over the whole master, counted in pixels. */
export const passCost = ({ description, reader }: Master): number =>
  pixelsOf(description) + reader.size / description.pageCount / BYTES_FOR_A_PIXEL
