import type { CachedMaster } from '../cache/keys.ts'
import { HttpError } from '../errors.ts'
import type { Plan } from '../iiif/plan.ts'
import type { Rendered } from '../raster/raster.ts'
import type { Renderer } from '../render/render.ts'
import { type Copies, copiesOf } from './copies.ts'
import { copyOf, levelFor, serves } from './copy.ts'
import { noteRendering } from './foreground.ts'
import { wantsOverview, wantsPyramid } from './need.ts'
import { prepare, type ServedRequest } from './preparation.ts'
import { overviewShape } from './shape.ts'
import { NotPrepared, type PyramidStore } from './store.ts'

export { copiesOf } from './copies.ts'
export { needsPasses, wantsPyramid } from './need.ts'

/** Whether the plan may come from a stored copy, which gives the master's picture but not the same bytes. */
export function mayUseCopy(master: CachedMaster, plan: Plan): boolean {
  if (wantsPyramid(master)) return true
  const shape = wantsOverview(master) && overviewShape(master)
  return !!shape && serves(shape, plan, master) && levelFor(master, plan, shape) >= 0
}

/** The copies that have a level for the plan, the quicker first. */
const reaching = (master: CachedMaster, plan: Plan, { overview, pyramid }: Copies): PyramidStore[] =>
  [overview, pyramid].filter((store): store is PyramidStore => !!store && levelFor(master, plan, store.shape) >= 0)

/** Undefined where no copy is there yet, or none is good enough for the plan. */
export async function fromStoredCopy(
  master: CachedMaster,
  plan: Plan,
  copies: Copies,
  render: Renderer,
): Promise<Rendered | undefined> {
  const { cache, settings, signal, log } = master.scope
  if (!cache.read) return undefined
  const stores = reaching(master, plan, copies).filter(({ shape }) => serves(shape, plan, master))
  // One tile of a viewer's first screen is soon followed by the others.
  const look = (store: PyramidStore) =>
    store.find(plan.scaleFactor ? store.shape.first : levelFor(master, plan, store.shape))
  // A master whose description nobody had stored will hardly have a copy. Only a whole pass is worth a look first.
  if (!master.recalled && settings['cache.server.info.enabled']) {
    if (master.description.access === 'random' && !copies.pyramid) return undefined
    await Promise.all(stores.map(look))
  }
  for (const store of stores) {
    const manifest = await look(store)
    try {
      if (manifest) return await render(copyOf(master, plan, store, manifest), plan)
    } catch (error) {
      if (signal.aborted || (error instanceof HttpError && error.status === 503)) throw error
      log[error instanceof NotPrepared ? 'debug' : 'info'](`Not using ${store.noun}: ${(error as Error).message}`)
    }
  }
  return undefined
}

/**
 * Makes or renews, in the background, the copy that has a level for the plan, or else the overview. So a page of
 * thumbnails starts no pyramids.
 */
export function prepareAfter(served: ServedRequest, plan: Plan): void {
  const { master, copies, response } = served
  noteRendering(response)
  const store = reaching(master, plan, copies)[0] ?? copies.overview
  if (!store) return
  // The request's own look comes first: it brings the tiles too.
  const looked = store === copies.overview ? response.catch(() => {}) : Promise.resolve()
  master.scope.waitUntil(looked.then(() => prepare(served, store)).catch(() => {}))
}

/** A viewer that has info.json asks for the top tiles next, so their overview is fetched while the answer travels. */
export function lookAhead(master: CachedMaster): void {
  const { overview } = copiesOf(master)
  if (overview && master.scope.cache.read) master.scope.waitUntil(overview.find(overview.shape.first).catch(() => {}))
}
