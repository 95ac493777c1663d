import type { Master } from '../contracts/format.ts'
import type { Rect } from '../geometry.ts'
import type { OutputFormat, Plan } from '../iiif/plan.ts'
import { partOf } from '../raster/axis.ts'
import { type Step, through } from '../raster/bands.ts'
import type { Raster } from '../raster/raster.ts'
import { scale, windowOf } from '../raster/scale.ts'
import { conversionFor } from './colour/index.ts'
import { type Sampling, samplingOf } from './sampling.ts'
import { decode } from './steps/decode.ts'
import { hiddenInOutput, hiddenOnLevel, redact } from './steps/redact.ts'
import { sharpen, sharpenMargin } from './steps/sharpen.ts'

/** What all strips of one picture share. */
export interface RenderSetup {
  readonly master: Master
  readonly sampling: Sampling
  /** Missing if the stored colours are kept. */
  readonly conversion?: Step
  /** Redacted boxes, on the sampling's level. */
  readonly hidden: readonly Rect[]
  readonly lossyQuality?: number
}

/** The formats that carry a profile. WebP has no gray, and JPEG no alpha. */
const PROFILED: readonly OutputFormat[] = ['jpg', 'png', 'tif', 'webp']

/** A profile is embedded only where nothing in sRGB, such as an overlay or the background, is mixed into its samples. */
function embedsProfile({ description: { colour }, scope }: Master, plan: Plan): boolean {
  if (!scope.settings['processor.embed_color_profile'] || !PROFILED.includes(plan.format)) return false
  if (plan.quality !== 'color' || plan.overlay || (plan.format === 'webp' && colour.model === 'gray')) return false
  return plan.format !== 'jpg' || (!colour.alpha && plan.degrees % 90 === 0)
}

export async function setupFor(master: Master, plan: Plan, lossyQuality?: number): Promise<RenderSetup> {
  const sampling = samplingOf(master.description, plan, master.scope.settings)
  return {
    master,
    sampling,
    conversion: await conversionFor(master, embedsProfile(master, plan)),
    hidden: hiddenOnLevel(master, sampling.level, plan.redactions),
    // What a decoder skips near a box depends on what is in it; and a threshold shows the smallest difference.
    lossyQuality: plan.redactions.length > 0 || plan.quality === 'bitonal' ? undefined : lossyQuality,
  }
}

/** A part of the output before any rotation: all the steps that work on the picture as it is stored. */
export async function unrotated(
  { master, sampling, conversion, hidden, lossyQuality }: RenderSetup,
  part: Rect,
): Promise<Raster> {
  const { settings } = master.scope
  const amount = settings['processor.sharpen']
  const margin = sharpenMargin(amount)
  const scaling = {
    x: partOf(sampling.x, part.x - margin, part.width + 2 * margin),
    y: partOf(sampling.y, part.y - margin, part.height + 2 * margin),
    linear: settings['processor.downscale_linear'],
  }
  const window = windowOf(scaling)
  // Gray and RGB are converted where there are fewer pixels. Linear light needs the sRGB curve.
  const { model } = master.description.colour
  const convertLate = (model === 'gray' || model === 'rgb') && !scaling.linear && sampling.x.step * sampling.y.step > 1

  return through(await decode(master, { level: sampling.level, window, lossyQuality }), [
    !convertLate && conversion,
    (raster) => redact(raster, hidden, window),
    (raster) => scale(raster, scaling),
    convertLate && conversion,
    // Nothing hidden is left, but the filter has let the surroundings into the edges of the boxes.
    (raster) => redact(raster, hiddenInOutput(hidden, scaling.x, scaling.y)),
    (raster) => sharpen(raster, amount),
  ])
}
