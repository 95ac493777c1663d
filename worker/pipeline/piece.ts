import type { Master } from '../formats/format.ts'
import type { Rect } from '../geometry.ts'
import { partOf } from './axis.ts'
import type { Conversion } from './colour/index.ts'
import type { Raster } from './raster.ts'
import { decode } from './steps/decode.ts'
import { hiddenInOutput, redact } from './steps/redact.ts'
import { scale, windowOf } from './steps/scale.ts'
import { sharpen, sharpenMargin } from './steps/sharpen.ts'
import type { View } from './view.ts'

export type Step = (input: Raster) => Raster

export const through = (input: Raster, steps: readonly (Step | false | undefined)[]): Raster =>
  steps.reduce<Raster>((raster, step) => (step ? step(raster) : raster), input)

/** What all pieces of one picture share. */
export interface Recipe {
  readonly master: Master
  readonly view: View
  /** Missing if the stored colours are kept. */
  readonly conversion?: Conversion
  /** Redacted boxes, on the view's level. */
  readonly hidden: readonly Rect[]
  readonly lossyQuality?: number
}

/** A part of the output before any turn: all the steps that work on the picture as it is stored. */
export async function piece({ master, view, conversion, hidden, lossyQuality }: Recipe, part: Rect): Promise<Raster> {
  const { settings } = master.scope
  const amount = settings['processor.sharpen']
  const margin = sharpenMargin(amount)
  const scaling = {
    x: partOf(view.x, part.x - margin, part.width + 2 * margin),
    y: partOf(view.y, part.y - margin, part.height + 2 * margin),
    linear: settings['processor.downscale_linear'],
  }
  const window = windowOf(scaling)
  // Gray and RGB are converted where there are fewer pixels. Linear light needs the sRGB curve.
  const { model } = master.description.colour
  const convertLate = (model === 'gray' || model === 'rgb') && !scaling.linear && view.x.step * view.y.step > 1

  return through(await decode(master, { level: view.level, window, lossyQuality }), [
    !convertLate && conversion,
    (raster) => redact(raster, hidden, window),
    (raster) => scale(raster, scaling),
    convertLate && conversion,
    // Nothing hidden is left, but the filter has let the surroundings into the edges of the boxes.
    (raster) => redact(raster, hiddenInOutput(hidden, scaling.x, scaling.y)),
    (raster) => sharpen(raster, amount),
  ])
}
