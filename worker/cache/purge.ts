import type { Scope } from '../contracts/scope.ts'
import { HttpError } from '../errors.ts'
import { coordinatorOf, purgedState, STATE_KEY } from '../state/coordination.ts'
import { adoptState, announceState, sharedState } from '../state/shared-state.ts'
import type { Task, TaskRequest } from '../state/task.ts'
import { cleanBatch, startCleanup, targetOf } from './cleanup.ts'
import { tryWrite } from './failures.ts'

/** As many as stay within one invocation's subrequests. */
const BATCHES_ALONE = 8

/**
 * Purges caches. When it returns, the purge holds in this isolate; a task then deletes what it made unreachable.
 * Without the Durable Object there is no task to return.
 *
 * @example
 * await purge(scope, { verb: 'PurgeItemFromCache', identifier: 'maps/1.jp2' })
 */
export async function purge(scope: Scope, request: TaskRequest): Promise<Task | undefined> {
  const coordinator = coordinatorOf(scope.env)
  const submitted = await coordinator?.submit(request)
  if (submitted) await announceState(scope.env, submitted.state)
  else if (!coordinator) await purgeAlone(scope, request)
  else throw new HttpError(429, 'Too many tasks are waiting', { headers: { 'Retry-After': '60' } })

  try {
    if (request.verb === 'PurgeCache') await scope.extensions.afterPurge?.()
    if (request.verb === 'PurgeItemFromCache') await scope.extensions.afterPurge?.(request.identifier)
  } catch (error) {
    scope.log.error(`A plugin failed after a purge: ${error}`)
  }
  return submitted?.task
}

/** With nothing to order them, purges made in two isolates at about the same time can overwrite each other. */
async function purgeAlone(scope: Scope, request: TaskRequest): Promise<void> {
  const { env, settings } = scope
  const target = targetOf(request)
  if (target) {
    adoptState(purgedState(sharedState(), target))
    await tryWrite(scope, 'a purge', async () => env.INFO?.put(STATE_KEY, JSON.stringify(sharedState())))
  }
  tryWrite(scope, 'the deletions of a purge', async () => {
    let cleanup = startCleanup(target)
    for (let batch = 0; batch < BATCHES_ALONE && cleanup.stores.length > 0; batch++)
      cleanup = await cleanBatch(cleanup, { env, settings, generations: sharedState().generations })
  })
}
