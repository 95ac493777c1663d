import { HttpError } from '../../errors.ts'
import { area } from '../../geometry.ts'
import type { Plan } from '../../iiif/plan.ts'
import { type Rendered, render } from '../../pipeline/render.ts'
import type { CachedMaster } from '../keys.ts'
import { copyOf, serves } from './copy.ts'
import { layoutOf } from './layout.ts'
import { isComplete } from './manifest.ts'
import { renderInPass } from './passes.ts'
import { prepare } from './preparation.ts'
import { NotPrepared, Store } from './store.ts'

function storeFor(master: CachedMaster): Store | undefined {
  const { scope } = master
  if (!scope.env.CACHE || !scope.settings['cache.server.source.enabled'] || !scope.cache.write) return undefined
  const layout = layoutOf(master)
  return layout && new Store(scope.env.CACHE, layout, scope)
}

async function renderFromCopy(master: CachedMaster, plan: Plan, store: Store): Promise<Rendered | undefined> {
  const { cache, signal, log } = master.scope
  const manifest = cache.read && serves(store.layout, plan, master) && (await store.find())
  if (!manifest) return undefined
  try {
    return await render(copyOf(master, plan, store, manifest), plan)
  } catch (error) {
    if (signal.aborted || (error instanceof HttpError && error.status === 503)) throw error
    log[error instanceof NotPrepared ? 'debug' : 'info'](`Rendering from the master: ${(error as Error).message}`)
    return undefined
  }
}

async function prepareIfNeeded(master: CachedMaster, store: Store, response: Promise<unknown>): Promise<void> {
  const manifest = await store.find()
  if (manifest && (isComplete(manifest, store.layout) || manifest.claimedUntil > Date.now())) return
  await prepare(master, store, response)
}

/**
 * Renders a plan from the fastest copy of the master that is good enough for it. A large master that can only be read
 * from its start gets a tiled pyramid in the background; until then, simultaneous requests share their passes over it.
 *
 * @example
 * const body = await renderFromBestCopy(master, plan)
 */
export async function renderFromBestCopy(master: CachedMaster, plan: Plan): Promise<Rendered> {
  const { description, scope } = master
  if (description.access === 'random' || area(description) < scope.settings['cache.server.source.min_pixels'])
    return render(master, plan)
  const store = storeFor(master)
  if (!store) return renderInPass(master, plan)
  const response = Promise.resolve((await renderFromCopy(master, plan, store)) ?? renderInPass(master, plan))
  scope.waitUntil(prepareIfNeeded(master, store, response))
  return response
}
