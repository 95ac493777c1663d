// One invocation's work on a Prepare task, in a queue's consumer or the Durable Object's alarm alike.
import type { Scope } from '../contracts/scope.ts'
import { prepareManifest } from '../presentation/prepare.ts'
import { WRITE_GAP_MS } from '../pyramids/store.ts'
import { listMasters } from '../sources/list-masters.ts'
import type { Coordination } from '../state/coordination.ts'
import type { StepResult, TakenWorkItem } from '../state/task.ts'
import { meterFor } from '../usage/meter.ts'
import { reporter } from '../usage/reporter.ts'
import { failureOf, type InvocationLimits, prepareMaster } from './prepare-master.ts'

export type WorkItemSource = Pick<Coordination, 'takeWorkItem' | 'holdWorkItem' | 'returnWorkItem'>

/** No step begins after this many. One step can take 700 more, and an invocation has 1,000. */
const SUBREQUESTS = 250
const LISTING_SUBREQUESTS = 100
const MANIFEST_SUBREQUESTS = 300
/** Enough for the longest book. A store that keeps nothing must not hold the task up for ever. */
const MAX_MANIFEST_STEPS = 100
const HEARTBEAT_MS = 5000

async function measurePages(path: string, steps: number, scope: Scope, limits: InvocationLimits): Promise<StepResult> {
  if (!scope.settings['cache.server.info.enabled']) return {}
  limits.subrequests -= MANIFEST_SUBREQUESTS
  const done = (await prepareManifest(path, scope)) || steps === MAX_MANIFEST_STEPS
  return done ? {} : { resume: steps + 1, waitMs: WRITE_GAP_MS }
}

async function step(item: TakenWorkItem, scope: Scope, limits: InvocationLimits): Promise<StepResult> {
  const { kind, identifier, resume } = item
  if (kind === 'manifests') return measurePages(identifier, Number(resume ?? 1), scope, limits)
  if (kind !== 'prefix') return prepareMaster(item, scope, limits)
  limits.subrequests -= LISTING_SUBREQUESTS
  const { masters, unreadable, cursor } = await listMasters({ prefix: identifier, cursor: resume as string }, scope)
  return {
    found: masters.map((master) => ({ identifier: master.identifier })),
    unreadable: unreadable.map((archive) => ({ ...archive, outcome: 'unreadable' })),
    resume: cursor,
  }
}

/** A step that keeps its ticket, stops if its task is cancelled, and is over only once all that it stores is stored. */
async function heldStep(
  uuid: string,
  item: TakenWorkItem,
  source: WorkItemSource,
  scope: Scope,
  limits: InvocationLimits,
) {
  const stop = new AbortController()
  const storing: Promise<unknown>[] = []
  const waitUntil = (work: Promise<unknown>) => void storing.push(work.catch(() => {}))
  const heartbeat = setInterval(async () => {
    if (!(await source.holdWorkItem(uuid, item).catch(() => true))) stop.abort(new Error('The task has ended'))
  }, HEARTBEAT_MS)
  try {
    return await step(item, { ...scope, signal: stop.signal, waitUntil }, limits)
  } catch (error) {
    return { failure: failureOf(error) }
  } finally {
    while (storing.length > 0) await Promise.all(storing.splice(0))
    clearInterval(heartbeat)
  }
}

/** Takes work items until none is due or this invocation has done its share. True in the second case. */
export async function workOnTask(uuid: string, source: WorkItemSource, base: Scope): Promise<boolean> {
  // A master that has just been uploaded must not be taken for the one that it replaces.
  const scope = {
    ...base,
    settings: { ...base.settings, 'cache.server.resolve_first': true },
    meter: meterFor(base.settings),
  }
  const limits = { subrequests: SUBREQUESTS, pixels: scope.settings['cache.server.source.pixels_per_run'] }
  while (limits.subrequests > 0 && limits.pixels > 0) {
    const item = await source.takeWorkItem(uuid)
    if (!item) return false
    await source.returnWorkItem(uuid, item, await heldStep(uuid, item, source, scope, limits))
    // Waiting in the background for the time to report would hold the invocation up.
    if (scope.meter && Date.now() - reporter.triedAt >= 1000 * scope.settings['usage.flush_seconds'])
      await reporter.report(scope)
  }
  return true
}
