import { hasAlpha, mapPixels } from '../../raster/bands.ts'
import type { Raster } from '../../raster/raster.ts'
import { parseColour } from '../../settings/colour.ts'

/** Lays a raster with alpha on a colour, whose own alpha is ignored. Gray stays gray if the colour is. */
export function flatten(input: Raster, background: string): Raster {
  if (!hasAlpha(input)) return input
  const [red, green, blue] = parseColour(background)
  const channels = input.channels === 2 && red === green && green === blue ? 1 : 3
  const packed = red | (green << 8) | (blue << 16)
  return mapPixels(input, {
    channels,
    run: (kernel, from, to, pixels) => kernel.flatten(from, to, pixels, input.channels, channels, packed),
  })
}
