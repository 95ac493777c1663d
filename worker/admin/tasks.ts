import { purge } from '../cache/purge.ts'
import type { Scope } from '../contracts/scope.ts'
import { HttpError } from '../errors.ts'
import type { AppContext } from '../http/context.ts'
import { publicRoot } from '../http/public-url.ts'
import type { Task, TaskRequest } from '../state/task.ts'
import { identifierFrom, jsonObject, requireCoordinator } from './requests.ts'

const VERBS = [
  'PurgeCache',
  'PurgeInfoCache',
  'PurgeInfosFromCache',
  'PurgeInvalidFromCache',
  'PurgeItemFromCache',
  'Sleep',
] as const
const MAX_SLEEP_SECONDS = 3600

function durationFrom(value: unknown): number {
  const seconds = typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value
  if (typeof seconds === 'number' && seconds >= 0 && seconds <= MAX_SLEEP_SECONDS) return seconds
  throw new HttpError(400, `duration must be a number of seconds from 0 to ${MAX_SLEEP_SECONDS}`)
}

function taskRequest(body: Record<string, unknown>, scope: Scope): TaskRequest {
  const verb = VERBS.find((candidate) => candidate === body.verb)
  if (!verb) throw new HttpError(400, `verb must be one of ${VERBS.join(', ')}`)
  if (verb === 'Sleep') return { verb, duration: durationFrom(body.duration ?? 0) }
  return verb === 'PurgeItemFromCache' ? { verb, identifier: identifierFrom(body.identifier, scope) } : { verb }
}

/** `path` is where the task can be read, under the same credentials. */
export async function postTask(c: AppContext, path: string): Promise<Response> {
  const { scope } = c.var
  requireCoordinator(scope)
  const root = publicRoot(c, new URL(c.req.url))
  const task = (await purge(scope, taskRequest(await jsonObject(c.req.raw), scope))) as Task
  return c.json(task, 202, { Location: `${root}${path}/${task.uuid}` })
}

export async function getTask(c: AppContext): Promise<Response> {
  const task = await requireCoordinator(c.var.scope).task(c.req.param('uuid')?.toLowerCase() ?? '')
  if (!task) throw new HttpError(404, 'No task has this UUID')
  return c.json(task)
}
