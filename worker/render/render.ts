import type { Master } from '../contracts/format.ts'
import type { Scope } from '../contracts/scope.ts'
import type { EncodeRequest, Encoder } from '../encoders/encoder.ts'
import { encoders } from '../encoders/index.ts'
import { area } from '../geometry.ts'
import type { Plan } from '../iiif/plan.ts'
import { paced, type Step, through } from '../raster/bands.ts'
import type { Raster, Rendered } from '../raster/raster.ts'
import { inSlot } from '../runtime/slots.ts'
import { encodeRequestFor } from './encode-request.ts'
import { type Rendering, renderingOf, runRendering } from './output.ts'
import { picture } from './picture.ts'
import { bitonal } from './steps/bitonal.ts'
import { flatten } from './steps/flatten.ts'
import { gray } from './steps/gray.ts'
import { overlayStep } from './steps/overlay.ts'
import { type RenderSetup, setupFor } from './unrotated.ts'

export type Renderer = (master: Master, plan: Plan) => Promise<Rendered>

/** A larger bitonal output takes its threshold from a copy reduced to this size. */
const MAX_THRESHOLD_PIXELS = 4_000_000

const onBackground = (encoder: Encoder, { settings }: Scope): Step | false =>
  !encoder.keepsAlpha && ((input) => flatten(input, settings['processor.background_color'] || 'white'))

/** What to take a bitonal output's threshold from, if it is too large or has an overlay or corners, which would sway it. */
async function thresholdSample(master: Master, plan: Plan, encoder: Encoder): Promise<Raster | undefined> {
  const reduction = Math.max(1, Math.sqrt(area(plan.size) / MAX_THRESHOLD_PIXELS))
  if (plan.quality !== 'bitonal' || (reduction === 1 && !plan.overlay && plan.degrees % 90 === 0)) return undefined
  const size = { width: Math.ceil(plan.size.width / reduction), height: Math.ceil(plan.size.height / reduction) }
  const small = { ...plan, size, scaleFactor: undefined, mirror: false, degrees: 0 }
  return through(await picture(await setupFor(master, small), small), [onBackground(encoder, master.scope), gray])
}

/** Plans the picture and every step after its rotation. */
async function outputOf(setup: RenderSetup, encoder: Encoder, request: EncodeRequest): Promise<Raster> {
  const { plan, scope } = request
  const overlay = plan.overlay && (await overlayStep(plan.overlay, scope))
  const sample = await thresholdSample(setup.master, plan, encoder)
  return through(await picture(setup, plan), [
    onBackground(encoder, scope),
    overlay,
    plan.quality !== 'color' && gray,
    plan.quality === 'bitonal' && ((input) => bitonal(input, sample)),
    (input) => paced(input, scope),
  ])
}

/** All of a plan's work, with nothing reserved or run yet, for a caller that runs several under one reservation. */
export async function planRendering(master: Master, plan: Plan): Promise<Rendering> {
  const encoder = encoders[plan.format]
  const request = encodeRequestFor(master, plan)
  const setup = await setupFor(master, plan, encoder.lossyQuality(request))
  const raster = await outputOf(setup, encoder, request)
  const again = encoder.readsTwice?.(raster, request) ? await outputOf(setup, encoder, request) : undefined
  return renderingOf(raster, encoder.encode(raster, request, again))
}

/**
 * Runs a plan under the memory budget. The caller holds no reservation, and must read or cancel a stream.
 *
 * @example
 * new Response(await render(master, plan), { headers: { 'Content-Type': MEDIA_TYPES[plan.format] } })
 */
export const render: Renderer = (master, plan) =>
  inSlot(master.scope.signal, async () => runRendering(await planRendering(master, plan), master.scope))
