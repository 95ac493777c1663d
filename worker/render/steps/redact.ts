import type { Master } from '../../contracts/format.ts'
import { intersection, type Rect, uprightSize } from '../../geometry.ts'
import type { Axis } from '../../raster/axis.ts'
import { drawOn, hasAlpha } from '../../raster/bands.ts'
import type { Raster } from '../../raster/raster.ts'
import { beforeOrienting, reorientationOf } from '../orientation.ts'
import { levelScale } from '../sampling.ts'

/**
 * For levels made by unknown software. Lanczos 3, run on each level to make the next, reaches 3 + 1.5 + ... = 6 pixels;
 * the rest is for levels that were stretched to a rounded size.
 */
const DEFAULT_BLEED = 8

function between(left: number, top: number, right: number, bottom: number): Rect {
  return { x: left, y: top, width: right - left, height: bottom - top }
}

/** Every pixel of a stored level in which something of the redacted boxes can show. */
export function hiddenOnLevel({ description, format }: Master, level: number, redactions: readonly Rect[]): Rect[] {
  if (redactions.length === 0) return []
  const bleed = format.bleed?.(description, level) ?? (level === 0 ? 0 : DEFAULT_BLEED)
  const across = levelScale(description, description.levels[level], 'width')
  const down = levelScale(description, description.levels[level], 'height')
  const picture = { x: 0, y: 0, ...uprightSize(description, description.orientation) }
  return redactions
    .flatMap((box) => intersection(box, picture) ?? [])
    .map((box) => beforeOrienting(box, description, reorientationOf(description.orientation)))
    .map(({ x, y, width, height }) =>
      between(
        Math.floor(x / across - bleed),
        Math.floor(y / down - bleed),
        Math.ceil((x + width) / across + bleed),
        Math.ceil((y + height) / down + bleed),
      ),
    )
    .map((box) => format.codedWith?.(description, level, box) ?? box)
}

/** The output pixels whose centres lie in boxes on the level. */
export function hiddenInOutput(boxes: readonly Rect[], x: Axis, y: Axis): Rect[] {
  const pixel = ({ start, step }: Axis, edge: number) => Math.round((edge - start) / step)
  return boxes.map((box) =>
    between(pixel(x, box.x), pixel(y, box.y), pixel(x, box.x + box.width), pixel(y, box.y + box.height)),
  )
}

/** Paints boxes opaque black on a gray or RGB raster whose first pixel is at `origin`. */
export function redact(input: Raster, boxes: readonly Rect[], origin = { x: 0, y: 0 }): Raster {
  const { width, height, channels } = input
  const shown = boxes.flatMap((box) => intersection(box, { x: origin.x, y: origin.y, width, height }) ?? [])
  if (shown.length === 0) return input
  return drawOn(input, 0, height, ({ rows, data }, top) => {
    const band = { x: origin.x, y: origin.y + top, width, height: rows }
    for (const box of shown.flatMap((whole) => intersection(whole, band) ?? []))
      for (let row = box.y - band.y; row < box.y - band.y + box.height; row++) {
        const start = (row * width + box.x - band.x) * channels
        const end = start + box.width * channels
        data.fill(0, start, end)
        if (hasAlpha(input)) for (let at = start + channels - 1; at < end; at += channels) data[at] = 255
      }
  })
}
