import { HttpError } from '../errors.ts'
import type { Master } from '../formats/format.ts'
import { area, sameSize, uprightSize } from '../geometry.ts'
import type { Plan } from '../iiif/plan.ts'
import { isCrop } from './axis.ts'
import { paced } from './bands.ts'
import { conversionFor } from './colour/index.ts'
import type { EncodeRequest, Encoder } from './encoders/encoder.ts'
import { encoders } from './encoders/index.ts'
import { flow, type Rendered } from './flow.ts'
import { picture } from './picture.ts'
import { type Recipe, through } from './piece.ts'
import type { Raster } from './raster.ts'
import { bitonal } from './steps/bitonal.ts'
import { flatten } from './steps/flatten.ts'
import { gray } from './steps/gray.ts'
import { hiddenOnLevel } from './steps/redact.ts'
import { windowOf } from './steps/scale.ts'
import { viewOf } from './view.ts'

export type { Rendered }

/** A format's own JPEG comes whole, so only tiles are asked for. */
const MAX_SHORTCUT_PIXELS = 2048 * 2048
/** A larger bitonal output takes its threshold from a copy reduced to this size. */
const MAX_THRESHOLD_PIXELS = 4_000_000

/** The format's own JPEG of a tile on which no step has anything to do. */
function shortcut({ master, view, conversion, lossyQuality }: Recipe, { plan, wholeImage, scope }: EncodeRequest) {
  const { colour, orientation } = master.description
  const plain =
    plan.format === 'jpg' &&
    area(plan.size) <= MAX_SHORTCUT_PIXELS &&
    !(wholeImage && scope.settings['processor.jpg.progressive']) &&
    isCrop(view.x) &&
    isCrop(view.y) &&
    !conversion &&
    !colour.alpha &&
    (plan.quality === 'color' || (plan.quality === 'gray' && colour.model === 'gray')) &&
    orientation === 1 &&
    !plan.mirror &&
    plan.degrees === 0 &&
    plan.redactions.length === 0 &&
    !plan.overlay &&
    !plan.xmp &&
    scope.settings['processor.sharpen'] === 0
  if (!plain || lossyQuality === undefined) return undefined
  return master.format.asJpeg?.(master, { level: view.level, window: windowOf(view), lossyQuality })
}

async function recipeFor(master: Master, plan: Plan, lossyQuality: number | undefined): Promise<Recipe> {
  const view = viewOf(master.description, plan, master.scope.settings)
  return {
    master,
    view,
    conversion: await conversionFor(master),
    hidden: hiddenOnLevel(master, view.level, plan.redactions),
    // What a decoder skips near a box depends on what is in it; and a threshold shows the smallest difference.
    lossyQuality: plan.redactions.length > 0 || plan.quality === 'bitonal' ? undefined : lossyQuality,
  }
}

/** The picture with all of its tones: what a bitonal output is made from, and any other is. */
async function toned(recipe: Recipe, plan: Plan, encoder: Encoder): Promise<Raster> {
  const background = recipe.master.scope.settings['processor.background_color'] || 'white'
  return through(await picture(recipe, plan), [
    !encoder.keepsAlpha && ((raster) => flatten(raster, background)),
    plan.quality !== 'color' && gray,
  ])
}

async function thresholdSample(master: Master, plan: Plan, encoder: Encoder): Promise<Raster | undefined> {
  const reduction = Math.sqrt(area(plan.size) / MAX_THRESHOLD_PIXELS)
  if (plan.quality !== 'bitonal' || reduction <= 1) return undefined
  const size = { width: Math.ceil(plan.size.width / reduction), height: Math.ceil(plan.size.height / reduction) }
  const small = { ...plan, size, scaleFactor: undefined, mirror: false, degrees: 0 }
  return toned(await recipeFor(master, small, undefined), small, encoder)
}

/**
 * Runs a plan under the memory budget. The caller holds no reservation, and must read or cancel a stream.
 *
 * @example
 * new Response(await render(master, plan), { headers: { 'Content-Type': MEDIA_TYPES[plan.format] } })
 */
export async function render(master: Master, plan: Plan): Promise<Rendered> {
  const { description, scope } = master
  const encoder = encoders[plan.format]
  if (!encoder) throw new HttpError(501, `The ${plan.format} format is not available`)
  const request = { plan, scope, wholeImage: sameSize(plan.region, uprightSize(description, description.orientation)) }
  const recipe = await recipeFor(master, plan, encoder.lossyQuality(request))
  const stored = await shortcut(recipe, request)
  if (stored) return stored

  const sample = await thresholdSample(master, plan, encoder)
  const raster = through(await toned(recipe, plan, encoder), [
    plan.quality === 'bitonal' && ((input) => bitonal(input, sample)),
    (input) => paced(input, scope),
  ])
  return flow(raster, encoder.encode(raster, request), scope)
}
