import type { CachedMaster } from '../cache/keys.ts'
import type { Master } from '../contracts/format.ts'
import { HttpError } from '../errors.ts'
import { area } from '../geometry.ts'
import type { Plan } from '../iiif/plan.ts'
import type { Rendered } from '../raster/raster.ts'
import type { Renderer } from '../render/render.ts'
import { copyOf, serves } from './copy.ts'
import { isComplete } from './manifest.ts'
import { prepare } from './preparation.ts'
import { shapeOf } from './shape.ts'
import { NotPrepared, PyramidStore } from './store.ts'

/** Whether the master is large and can only be read from its start. */
export const wantsPyramid = ({ description, scope }: Master): boolean =>
  description.access === 'sequential' && area(description) >= scope.settings['cache.server.source.min_pixels']

/** Where the master's pyramid is or would be, unless this request may not use one. */
export function pyramidOf(master: CachedMaster): PyramidStore | undefined {
  const { scope } = master
  if (!scope.env.CACHE || !scope.settings['cache.server.source.enabled'] || !scope.cache.write) return undefined
  const shape = shapeOf(master)
  return shape && new PyramidStore(scope.env.CACHE, shape, scope)
}

/** Undefined where the pyramid is not there yet, or not good enough for the plan. */
export async function fromPyramid(
  master: CachedMaster,
  plan: Plan,
  store: PyramidStore,
  render: Renderer,
): Promise<Rendered | undefined> {
  const { cache, signal, log } = master.scope
  const manifest = cache.read && serves(store.shape, plan, master) && (await store.find())
  if (!manifest) return undefined
  try {
    return await render(copyOf(master, plan, store, manifest), plan)
  } catch (error) {
    if (signal.aborted || (error instanceof HttpError && error.status === 503)) throw error
    log[error instanceof NotPrepared ? 'debug' : 'info'](`Rendering from the master: ${(error as Error).message}`)
    return undefined
  }
}

async function prepareIfNeeded(master: CachedMaster, store: PyramidStore, response: Promise<unknown>): Promise<void> {
  const manifest = await store.find()
  if (manifest && (isComplete(manifest, store.shape) || manifest.claimedUntil > Date.now())) return
  await prepare(master, store, response)
}

/** Takes an unfinished pyramid further, in the background of the request that `response` answers. */
export const prepareAfter = (response: Promise<unknown>, master: CachedMaster, store: PyramidStore): void =>
  master.scope.waitUntil(prepareIfNeeded(master, store, response))
