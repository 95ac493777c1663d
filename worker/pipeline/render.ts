import type { Master } from '../formats/format.ts'
import { area, sameSize, uprightSize } from '../geometry.ts'
import { tileGrid } from '../iiif/grid.ts'
import type { Plan } from '../iiif/plan.ts'
import { rulesOf } from '../iiif/rules.ts'
import type { Scope } from '../runtime/scope.ts'
import { inTurn } from '../runtime/turns.ts'
import { isCrop } from './axis.ts'
import { paced, type Step, through } from './bands.ts'
import type { EncodeRequest, Encoder } from './encoders/encoder.ts'
import { encoders } from './encoders/index.ts'
import { flow, type Rendered, type Rendering, renderingOf } from './flow.ts'
import { picture } from './picture.ts'
import { type Recipe, recipeFor } from './piece.ts'
import type { Raster } from './raster.ts'
import { bitonal } from './steps/bitonal.ts'
import { flatten } from './steps/flatten.ts'
import { gray } from './steps/gray.ts'
import { overlayStep } from './steps/overlay.ts'
import { windowOf } from './steps/scale.ts'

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

const onBackground = (encoder: Encoder, { settings }: Scope): Step | false =>
  !encoder.keepsAlpha && ((input) => flatten(input, settings['processor.background_color'] || 'white'))

/** What to take a bitonal output's threshold from, if it is too large or has an overlay or corners, which would sway it. */
async function thresholdSample(master: Master, plan: Plan, encoder: Encoder): Promise<Raster | undefined> {
  const reduction = Math.max(1, Math.sqrt(area(plan.size) / MAX_THRESHOLD_PIXELS))
  if (plan.quality !== 'bitonal' || (reduction === 1 && !plan.overlay && plan.degrees % 90 === 0)) return undefined
  const size = { width: Math.ceil(plan.size.width / reduction), height: Math.ceil(plan.size.height / reduction) }
  const small = { ...plan, size, scaleFactor: undefined, mirror: false, degrees: 0 }
  return through(await picture(await recipeFor(master, small), small), [onBackground(encoder, master.scope), gray])
}

interface Job {
  readonly encoder: Encoder
  readonly request: EncodeRequest
  readonly recipe: Recipe
}

/** A viewer asks for its top tiles as `full` too: they are the levels that fit in one tile of the grid. */
function isWholeImage({ description, scope }: Master, { region, size, scaleFactor }: Plan): boolean {
  const { width, height, levels, orientation } = description
  if (!sameSize(region, uprightSize(description, orientation))) return false
  if (!scaleFactor) return true
  const grid = tileGrid({ width, height, tile: levels[0].tile }, 3, rulesOf(scope.settings))
  const tile = uprightSize(grid.tile, orientation)
  return size.width > tile.width || size.height > tile.height
}

async function jobFor(master: Master, plan: Plan): Promise<Job> {
  const { scope } = master
  const encoder = encoders[plan.format]
  const request = { plan, scope, wholeImage: isWholeImage(master, plan) }
  return { encoder, request, recipe: await recipeFor(master, plan, encoder.lossyQuality(request)) }
}

/** Plans the picture and every step after the turn. */
async function outputOf({ encoder, request, recipe }: Job): Promise<Raster> {
  const { plan, scope } = request
  const overlay = plan.overlay && (await overlayStep(plan.overlay, scope))
  const sample = await thresholdSample(recipe.master, plan, encoder)
  return through(await picture(recipe, plan), [
    onBackground(encoder, scope),
    overlay,
    plan.quality !== 'color' && gray,
    plan.quality === 'bitonal' && ((input) => bitonal(input, sample)),
    (input) => paced(input, scope),
  ])
}

async function assemble(job: Job): Promise<Rendering> {
  const { encoder, request } = job
  const raster = await outputOf(job)
  const again = encoder.readsTwice?.(raster, request) ? await outputOf(job) : undefined
  return renderingOf(raster, encoder.encode(raster, request, again))
}

/** All of a plan's work, with nothing reserved or run yet, for a caller that runs several under one reservation. */
export const planRendering = async (master: Master, plan: Plan): Promise<Rendering> =>
  assemble(await jobFor(master, plan))

/**
 * Runs a plan under the memory budget. The caller holds no reservation, and must read or cancel a stream.
 *
 * @example
 * new Response(await render(master, plan), { headers: { 'Content-Type': MEDIA_TYPES[plan.format] } })
 */
export async function render(master: Master, plan: Plan): Promise<Rendered> {
  const job = await jobFor(master, plan)
  return (
    (await shortcut(job.recipe, job.request)) ??
    inTurn(master.scope.signal, async () => flow(await assemble(job), master.scope))
  )
}
