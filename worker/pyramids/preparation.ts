// Preparing in the background of a reader's request.
import { tryWrite } from '../cache/failures.ts'
import type { CachedMaster } from '../cache/keys.ts'
import type { Copies } from './copies.ts'
import { giveWay } from './foreground.ts'
import { leaveToTask } from './leave-to-task.ts'
import { isComplete } from './manifest.ts'
import { passCost } from './need.ts'
import { advance, onSignal, type PreparationRun } from './run.ts'
import { joinRunQueue } from './run-queue.ts'
import type { PyramidStore } from './store.ts'

/**
 * The runtime ends background work 30 s after the response, and runs no `finally`, so a run stops itself before. Timers
 * leave CPU time out, so one bounds the waiting, and a count of pixels the work: that of all runs since the response.
 */
const BACKGROUND_MS = 15_000
const BACKGROUND_PIXELS = 200_000_000
/** For this long the viewers of the first screen may have the processor to themselves. */
const COURTESY_MS = 5000
const REST_AFTER_FAILURE_MS = 60_000

let pixelsPrepared = 0

const outOfTime = new Error('its time is up')

export interface ServedRequest {
  readonly identifier: string
  readonly master: CachedMaster
  readonly copies: Copies
  readonly response: Promise<unknown>
}

/** Whether the work was left for lack of time, which a task has more of. */
async function runInBackground(served: ServedRequest, store: PyramidStore, giant: boolean): Promise<boolean> {
  const { master, copies, response } = served
  const { signal, settings, log } = master.scope
  const place = joinRunQueue(store.shape.prefix)
  if (typeof place === 'string') return place === 'full'
  const stop = new AbortController()
  let deadline: ReturnType<typeof setTimeout> | undefined
  let lastPixel = Infinity
  let pixelsLeft = settings['cache.server.source.pixels_per_run']
  const left = new Promise((resolve) => signal.addEventListener('abort', resolve, { once: true }))
  const answered = Promise.race([response.catch(() => {}), left]).then(() => {
    lastPixel = pixelsPrepared + BACKGROUND_PIXELS
    if (!stop.signal.aborted) deadline = setTimeout(() => stop.abort(outOfTime), BACKGROUND_MS)
  })
  function goOn(pixels: number): boolean {
    pixelsPrepared += pixels
    pixelsLeft -= pixels
    return pixelsLeft > 0 && pixelsPrepared < lastPixel
  }
  try {
    // Just reaching the lower rows of a giant can take all of the background time.
    if (!giant) await answered.then(() => giveWay(stop, COURTESY_MS))
    await place.reach(stop.signal)
    if (pixelsPrepared >= lastPixel) return true
    const run: PreparationRun = {
      master: await onSignal(master, stop.signal),
      copies,
      stop,
      goOn,
      restMs: REST_AFTER_FAILURE_MS,
    }
    const progress = await advance(run, store)
    if (progress === 'made' && store === copies.pyramid && copies.overview) await advance(run, copies.overview)
    return progress === 'unfinished' && pixelsLeft > 0
  } catch (error) {
    const message = `The preparation of ${store.shape.prefix} has stopped for now: ${(error as Error).message}`
    log[error === outOfTime ? 'info' : 'warn'](message)
    return error === outOfTime
  } finally {
    stop.abort()
    clearTimeout(deadline)
    place.leave()
  }
}

/** Takes an unfinished copy further once the request is answered, and keeps a complete one from expiring. */
export async function prepare(served: ServedRequest, store: PyramidStore): Promise<void> {
  const { master, copies, identifier } = served
  const { scope } = master
  const manifest = await store.find()
  if (manifest && isComplete(manifest, store.shape))
    return void tryWrite(scope, `the renewal of ${store.noun}`, () => store.keepAlive(manifest))
  if (scope.signal.aborted || (manifest && manifest.claimedUntil > Date.now())) return
  const giant = !!copies.pyramid && passCost(master) >= BACKGROUND_PIXELS
  if (giant && (await leaveToTask(identifier, master))) return
  // Only a pyramid can be made a part at a time.
  const unfinished = await runInBackground(served, giant ? (copies.pyramid ?? store) : store, giant)
  if (unfinished) await leaveToTask(identifier, master)
}
