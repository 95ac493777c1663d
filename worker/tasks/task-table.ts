import type { Cleanup } from '../cache/cleanup.ts'
import type { PrepareOrigin, Task } from '../state/task.ts'
import { WorkItemTable } from './work-item-table.ts'

const MAX_WAITING = 10_000
/** Finished tasks are remembered until this many newer ones have been submitted. */
const MAX_REMEMBERED = 10_000
const RECENT = 20
const BEGUN = "job ->> '$.task.verb' = 'Prepare' AND job ->> '$.task.origin' IS NULL"

export const now = (): string => new Date().toISOString()

/** A task and what it needs in order to go on. */
export interface TaskRecord {
  readonly task: Task
  /** The revision of the shared state that has to be published before it can succeed. */
  readonly revision: number
  readonly cleanup: Cleanup
  /** Failures since the last batch that worked. */
  readonly failures: number
}

/** The tasks, in the Durable Object's SQLite. A record's `due` is the time of its next batch, or null once it is over. */
export class TaskTable {
  readonly #sql: SqlStorage

  constructor(sql: SqlStorage) {
    this.#sql = sql
    sql.exec('CREATE TABLE IF NOT EXISTS tasks_v1 (place INTEGER PRIMARY KEY, uuid TEXT UNIQUE, due INTEGER, job TEXT)')
    sql.exec('CREATE INDEX IF NOT EXISTS tasks_v1_due ON tasks_v1 (due) WHERE due IS NOT NULL')
    sql.exec(`CREATE INDEX IF NOT EXISTS tasks_v1_begun ON tasks_v1 (place) WHERE ${BEGUN}`)
    WorkItemTable.create(sql)
  }

  get isFull(): boolean {
    return Number(this.#sql.exec('SELECT count(*) AS n FROM tasks_v1 WHERE due IS NOT NULL').one().n) >= MAX_WAITING
  }

  add(record: TaskRecord): void {
    const values = [record.task.uuid, Date.now(), JSON.stringify(record)]
    const { place } = this.#sql.exec('INSERT INTO tasks_v1 VALUES (NULL, ?, ?, ?) RETURNING place', ...values).one()
    this.#sql.exec('DELETE FROM tasks_v1 WHERE place <= ? AND due IS NULL', Number(place) - MAX_REMEMBERED)
  }

  /** Without `due` that stays as it is. A task that is over cannot be changed: it may have been cancelled meanwhile. */
  update(record: TaskRecord, due?: number | null): void {
    const [columns, values] = due === undefined ? ['job = ?', []] : ['due = ?, job = ?', [due]]
    const update = `UPDATE tasks_v1 SET ${columns} WHERE uuid = ? AND due IS NOT NULL`
    this.#sql.exec(update, ...values, JSON.stringify(record), record.task.uuid)
  }

  record(uuid: string): TaskRecord | undefined {
    return this.#select('WHERE uuid = ?', uuid)[0]?.record
  }

  /** The Prepare task of this origin that is under way. */
  openTo(origin: PrepareOrigin): Task | undefined {
    return this.#select("WHERE due IS NOT NULL AND job ->> '$.task.origin' = ? LIMIT 1", origin)[0]?.record.task
  }

  /** The newest, and the newest Prepare that an operator began, which those of uploads would soon push out. */
  recent(): Task[] {
    const tasks = this.#select('ORDER BY place DESC LIMIT ?', RECENT)
    const [begun] = this.#select(`INDEXED BY tasks_v1_begun WHERE ${BEGUN} ORDER BY place DESC LIMIT 1`)
    if (begun && !tasks.some(({ record }) => record.task.uuid === begun.record.task.uuid)) tasks.push(begun)
    return tasks.map(({ record }) => record.task)
  }

  /** The record that has waited longest for a batch, so that a long sweep does not hold up a short purge. */
  next(): { record: TaskRecord; due: number } | undefined {
    return this.#select('WHERE due IS NOT NULL ORDER BY due LIMIT 1')[0]
  }

  #select(clause: string, ...values: unknown[]): { record: TaskRecord; due: number }[] {
    const rows = this.#sql.exec<{ job: string; due: number }>(`SELECT job, due FROM tasks_v1 ${clause}`, ...values)
    return rows.toArray().map(({ job, due }) => ({ record: JSON.parse(job), due }))
  }
}
