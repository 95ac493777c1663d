import { folderPart } from '../sources/names.ts'
import type { MasterFinding, PrepareProgress, StepResult, TakenWorkItem, Task, WorkItem } from '../state/task.ts'
import { now, type TaskRecord, type TaskTable } from './task-table.ts'
import { WorkItemTable } from './work-item-table.ts'

/** A work item whose taker has not been heard from for this long is given to another. */
const TICKET_MS = 60_000
const MAX_ATTEMPTS = 4
/** It is four times as long after each failure. */
const FIRST_RETRY_MS = 2000

const NOTHING_YET: PrepareProgress = {
  found: 0,
  listing: true,
  sound: 0,
  patched: 0,
  slow: 0,
  unreadable: 0,
  skipped: 0,
}

const isMaster = ({ kind = 'master' }: WorkItem) => kind === 'master'

/**
 * One Prepare task as the Durable Object keeps it: which work items are left, who has which, and what came of the rest.
 * No method waits, so each change is whole. The work itself is in invocation.ts.
 */
export class PrepareTask {
  readonly items: WorkItemTable
  readonly #sql: SqlStorage
  readonly #tasks: TaskTable
  readonly #uuid: string

  constructor(sql: SqlStorage, tasks: TaskTable, uuid: string) {
    this.items = new WorkItemTable(sql, uuid)
    this.#sql = sql
    this.#tasks = tasks
    this.#uuid = uuid
  }

  get isOver(): boolean {
    return this.#record?.task.stopped_at !== null
  }

  add(items: readonly WorkItem[]): void {
    const masters = items.filter(isMaster)
    const found = items.filter((item) => this.items.add(item) && isMaster(item)).length
    const task = this.#record?.task
    const prefix = task?.verb === 'Prepare' ? task.prefix : ''
    // A folder that reaches beyond the prefix is left alone.
    for (const folder of new Set(masters.filter(({ page }) => !page).map(({ identifier }) => folderPart(identifier))))
      if (folder.startsWith(prefix)) this.items.add({ kind: 'manifests', identifier: folder })
    WorkItemTable.forgetOld(this.#sql)
    this.#count({ found }, Date.now())
  }

  take(mostAtOnce: number): TakenWorkItem | undefined {
    while (!this.isOver && this.items.countTaken < mostAtOnce) {
      const item = this.items.take(Date.now() + TICKET_MS)
      if (!item) return undefined
      if (this.#record?.task.status === 'QUEUED') this.#change({ status: 'RUNNING', started_at: now() })
      if (item.attempts <= MAX_ATTEMPTS) return item
      const reason = `Work on it was cut off ${MAX_ATTEMPTS} times: it may need more CPU time or memory than a Worker has`
      this.giveBack(item, { failure: { reason, lasting: true } })
    }
    return undefined
  }

  hold(item: TakenWorkItem): boolean {
    const held = !this.isOver && this.items.attemptsOf(item) !== undefined
    if (held) this.items.hold(item, Date.now() + TICKET_MS)
    return held
  }

  giveBack(item: TakenWorkItem, result: StepResult): void {
    const attempts = this.items.attemptsOf(item)
    if (this.isOver || attempts === undefined) return
    const { finding, skipped, found, unreadable = [], resume, waitMs = 0, failure } = result
    if (found?.length) this.add(found)
    for (const archive of unreadable) this.#report(archive)
    if (failure && !failure.lasting && attempts < MAX_ATTEMPTS) {
      const due = Date.now() + FIRST_RETRY_MS * 4 ** (attempts - 1)
      this.items.putBack(item, { due, attempts, resume: item.resume })
    } else if (failure)
      this.#fail(item, failure.lasting ? failure.reason : `After ${attempts} tries: ${failure.reason}`)
    else if (resume !== undefined) this.items.putBack(item, { due: Date.now() + waitMs, attempts: 0, resume })
    else this.#finish(item.place, finding, skipped)
    if (this.items.nextDue === undefined) this.end('SUCCEEDED')
  }

  end(status: Task['status'], exception?: string): void {
    this.#change({ status, stopped_at: now(), ...(exception && { exception }) }, null)
  }

  get #record(): TaskRecord | undefined {
    return this.#tasks.record(this.#uuid)
  }

  #fail({ place, kind, identifier }: TakenWorkItem, reason: string): void {
    const task = this.#record?.task
    if (kind === 'prefix' && task?.verb === 'Prepare' && !task.origin) this.end('FAILED', reason)
    else if (kind === 'master') this.#finish(place, { identifier, outcome: 'unreadable', reason })
    else this.#finish(place)
  }

  #report(finding: MasterFinding): void {
    const place = this.items.add(finding)
    if (!place) return
    this.#count({ found: 1 })
    this.#finish(place, finding)
  }

  #finish(place: number, finding?: MasterFinding, skipped = false): void {
    this.items.finish(place, finding)
    this.#count(finding ? { [finding.outcome]: 1, skipped: Number(skipped) } : {})
  }

  #count(more: Partial<Omit<PrepareProgress, 'listing'>>, due?: number): void {
    const masters = { ...(this.#record?.task.masters ?? NOTHING_YET), listing: this.items.isListing }
    for (const key of Object.keys(more) as (keyof typeof more)[]) masters[key] += more[key] ?? 0
    this.#change({ masters, examined: masters.sound + masters.patched + masters.slow + masters.unreadable }, due)
  }

  #change(changes: Partial<Omit<Task, 'verb'>>, due?: number | null): void {
    const record = this.#record
    if (record) this.#tasks.update({ ...record, task: { ...record.task, ...changes } }, due)
  }
}
