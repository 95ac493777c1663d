/** Who asked for masters to be prepared, where no operator did. */
export type PrepareOrigin = 'uploads' | 'readers'

export type PurgeRequest =
  | { readonly verb: 'PurgeCache' | 'PurgeInfoCache' | 'PurgeInfosFromCache' | 'PurgeInvalidFromCache' }
  | { readonly verb: 'PurgeItemFromCache'; readonly identifier: string }

export type TaskRequest =
  | PurgeRequest
  /** Does nothing for `duration` seconds: a way to try a client of the API without purging anything. */
  | { readonly verb: 'Sleep'; readonly duration: number }
  /** Opens and prepares every master whose identifier starts with `prefix`. */
  | { readonly verb: 'Prepare'; readonly prefix: string; readonly origin?: PrepareOrigin }

export const OUTCOMES = ['sound', 'patched', 'slow', 'unreadable'] as const
export type MasterOutcome = (typeof OUTCOMES)[number]

/** How far a Prepare task has come, in masters. */
export interface PrepareProgress extends Readonly<Record<MasterOutcome, number>> {
  readonly found: number
  /** Whether more may still be found. */
  readonly listing: boolean
  /** Those that an earlier task had prepared. They count under their outcomes too. */
  readonly skipped: number
}

/** Times are ISO 8601. */
export type Task = TaskRequest & {
  readonly uuid: string
  readonly status: 'QUEUED' | 'RUNNING' | 'SUCCEEDED' | 'FAILED' | 'CANCELLED'
  readonly queued_at: string
  readonly started_at: string | null
  readonly stopped_at: string | null
  /** Stored items looked at and deleted so far. For Prepare, `examined` counts the masters that have an outcome. */
  readonly examined: number
  readonly deleted: number
  readonly masters?: PrepareProgress
  readonly exception?: string
}

/** What Prepare found out about one master: a line of its report. */
export interface MasterFinding {
  readonly identifier: string
  readonly outcome: MasterOutcome
  /** What was patched, or why it cannot be read. */
  readonly reason?: string
  /** How to make it faster. */
  readonly remedy?: string
  readonly format?: string
  /** Of the first page, upright. */
  readonly width?: number
  readonly height?: number
  readonly pages?: number
  readonly bytes?: number
  /** The most that is stored of any page, beside its description and index. */
  readonly copy?: 'overview' | 'pyramid'
}

/** One thing for a Prepare task to do. */
export interface WorkItem {
  readonly identifier: string
  /** By default it is a master. A `prefix` is listed, and the `manifests` of a folder or archive are measured. */
  readonly kind?: 'master' | 'prefix' | 'manifests'
  /** Only this page, where a reader is waiting for it. */
  readonly page?: number
}

/** A work item that one invocation has taken. */
export interface TakenWorkItem extends WorkItem {
  readonly place: number
  /** Tells this taking from any other of the same work item, so that a late or repeated result is ignored. */
  readonly ticket: string
  /** What the last step left for the next. */
  readonly resume?: unknown
}

/** What came of one step on a work item. With no `resume` or `failure`, the work item is done. */
export interface StepResult {
  readonly finding?: MasterFinding
  readonly skipped?: boolean
  /** What a listing found. */
  readonly found?: readonly WorkItem[]
  readonly unreadable?: readonly MasterFinding[]
  readonly resume?: unknown
  /** How long to leave it before the next step. */
  readonly waitMs?: number
  /** A `lasting` one is not worth another try. */
  readonly failure?: { readonly reason: string; readonly lasting: boolean }
}
