import { cleanBatch, startCleanup, targetOf } from '../cache/cleanup.ts'
import { withTimeout } from '../runtime/timeout.ts'
import { changedSettings } from '../state/changes.ts'
import {
  type Coordination,
  INITIAL_STATE,
  nextRevision,
  purgedState,
  type ReportQuery,
  type SharedState,
  STATE_KEY,
} from '../state/coordination.ts'
import { layeredSettings } from '../state/layers.ts'
import { adoptState } from '../state/shared-state.ts'
import type { PrepareOrigin, StepResult, TakenWorkItem, Task, TaskRequest, WorkItem } from '../state/task.ts'
import { LedgerObject } from '../usage/object.ts'
import { backgroundScope } from './background.ts'
import { Dispatcher } from './dispatch.ts'
import { PrepareTask } from './prepare-task.ts'
import { now, type TaskRecord, TaskTable } from './task-table.ts'
import { WorkItemTable } from './work-item-table.ts'

/** KV takes one write a second for each key. */
const KV_WRITE_GAP_MS = 1000
const RETRY_MS = KV_WRITE_GAP_MS + 100
/** With the wait doubling, a task outlasts about two minutes of failures. */
const MAX_FAILURES = 8
const PUBLISH_TIMEOUT_MS = 5000
/** For this long after a write, KV may still say that the key is missing. */
const KV_LAG_MS = 60_000
/** An alarm that the runtime keeps ending is given up, but not one that was set meanwhile. */
const WATCHDOG_MS = 30_000

/**
 * The one Durable Object: it orders changes of settings and purges, publishes them through KV, and runs tasks.
 * Each change is read, made and saved with no `await` in between, so none can be lost.
 */
export class Coordinator extends LedgerObject implements Coordination {
  readonly #tasks = new TaskTable(this.ctx.storage.sql)
  readonly #dispatcher = new Dispatcher(this.env)
  #state = this.ctx.storage.kv.get<SharedState>('state/v1') ?? INITIAL_STATE
  /** The revision that KV has, and when it was written. */
  #published = this.ctx.storage.kv.get<{ revision: number; at: number }>('published/v1') ?? { revision: -1, at: 0 }
  #publishing = Promise.resolve()
  #refusedAt = 0

  async state() {
    return this.#state
  }

