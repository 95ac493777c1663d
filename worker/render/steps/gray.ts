import { mapPixels } from '../../raster/bands.ts'
import type { Raster } from '../../raster/raster.ts'

export function gray(input: Raster): Raster {
  if (input.channels < 3) return input
  return mapPixels(input, {
    channels: input.channels - 2,
    run: (kernel, from, to, pixels) => kernel.toGray(from, to, pixels, input.channels),
  })
}
