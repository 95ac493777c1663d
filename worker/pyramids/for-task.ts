// Preparing for the Prepare task, which waits for the result and has minutes.
import type { CachedMaster } from '../cache/keys.ts'
import { copiesOf } from './copies.ts'
import { advance, completeIn, onSignal } from './run.ts'
import { joinRunQueue } from './run-queue.ts'

function storesOf(master: CachedMaster) {
  const copies = copiesOf(master)
  // The pyramid comes first, as the overview can then be cut from it.
  return { copies, stores: [copies.pyramid, copies.overview].filter((store) => store !== undefined) }
}

/** Whether some of a copy is there already. */
export async function hasAnyCopy(master: CachedMaster): Promise<boolean> {
  const manifests = await Promise.all(storesOf(master).stores.map((store) => store.find()))
  return manifests.some((manifest) => manifest?.levels.some((rows) => rows.length > 0))
}

/** Whether every copy that the master is worth is complete. Asking counts as using them. */
export async function hasEveryCopy(master: CachedMaster): Promise<boolean> {
  for (const store of storesOf(master).stores) {
    const { manifest } = await store.load()
    store.remember(manifest)
    if (!manifest || !(await completeIn(store))) return false
    await store.keepAlive(manifest)
  }
  return true
}

/** Makes the master's copies, as far as `limits` allow, and takes what that cost from them. */
export async function prepareCopies(
  master: CachedMaster,
  limits: { pixels: number; subrequests: number },
): Promise<{ progress: 'done' | 'unfinished' | 'taken'; copy?: 'overview' | 'pyramid' }> {
  const { copies, stores } = storesOf(master)
  if (stores.length === 0) return { progress: 'done' }
  const place = joinRunQueue(stores[0].shape.prefix)
  if (typeof place === 'string') return { progress: 'taken' }
  const stop = new AbortController()
  const passOn = () => stop.abort(master.scope.signal.reason)
  master.scope.signal.addEventListener('abort', passOn)
  function goOn(pixels: number): boolean {
    limits.pixels -= pixels
    return limits.pixels > 0
  }
  try {
    await place.reach(stop.signal)
    const run = { master: await onSignal(master, stop.signal), copies, stop, goOn }
    for (const store of stores) {
      const progress = await advance(run, store)
      if (progress === 'unfinished' || progress === 'taken') return { progress }
      const found = progress === 'found' && (await completeIn(store))
      if (found) await store.keepAlive(found)
    }
    return { progress: 'done', copy: copies.pyramid ? 'pyramid' : 'overview' }
  } finally {
    master.scope.signal.removeEventListener('abort', passOn)
    for (const store of stores) limits.subrequests -= store.subrequests
    place.leave()
  }
}
