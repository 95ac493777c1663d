import type { Errand, Finding, PrepareProgress, StepResult, TakenErrand, Task } from '../state/task.ts'
import { ErrandTable } from './errand-table.ts'
import { now, type TaskRecord, type TaskTable } from './task-table.ts'

/** An errand whose taker has not been heard from for this long is given to another. */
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

const isMaster = ({ kind = 'master' }: Errand) => kind === 'master'

/** The folder, or the path in an archive, that holds a master. */
const folderOf = (identifier: string) => identifier.slice(0, Math.max(0, identifier.lastIndexOf('/')))

/**
 * One Prepare task as the Durable Object keeps it: which errands are left, who has which, and what came of the rest.
 * No method waits, so each change is whole. The work itself is in shift.ts.
 */
export class PrepareTask {
  readonly errands: ErrandTable
  readonly #sql: SqlStorage
  readonly #tasks: TaskTable
  readonly #uuid: string

  constructor(sql: SqlStorage, tasks: TaskTable, uuid: string) {
    this.errands = new ErrandTable(sql, uuid)
    this.#sql = sql
    this.#tasks = tasks
    this.#uuid = uuid
  }

  get isOver(): boolean {
    return this.#record?.task.stopped_at !== null
  }

  add(errands: readonly Errand[]): void {
    const masters = errands.filter(isMaster)
    const found = errands.filter((errand) => this.errands.add(errand) && isMaster(errand)).length
    const folders = new Set(masters.filter(({ page }) => !page).map(({ identifier }) => folderOf(identifier)))
    for (const identifier of folders) this.errands.add({ kind: 'manifests', identifier })
    ErrandTable.forgetOld(this.#sql)
    this.#count({ found }, Date.now())
  }

  take(mostAtOnce: number): TakenErrand | undefined {
    while (!this.isOver && this.errands.countTaken < mostAtOnce) {
      const errand = this.errands.take(Date.now() + TICKET_MS)
      if (!errand) return undefined
      if (this.#record?.task.status === 'QUEUED') this.#change({ status: 'RUNNING', started_at: now() })
      if (errand.attempts <= MAX_ATTEMPTS) return errand
      const reason = `Work on it was cut off ${MAX_ATTEMPTS} times: it may need more CPU time or memory than a Worker has`
      this.giveBack(errand, { failure: { reason, lasting: true } })
    }
    return undefined
  }

  hold(errand: TakenErrand): boolean {
    const held = !this.isOver && this.errands.attemptsOf(errand) !== undefined
    if (held) this.errands.hold(errand, Date.now() + TICKET_MS)
    return held
  }

  giveBack(errand: TakenErrand, result: StepResult): void {
    const attempts = this.errands.attemptsOf(errand)
    if (this.isOver || attempts === undefined) return
    const { finding, skipped, found, unreadable = [], resume, waitMs = 0, failure } = result
    if (found?.length) this.add(found)
    for (const archive of unreadable) this.#report(archive)
    if (failure && !failure.lasting && attempts < MAX_ATTEMPTS) {
      const due = Date.now() + FIRST_RETRY_MS * 4 ** (attempts - 1)
      this.errands.putBack(errand, { due, attempts, resume: errand.resume })
    } else if (failure)
      this.#fail(errand, failure.lasting ? failure.reason : `After ${attempts} tries: ${failure.reason}`)
    else if (resume !== undefined) this.errands.putBack(errand, { due: Date.now() + waitMs, attempts: 0, resume })
    else this.#finish(errand.place, finding, skipped)
    if (this.errands.nextDue === undefined) this.end('SUCCEEDED')
  }

  end(status: Task['status'], exception?: string): void {
    this.#change({ status, stopped_at: now(), ...(exception && { exception }) }, null)
  }

  get #record(): TaskRecord | undefined {
    return this.#tasks.record(this.#uuid)
  }

  #fail({ place, kind, identifier }: TakenErrand, reason: string): void {
    const task = this.#record?.task
    if (kind === 'prefix' && task?.verb === 'Prepare' && !task.origin) this.end('FAILED', reason)
    else if (kind === 'master') this.#finish(place, { identifier, outcome: 'unreadable', reason })
    else this.#finish(place)
  }

  #report(finding: Finding): void {
    const place = this.errands.add(finding)
    if (!place) return
    this.#count({ found: 1 })
    this.#finish(place, finding)
  }

  #finish(place: number, finding?: Finding, skipped = false): void {
    this.errands.finish(place, finding)
    this.#count(finding ? { [finding.outcome]: 1, skipped: Number(skipped) } : {})
  }

  #count(more: Partial<Omit<PrepareProgress, 'listing'>>, due?: number): void {
    const masters = { ...(this.#record?.task.masters ?? NOTHING_YET), listing: this.errands.isListing }
    for (const key of Object.keys(more) as (keyof typeof more)[]) masters[key] += more[key] ?? 0
    this.#change({ masters, examined: masters.sound + masters.patched + masters.slow + masters.unreadable }, due)
  }

  #change(changes: Partial<Omit<Task, 'verb'>>, due?: number | null): void {
    const record = this.#record
    if (record) this.#tasks.update({ ...record, task: { ...record.task, ...changes } }, due)
  }
}
