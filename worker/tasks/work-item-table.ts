import type { ReportQuery } from '../state/coordination.ts'
import type { MasterFinding, TakenWorkItem, WorkItem } from '../state/task.ts'

/** In the order in which they are done. Manifests wait until every master is. */
const KINDS = ['prefix', 'master', 'manifests'] as const
const REPORT_DAYS = 90
/** More than one page of a listing adds, so that old rows go faster than new ones come. */
const DELETED_AT_ONCE = 2500

interface WorkItemRow extends Record<string, SqlStorageValue> {
  place: number
  kind: number
  identifier: string
  page: number
  resume: string | null
  attempts: number
}

const SCHEMA = `
  CREATE TABLE IF NOT EXISTS work_items_v1 (
    place INTEGER PRIMARY KEY, task TEXT, kind INTEGER, identifier TEXT, page INTEGER, added INTEGER,
    due INTEGER, ticket TEXT, attempts INTEGER, resume TEXT, outcome TEXT, finding TEXT);
  CREATE INDEX IF NOT EXISTS work_items_v1_task ON work_items_v1 (task);
  CREATE INDEX IF NOT EXISTS work_items_v1_due ON work_items_v1 (task, kind, due) WHERE due IS NOT NULL;
  CREATE INDEX IF NOT EXISTS work_items_v1_taken ON work_items_v1 (task, ticket) WHERE ticket IS NOT NULL;
  CREATE UNIQUE INDEX IF NOT EXISTS work_items_v1_once ON work_items_v1 (task, identifier, kind, page) WHERE due IS NOT NULL`

/**
 * What one Prepare task has to do, and its report, in the Durable Object's SQLite. A row's `due` is when it can next be
 * taken, or null once it is done. While it is taken it has a ticket, which lapses at `due`.
 */
export class WorkItemTable {
  readonly #sql: SqlStorage
  readonly #task: string

  constructor(sql: SqlStorage, task: string) {
    this.#sql = sql
    this.#task = task
  }

  static create(sql: SqlStorage): void {
    sql.exec(SCHEMA)
  }

  /** Deletes some of the oldest rows, if they are past keeping. */
  static forgetOld(sql: SqlStorage): void {
    const limit = Date.now() - REPORT_DAYS * 86_400_000
    const [oldest] = sql.exec<{ place: number; added: number }>(
      'SELECT place, added FROM work_items_v1 ORDER BY place LIMIT 1',
    )
    if (oldest?.added < limit)
      sql.exec('DELETE FROM work_items_v1 WHERE place < ? AND added < ?', oldest.place + DELETED_AT_ONCE, limit)
  }

