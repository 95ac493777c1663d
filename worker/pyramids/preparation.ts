import type { CachedMaster } from '../cache/keys.ts'
import { area } from '../geometry.ts'
import { sleep } from '../runtime/timeout.ts'
import { openReader } from '../storage/reader.ts'
import { build } from './build.ts'
import { Claim } from './claim.ts'
import { isComplete } from './manifest.ts'
import { isPassRunning } from './passes.ts'
import type { PyramidStore } from './store.ts'

/** The runtime ends background work 30 s after the response, and runs no `finally`, so a run stops itself before. */
const BACKGROUND_MS = 25_000
/** For this long the viewers of the first screen have the processor to themselves. */
const COURTESY_MS = 5000
/** Just reaching the lower rows of a master this large can take all of the background time. */
const GIANT_PIXELS = 200_000_000
const REST_AFTER_FAILURE_MS = 60_000
const POLL_MS = 50
const MAX_WAITING = 16
/** A run renews its place in the line as it goes, so that one ended by the runtime does not keep it. */
const PLACE_MS = 20_000

/** The pyramids that this isolate is about to prepare, with the time at which each lapses. The first may run. */
const line = new Map<string, number>()

async function waitWhile(busy: () => boolean, signal: AbortSignal): Promise<void> {
  while (busy() && !signal.aborted) await sleep(POLL_MS)
  signal.throwIfAborted()
}

function firstInLine(): string | undefined {
  for (const [prefix, lapses] of line) if (lapses < Date.now()) line.delete(prefix)
  return line.keys().next().value
}

async function run(master: CachedMaster, store: PyramidStore, stop: AbortController): Promise<void> {
  const scope = { ...master.scope, signal: stop.signal }
  const reader = await openReader(master.file, scope, master.reader)
  const claim = await Claim.take(store, (reason) => stop.abort(reason))
  if (!claim) return
  try {
    await build({ ...master, scope, reader }, store, claim.manifest)
  } catch (error) {
    await claim.release(stop.signal.aborted ? undefined : REST_AFTER_FAILURE_MS)
    throw error
  }
  await claim.release()
  const state = isComplete(claim.manifest, store.shape) ? 'Prepared' : 'Prepared part of'
  scope.log.info(`${state} a pyramid in ${store.shape.prefix}`)
}

/**
 * Takes the pyramid further in the background of a request, which ends when `response` settles or its client leaves.
 * An isolate prepares one pyramid at a time. Never rejects.
 */
export async function prepare(master: CachedMaster, store: PyramidStore, response: Promise<unknown>): Promise<void> {
  const { prefix } = store.shape
  const { signal, log } = master.scope
  firstInLine()
  if (line.has(prefix) || line.size >= MAX_WAITING || signal.aborted) return
  const renewPlace = () => line.set(prefix, Date.now() + PLACE_MS)
  renewPlace()
  const renewals = setInterval(renewPlace, PLACE_MS / 4)

  const stop = new AbortController()
  const outOfTime = new Error('its time is up')
  let deadline: ReturnType<typeof setTimeout> | undefined
  const left = new Promise((resolve) => signal.addEventListener('abort', resolve, { once: true }))
  const answered = Promise.race([response.catch(() => {}), left]).then(() => {
    if (!stop.signal.aborted) deadline = setTimeout(() => stop.abort(outOfTime), BACKGROUND_MS)
  })
  try {
    if (area(master.description) < GIANT_PIXELS) {
      await answered
      const courtesyEnds = Date.now() + COURTESY_MS
      await waitWhile(() => isPassRunning() && Date.now() < courtesyEnds, stop.signal)
    }
    await waitWhile(() => firstInLine() !== prefix, stop.signal)
    await run(master, store, stop)
  } catch (error) {
    const message = `The preparation of ${prefix} has stopped until a later request: ${(error as Error).message}`
    log[error === outOfTime ? 'info' : 'warn'](message)
  } finally {
    stop.abort()
    clearTimeout(deadline)
    clearInterval(renewals)
    line.delete(prefix)
  }
}
