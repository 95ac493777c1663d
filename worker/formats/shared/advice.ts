import { area, type Size } from '../../geometry.ts'

/** Up to this size, decoding a whole picture for each request is quick enough. */
const SMALL_PIXELS = 2048 ** 2

export const PYRAMID_COMMAND =
  'Convert it with: vips tiffsave IN OUT.tif --tile --pyramid --tile-width 512 --tile-height 512 --compression jpeg --Q 85'

/** What to do about a master that has neither tiles nor levels. */
export const adviceForFlat = (size: Size, why: string): string[] =>
  area(size) > SMALL_PIXELS ? [`${why}, and it is slow until its pyramid is prepared. ${PYRAMID_COMMAND}`] : []
