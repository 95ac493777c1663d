import type { Description } from '../../contracts/format.ts'
import type { Size } from '../../geometry.ts'

/** The part of a description that all pictures with one level and no tiles share. */
export const flatPicture = ({ width, height }: Size): Pick<Description, 'width' | 'height' | 'levels' | 'access'> => ({
  width,
  height,
  levels: [{ width, height, scale: 1 }],
  access: 'sequential',
})

const BAND_BYTES = 512 << 10

/** How many rows of `stride` bytes make a band, for a window of `height` rows. */
export const bandRowsFor = (stride: number, height: number): number => Math.min(Math.ceil(BAND_BYTES / stride), height)
