import { HttpError } from '../errors.ts'
import { area, type Size } from '../geometry.ts'
import { OUTPUT_LIMITS } from '../iiif/limits.ts'
import type { Raster } from '../raster/raster.ts'
import { budget, MB } from '../runtime/budget.ts'

const NAMES = { webp: 'WebP', gif: 'GIF', jp2: 'JPEG 2000' }

/** For the file's first chunks while they are joined: see render/output.ts. */
const JOINING_BYTES = 7 * MB

/** What an encoder may hold beside its raster, so that its choice of a coding never gets a request refused. */
export const roomBeside = (raster: Raster): number => budget.limit - JOINING_BYTES - raster.bytes

/** Refuses an output that its format, or the memory, cannot hold. */
export function checkSize(format: keyof typeof NAMES, size: Size): void {
  const { side, pixels } = OUTPUT_LIMITS[format]
  const refuse = (limit: string) => {
    const advice = 'ask for a smaller size, or for png or tif'
    throw new HttpError(
      501,
      `${NAMES[format]} output is limited to ${limit}, and this is ${size.width}x${size.height}; ${advice}`,
    )
  }
  if (Math.max(size.width, size.height) > side) refuse(`${side} pixels a side`)
  if (area(size) > pixels) refuse(`${pixels / 1e6} megapixels`)
}
