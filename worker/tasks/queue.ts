// The PREPARE queue. Our own messages only call a consumer to a task, which then asks the Durable Object for work items,
// so one that is lost or repeated does no harm. R2's notifications of uploads come the same way.
import type { Env, Scope } from '../contracts/scope.ts'
import { identifierOfKey } from '../sources/listing.ts'
import { coordinatorOf } from '../state/coordination.ts'
import type { WorkItem } from '../state/task.ts'
import { workOnTask } from './invocation.ts'

const VERSION = 1
/** The most that one `sendBatch` takes. */
const MAX_BATCH = 100
const UPLOADS = ['PutObject', 'CopyObject', 'CompleteMultipartUpload']

interface MessageBody {
  readonly version?: unknown
  readonly task?: unknown
  readonly action?: unknown
  readonly object?: { readonly key?: unknown }
}

export const queueOf = (env: Env) => (typeof env.PREPARE === 'object' ? (env.PREPARE as Queue) : undefined)

/** Calls `count` consumers to a task. */
export async function wake(queue: Queue, task: string, count: number): Promise<void> {
  for (let left = count; left > 0; left -= MAX_BATCH)
    await queue.sendBatch(Array(Math.min(left, MAX_BATCH)).fill({ body: { version: VERSION, task } }))
}

function workItemsFor({ action, object }: MessageBody, scope: Scope): WorkItem[] {
  const isUpload = UPLOADS.includes(action as string) && typeof object?.key === 'string'
  const identifier = isUpload && identifierOfKey(object.key as string, scope)
  return identifier ? [{ identifier, kind: identifier.endsWith('/') ? 'prefix' : 'master' }] : []
}

/** Handles a batch of messages. If it throws, the queue brings them again. Messages of any other shape are dropped. */
export async function consumeQueue({ messages }: MessageBatch, scope: Scope): Promise<void> {
  const coordinator = coordinatorOf(scope.env)
  if (!coordinator) throw new Error('The PREPARE queue needs the Coordinator Durable Object, bound as COORDINATOR')
  const bodies = messages.map(({ body }): MessageBody => Object(body))
  const uploaded = bodies.flatMap((body) => workItemsFor(body, scope))
  if (uploaded.length > 0 && !(await coordinator.prepareSoon('uploads', uploaded)))
    throw new Error('Too many tasks are waiting')

  // An invocation has subrequests for one task. If a batch calls for more, the Durable Object will call again.
  const tasks = bodies.flatMap(({ version, task }) => (version === VERSION && typeof task === 'string' ? task : []))
  const task = tasks[Math.floor(Math.random() * tasks.length)]
  const queue = queueOf(scope.env)
  if (task && (await workOnTask(task, coordinator, scope)) && queue) await wake(queue, task, 1)
}