  async republish() {
    if (Date.now() - this.#published.at > KV_LAG_MS) this.#setPublished(-1)
    if (this.#isAhead) await this.ctx.storage.setAlarm(Date.now())
    return this.#state
  }

  async configure(changes: Readonly<Record<string, string | null>>) {
    const result = changedSettings(this.#state.settings, changes, this.env)
    if ('errors' in result) return result
    this.#save({ ...this.#state, revision: nextRevision(this.#state), settings: result.settings })
    await this.#announce()
    return this.#state
  }

  async submit(request: TaskRequest) {
    if (this.#tasks.isFull) return undefined
    const target = targetOf(request)
    if (target) this.#save(purgedState(this.#state, target))
    const { uuid } = this.#add(request)
    if (request.verb === 'Prepare') this.#prepareTask(uuid).add([{ kind: 'prefix', identifier: request.prefix }])
    if (request.verb === 'PurgeInvalidFromCache') WorkItemTable.forgetOld(this.ctx.storage.sql)
    const task = this.#find(uuid) as Task
    await this.#announce()
    return { task, state: this.#state }
  }

  async task(uuid: string) {
    await this.#schedule()
    return this.#find(uuid)
  }

  async cancel(uuid: string) {
    const record = this.#tasks.record(uuid)
    if (record)
      this.#tasks.update({ ...record, task: { ...record.task, status: 'CANCELLED', stopped_at: now() } }, null)
    return this.#find(uuid)
  }

  async prepareSoon(origin: PrepareOrigin, items: readonly WorkItem[]) {
    const open = this.#tasks.openTo(origin)
    if (!open && this.#tasks.isFull) return undefined
    const { uuid } = open ?? this.#add({ verb: 'Prepare', prefix: '', origin })
    this.#prepareTask(uuid).add(items)
    return this.task(uuid)
  }

  async takeWorkItem(uuid: string) {
    this.#dispatcher.noteConsumer(uuid)
    return this.#prepareTask(uuid).take(this.#settings['prepare.concurrency'])
  }

  async holdWorkItem(uuid: string, item: TakenWorkItem) {
    this.#dispatcher.noteConsumer(uuid)
    return this.#prepareTask(uuid).hold(item)
  }

  async returnWorkItem(uuid: string, item: TakenWorkItem, result: StepResult) {
    this.#prepareTask(uuid).giveBack(item, result)
    await this.#schedule()
  }

  async findings(uuid: string, query: ReportQuery) {
    return this.#prepareTask(uuid).items.findings(query)
  }

  async recentTasks() {
    await this.#schedule()
    return this.#tasks.recent()
  }

  /** One batch an alarm, which keeps each invocation far below its limits. */
  override async alarm(): Promise<void> {
    await this.#publish()
    const next = this.#tasks.next()
    const record = next && next.due <= Date.now() ? next.record : undefined
    if (record) await (record.task.verb === 'Prepare' ? this.#runRound(record.task.uuid) : this.#runBatch(record))
    await this.#schedule()
  }

  get #isAhead(): boolean {
    return !!this.env.INFO && this.#published.revision < this.#state.revision
  }

  get #settings() {
    return layeredSettings(this.#state.settings, this.env)
  }

  #find(uuid: string): Task | undefined {
    return this.#tasks.record(uuid)?.task
  }

  #prepareTask(uuid: string): PrepareTask {
    return new PrepareTask(this.ctx.storage.sql, this.#tasks, uuid)
  }

  #add(request: TaskRequest): Task {
    const start = { queued_at: now(), started_at: null, stopped_at: null, examined: 0, deleted: 0 }
    const task: Task = { uuid: crypto.randomUUID(), ...request, status: 'QUEUED', ...start }
    this.#tasks.add({ task, revision: this.#state.revision, cleanup: startCleanup(targetOf(request)), failures: 0 })
    return task
  }

  #save(state: SharedState): void {
    this.ctx.storage.kv.put('state/v1', state)
    this.#state = state
  }

  #setPublished(revision: number): void {
    this.#published = { revision, at: Date.now() }
    this.ctx.storage.kv.put('published/v1', this.#published)
  }

  /** The alarm is set first, so that a change is published even if this object is ended before it has tried. */
  async #announce(): Promise<void> {
    await this.#schedule()
    await withTimeout(PUBLISH_TIMEOUT_MS, this.#publish()).catch(() => {})
  }

  async #schedule(): Promise<void> {
    const due = Math.min(this.#tasks.next()?.due ?? Infinity, this.#isAhead ? Date.now() + RETRY_MS : Infinity)
    const set = await this.ctx.storage.getAlarm()
    if (due < (set ?? Infinity)) await this.ctx.storage.setAlarm(due)
  }

  /** Writes go one at a time, or an older state could land on a newer one. */
  #publish(): Promise<void> {
    this.#publishing = this.#publishing.then(async () => {
      const state = this.#state
      if (!this.#isAhead || Date.now() - this.#refusedAt < KV_WRITE_GAP_MS) return
      try {
        await withTimeout(PUBLISH_TIMEOUT_MS, (this.env.INFO as KVNamespace).put(STATE_KEY, JSON.stringify(state)))
        this.#setPublished(state.revision)
      } catch (error) {
        this.#refusedAt = Date.now()
        console.warn(`Settings and purges are not yet published, and will be tried again: ${error}`)
      }
    })
    return this.#publishing
  }

  async #runBatch(record: TaskRecord): Promise<void> {
    const task: Task = { ...record.task, status: 'RUNNING', started_at: record.task.started_at ?? now() }
    if (task.verb === 'Sleep') {
      if (record.task.status === 'QUEUED')
        this.#tasks.update({ ...record, task }, Date.now() + Math.ceil(task.duration * 1000))
      else this.#tasks.update({ ...record, task: { ...task, status: 'SUCCEEDED', stopped_at: now() } }, null)
      return
    }
    try {
      if (this.#isAhead && this.#published.revision < record.revision)
        throw new Error('KV has not accepted the purge yet')
      const rules = { env: this.env, generations: this.#state.generations, settings: this.#settings }
      const cleanup = await cleanBatch(record.cleanup, rules)
      const done = cleanup.stores.length === 0
      const progress: Task = { ...task, examined: cleanup.examined, deleted: cleanup.deleted }
      const next: Task = done ? { ...progress, status: 'SUCCEEDED', stopped_at: now() } : progress
      this.#tasks.update({ ...record, task: next, cleanup, failures: 0 }, done ? null : Date.now())
    } catch (error) {
      this.#noteFailure({ ...record, task }, error)
    }
  }

  async #runRound(uuid: string): Promise<void> {
    await this.ctx.storage.setAlarm(Date.now() + WATCHDOG_MS)
    // The record changes while the round goes on.
    const current = () => this.#tasks.record(uuid) as TaskRecord
    try {
      adoptState(this.#state)
      const scope = await backgroundScope(this.env, this.ctx)
      const due = await this.#dispatcher.round(uuid, this.#prepareTask(uuid), scope)
      this.#tasks.update({ ...current(), failures: 0 }, due)
    } catch (error) {
      this.#noteFailure(current(), error)
    }
  }

  #noteFailure(record: TaskRecord, error: unknown): void {
    const failures = record.failures + 1
    const failed: Task = { ...record.task, status: 'FAILED', stopped_at: now(), exception: (error as Error).message }
    if (failures >= MAX_FAILURES) this.#tasks.update({ ...record, task: failed }, null)
    else this.#tasks.update({ ...record, failures }, Date.now() + RETRY_MS * 2 ** record.failures)
  }
}
