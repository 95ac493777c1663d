import { intersection } from '../../geometry.ts'
import { drawOn, hasAlpha, mapPixels, shortBands } from '../../raster/bands.ts'
import type { Raster } from '../../raster/raster.ts'

/** Lays a colour with this opacity, from 0 to 1, over the pixel at `at`. The colour may be gray, with a `step` of 0. */
export function layOver(
  target: Uint8Array,
  at: number,
  channels: number,
  colour: ArrayLike<number>,
  from: number,
  step: number,
  opacity: number,
): void {
  const colours = (channels - 1) | 1
  const total = colours < channels ? opacity + (target[at + colours] / 255) * (1 - opacity) : 1
  const share = opacity / total
  for (let c = 0; c < colours; c++) target[at + c] += (colour[from + c * step] - target[at + c]) * share + 0.5
  if (colours < channels) target[at + colours] = 255 * total + 0.5
}

const toRgb = (input: Raster) =>
  mapPixels(input, {
    channels: input.channels + 2,
    run: (kernel, from, to, pixels) => kernel.toRgb(from, to, pixels, input.channels),
  })

/** Draws `layer` on a picture with its first pixel at (x, y). What overhangs is cut off. */
export function blend(picture: Raster, layer: Raster, x: number, y: number): Raster {
  const { width, height } = picture
  const box = intersection({ x, y, width: layer.width, height: layer.height }, { x: 0, y: 0, width, height })
  if (!box) return picture
  const base = picture.channels < 3 && layer.channels >= 3 ? toRgb(picture) : picture
  const { channels } = base
  const step = layer.channels < 3 ? 0 : 1
  const alphaAt = hasAlpha(layer) ? layer.channels - 1 : -1

  const drawRow = (target: Uint8Array, at: number, source: Uint8Array) => {
    const end = (box.x - x + box.width) * layer.channels
    for (let from = (box.x - x) * layer.channels; from < end; from += layer.channels, at += channels) {
      const alpha = alphaAt < 0 ? 255 : source[from + alphaAt]
      if (alpha > 0) layOver(target, at, channels, source, from, step, alpha / 255)
    }
  }

  const layerRows = shortBands(layer, 1)
  const drawn = drawOn(base, box.y, box.y + box.height, async ({ rows, data }, top) => {
    for (let row = Math.max(top, box.y); row < Math.min(top + rows, box.y + box.height); ) {
      const { value } = await layerRows.next()
      if (value.top + y === row) drawRow(data, ((row++ - top) * width + box.x) * channels, value.data)
    }
  })
  async function* bands() {
    try {
      yield* drawn.bands()
    } finally {
      await layerRows.return(undefined)
    }
  }
  return { ...drawn, bytes: drawn.bytes + layer.bytes, bands }
}
