import { accepts } from 'hono/accepts'
import { purge } from '../cache/purge.ts'
import type { Scope } from '../contracts/scope.ts'
import { HttpError } from '../errors.ts'
import type { AppContext } from '../http/context.ts'
import { publicRoot } from '../http/public-url.ts'
import { type MasterOutcome, OUTCOMES, type Task, type TaskRequest } from '../state/task.ts'
import { reportStream } from '../tasks/report.ts'
import { identifierFrom, jsonObject, prefixFrom, requireCoordinator } from './requests.ts'

const VERBS = [
  'PurgeCache',
  'PurgeInfoCache',
  'PurgeInfosFromCache',
  'PurgeInvalidFromCache',
  'PurgeItemFromCache',
  'Sleep',
  'Prepare',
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
  if (verb === 'Prepare') return { verb, prefix: prefixFrom(body.prefix, scope) }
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

const uuidOf = (c: AppContext) => c.req.param('uuid')?.toLowerCase() ?? ''

function known(task: Task | undefined): Task {
  if (!task) throw new HttpError(404, 'No task has this UUID')
  return task
}

export async function getTask(c: AppContext): Promise<Response> {
  return c.json(known(await requireCoordinator(c.var.scope).task(uuidOf(c))))
}

/** Answers with the task as it then is: one that had ended stays as it was. */
export async function cancelTask(c: AppContext): Promise<Response> {
  return c.json(known(await requireCoordinator(c.var.scope).cancel(uuidOf(c))))
}

function reportOptions(c: AppContext) {
  const type = accepts(c, { header: 'Accept', supports: ['application/json', 'text/csv'], default: 'application/json' })
  const { format = type === 'text/csv' ? 'csv' : 'json', outcome = OUTCOMES.join(), limit } = c.req.query()
  const outcomes = [...new Set(outcome.split(','))] as MasterOutcome[]
  if (format !== 'json' && format !== 'csv') throw new HttpError(400, 'format must be json or csv')
  if (outcomes.some((name) => !OUTCOMES.includes(name)))
    throw new HttpError(400, `outcome must be some of ${OUTCOMES.join(', ')}, with commas between`)
  if (limit !== undefined && !/^[1-9]\d{0,8}$/.test(limit))
    throw new HttpError(400, 'limit must be a whole number from 1')
  return { format, outcomes, limit: Number(limit ?? Infinity) } as const
}

export async function getTaskReport(c: AppContext): Promise<Response> {
  const coordinator = requireCoordinator(c.var.scope)
  const options = reportOptions(c)
  const task = known(await coordinator.task(uuidOf(c)))
  if (task.verb !== 'Prepare') throw new HttpError(404, 'Only a Prepare task has a report')
  const csv = options.format === 'csv'
  return c.body(reportStream(coordinator, task, options), 200, {
    'Content-Type': csv ? 'text/csv; charset=utf-8' : 'application/json',
    Vary: 'Accept',
    ...(csv && { 'Content-Disposition': `attachment; filename="report-${task.uuid}.csv"` }),
  })
}