  /** Its place, unless the same work item is waiting already. */
  add({ identifier, kind = 'master', page = 0 }: WorkItem): number | undefined {
    const columns = 'task, kind, identifier, page, added, due, attempts'
    const insert = `INSERT OR IGNORE INTO work_items_v1 (${columns}) VALUES (?, ?, ?, ?, ?, 0, 0) RETURNING place`
    const values = [this.#task, KINDS.indexOf(kind), identifier, page, Date.now()]
    return this.#sql.exec<{ place: number }>(insert, ...values).toArray()[0]?.place
  }

  /** When the next work item can be taken: undefined if all are done. */
  get nextDue(): number | undefined {
    return this.#next()?.due
  }

  get isListing(): boolean {
    return this.#firstOf('prefix') !== undefined
  }

  /** How many can be taken now, counted up to `most`. */
  countDue(most: number): number {
    const last = this.#next()?.kind === KINDS.indexOf('manifests') ? 2 : 1
    const rows =
      'SELECT 1 FROM work_items_v1 INDEXED BY work_items_v1_due WHERE task = ? AND kind <= ? AND due <= ? LIMIT ?'
    return this.#count(rows, this.#task, last, Date.now(), most)
  }

  get countTaken(): number {
    const rows =
      'SELECT 1 FROM work_items_v1 INDEXED BY work_items_v1_taken WHERE task = ? AND ticket IS NOT NULL AND due > ?'
    return this.#count(rows, this.#task, Date.now())
  }

  /** Takes the next work item that is due. `attempts` counts the takings since its last good step, this one included. */
  take(until: number): (TakenWorkItem & { attempts: number }) | undefined {
    const next = this.#next()
    if (!next || next.due > Date.now()) return undefined
    const ticket = crypto.randomUUID()
    const update = 'UPDATE work_items_v1 SET ticket = ?, due = ?, attempts = attempts + 1 WHERE place = ? RETURNING *'
    const { place, kind, identifier, page, resume, attempts } = this.#sql
      .exec<WorkItemRow>(update, ticket, until, next.place)
      .one()
    const item = { identifier, kind: KINDS[kind], page: page || undefined }
    return { ...item, place, ticket, attempts, resume: resume ? JSON.parse(resume) : undefined }
  }

  /** Its attempts so far, or undefined if the ticket is no longer good. */
  attemptsOf({ place, ticket }: TakenWorkItem): number | undefined {
    const select = 'SELECT attempts FROM work_items_v1 WHERE place = ? AND ticket = ?'
    return this.#sql.exec<{ attempts: number }>(select, place, ticket).toArray()[0]?.attempts
  }

  hold({ place }: TakenWorkItem, until: number): void {
    this.#sql.exec('UPDATE work_items_v1 SET due = ? WHERE place = ?', until, place)
  }

  putBack(
    { place }: TakenWorkItem,
    { due, attempts, resume }: { due: number; attempts: number; resume: unknown },
  ): void {
    const update = 'UPDATE work_items_v1 SET ticket = NULL, due = ?, attempts = ?, resume = ? WHERE place = ?'
    this.#sql.exec(update, due, attempts, JSON.stringify(resume) ?? null, place)
  }

  /** Makes all that were taken due again. */
  recall(): void {
    const where = 'WHERE task = ? AND ticket IS NOT NULL'
    this.#sql.exec(
      `UPDATE work_items_v1 INDEXED BY work_items_v1_taken SET ticket = NULL, due = 0 ${where}`,
      this.#task,
    )
  }

  finish(place: number, finding?: MasterFinding): void {
    const update =
      'UPDATE work_items_v1 SET due = NULL, ticket = NULL, resume = NULL, outcome = ?, finding = ? WHERE place = ?'
    this.#sql.exec(update, finding?.outcome ?? null, finding ? JSON.stringify(finding) : null, place)
  }

  findings({ after, limit, outcomes }: ReportQuery): { findings: MasterFinding[]; next?: number } {
    const where = `task = ? AND place > ? AND outcome IN (${outcomes.map(() => '?')})`
    const select = `SELECT place, finding FROM work_items_v1 WHERE ${where} ORDER BY place LIMIT ?`
    const rows = this.#sql
      .exec<{ place: number; finding: string }>(select, this.#task, after, ...outcomes, limit)
      .toArray()
    return { findings: rows.map(({ finding }) => JSON.parse(finding)), next: rows[limit - 1]?.place }
  }

  #next() {
    const [prefix, master] = [this.#firstOf('prefix'), this.#firstOf('master')]
    if (!prefix || !master) return prefix ?? master ?? this.#firstOf('manifests')
    return prefix.due <= Math.max(Date.now(), master.due) ? prefix : master
  }

  #firstOf(kind: (typeof KINDS)[number]): { place: number; kind: number; due: number } | undefined {
    const where = 'task = ? AND kind = ? AND due IS NOT NULL'
    const select = `SELECT place, kind, due FROM work_items_v1 INDEXED BY work_items_v1_due WHERE ${where} ORDER BY due LIMIT 1`
    return this.#sql
      .exec<{ place: number; kind: number; due: number }>(select, this.#task, KINDS.indexOf(kind))
      .toArray()[0]
  }

  #count(rows: string, ...values: unknown[]): number {
    return Number(this.#sql.exec(`SELECT count(*) AS n FROM (${rows})`, ...values).one().n)
  }
}
