// One invocation's work on a Prepare task, in a queue's consumer or the Durable Object's alarm alike.
import type { Scope } from '../contracts/scope.ts'
import { listMasters } from '../sources/list-masters.ts'
import type { Coordination } from '../state/coordination.ts'
import type { StepResult, TakenErrand } from '../state/task.ts'
import { meterFor } from '../usage/meter.ts'
import { reporter } from '../usage/reporter.ts'
import { failureOf, prepareMaster, type Share } from './prepare-master.ts'

export type ErrandSource = Pick<Coordination, 'takeErrand' | 'holdErrand' | 'returnErrand'>

/** No step begins after this many. One step can take 700 more, and an invocation has 1,000. */
const SUBREQUESTS = 250
const LISTING_SUBREQUESTS = 100
const HEARTBEAT_MS = 5000

async function step(errand: TakenErrand, scope: Scope, share: Share): Promise<StepResult> {
  const { kind, identifier, resume } = errand
  if (kind === 'manifests') return {}
  if (kind !== 'prefix') return prepareMaster(errand, scope, share)
  share.subrequests -= LISTING_SUBREQUESTS
  const { masters, unreadable, cursor } = await listMasters({ prefix: identifier, cursor: resume as string }, scope)
  return {
    found: masters.map((master) => ({ identifier: master.identifier })),
    unreadable: unreadable.map((archive) => ({ ...archive, outcome: 'unreadable' })),
    resume: cursor,
  }
}

/** A step that keeps its ticket, stops if its task is cancelled, and is over only once all that it stores is stored. */
async function heldStep(uuid: string, errand: TakenErrand, source: ErrandSource, scope: Scope, share: Share) {
  const stop = new AbortController()
  const storing: Promise<unknown>[] = []
  const waitUntil = (work: Promise<unknown>) => void storing.push(work.catch(() => {}))
  const heartbeat = setInterval(async () => {
    if (!(await source.holdErrand(uuid, errand).catch(() => true))) stop.abort(new Error('The task has ended'))
  }, HEARTBEAT_MS)
  try {
    return await step(errand, { ...scope, signal: stop.signal, waitUntil }, share)
  } catch (error) {
    return { failure: failureOf(error) }
  } finally {
    while (storing.length > 0) await Promise.all(storing.splice(0))
    clearInterval(heartbeat)
  }
}

/** Takes errands until none is due or this invocation has done its share. True in the second case. */
export async function workShift(uuid: string, source: ErrandSource, base: Scope): Promise<boolean> {
  // A master that has just been uploaded must not be taken for the one that it replaces.
  const scope = {
    ...base,
    settings: { ...base.settings, 'cache.server.resolve_first': true },
    meter: meterFor(base.settings),
  }
  const share = { subrequests: SUBREQUESTS, pixels: scope.settings['cache.server.source.pixels_per_run'] }
  while (share.subrequests > 0 && share.pixels > 0) {
    const errand = await source.takeErrand(uuid)
    if (!errand) return false
    await source.returnErrand(uuid, errand, await heldStep(uuid, errand, source, scope, share))
    // Waiting in the background for the time to report would hold the invocation up.
    if (scope.meter && Date.now() - reporter.triedAt >= 1000 * scope.settings['usage.flush_seconds'])
      await reporter.report(scope)
  }
  return true
}
