import type { Env, Scope } from '../contracts/scope.ts'
import { type WorkItemSource, workOnTask } from './invocation.ts'
import type { PrepareTask } from './prepare-task.ts'
import { queueOf, wake } from './queue.ts'

/** How often idle consumers are called, and lapsed tickets noticed. */
const ROUND_MS = 5000
/** A queue that has brought no consumer for this long may have none. */
const SILENCE_MS = 30_000

/** Sees to it, from the Durable Object's alarms, that somebody works on each Prepare task. */
export class Dispatcher {
  readonly #env: Env
  /** For each task, when a consumer was last heard from, and when one was last called. */
  readonly #contacts = new Map<string, { heardAt: number; calledAt: number }>()

  constructor(env: Env) {
    this.#env = env
  }

  noteConsumer(uuid: string): void {
    this.#contactOf(uuid).heardAt = Date.now()
  }

  /** Calls consumers, or else does the work here. Returns when to come again. */
  async round(uuid: string, task: PrepareTask, scope: Scope): Promise<number> {
    const { items } = task
    const mostAtOnce = scope.settings['prepare.concurrency']
    if (await this.#leaveToQueue(uuid, task, mostAtOnce, scope)) return Date.now() + ROUND_MS
    // Alarms run one at a time, so with no queue a ticket is that of one that was cut off.
    if (!queueOf(this.#env)) items.recall()
    const source: WorkItemSource = {
      takeWorkItem: async () => task.take(mostAtOnce),
      holdWorkItem: async (_, item) => task.hold(item),
      returnWorkItem: async (_, item, result) => task.giveBack(item, result),
    }
    if (await workOnTask(uuid, source, scope)) return Date.now()
    return Math.min(Math.max(items.nextDue ?? 0, Date.now() + 100), Date.now() + ROUND_MS)
  }

  async #leaveToQueue(uuid: string, { items }: PrepareTask, mostAtOnce: number, { log }: Scope): Promise<boolean> {
    const queue = queueOf(this.#env)
    if (!queue) return false
    const contact = this.#contactOf(uuid)
    const wanted = items.countDue(Math.max(0, mostAtOnce - items.countTaken))
    if (wanted === 0) contact.heardAt = Date.now()
    const silent = Date.now() - contact.heardAt > SILENCE_MS
    if (silent && Date.now() - contact.calledAt < SILENCE_MS) return false
    contact.calledAt = Date.now()
    try {
      await wake(queue, uuid, silent ? 1 : wanted)
      return !silent
    } catch (error) {
      log.warn(`The PREPARE queue took no message, so the Durable Object does the work: ${(error as Error).message}`)
      return false
    }
  }

  #contactOf(uuid: string) {
    for (const [other, { heardAt, calledAt }] of this.#contacts)
      if (Date.now() - Math.max(heardAt, calledAt) > 10 * SILENCE_MS) this.#contacts.delete(other)
    const contact = this.#contacts.get(uuid) ?? { heardAt: Date.now(), calledAt: 0 }
    this.#contacts.set(uuid, contact)
    return contact
  }
}
