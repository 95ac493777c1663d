import { CACHE_PREFIX } from '../cache-prefix.ts'
import type { Env } from '../contracts/scope.ts'
import { afterPurge, type Generations, NEVER_PURGED, type PurgeTarget } from './generations.ts'
import type {
  MasterFinding,
  MasterOutcome,
  PrepareOrigin,
  StepResult,
  TakenWorkItem,
  Task,
  TaskRequest,
  WorkItem,
} from './task.ts'

/** What every isolate has to agree on. The Durable Object owns it and publishes it through KV. */
export interface SharedState {
  readonly format: 1
  /** The time of the last change, made to rise with each one. */
  readonly revision: number
  /** Settings changed through the API, as text. */
  readonly settings: Readonly<Record<string, string>>
  readonly generations: Generations
}

export const STATE_KEY = `${CACHE_PREFIX}state/v1`

export const INITIAL_STATE: SharedState = { format: 1, revision: 0, settings: {}, generations: NEVER_PURGED }

export const nextRevision = ({ revision }: SharedState): number => Math.max(revision + 1, Date.now())

export function purgedState(state: SharedState, target: PurgeTarget): SharedState {
  const revision = nextRevision(state)
  return { ...state, revision, generations: afterPurge(state.generations, target, revision) }
}

/** Why a change was not made: a message for each key at fault. */
export interface RejectedChange {
  readonly status: 400 | 409
  readonly errors: Readonly<Record<string, string>>
}

export interface ReportQuery {
  readonly after: number
  readonly limit: number
  readonly outcomes: readonly MasterOutcome[]
}

/** The Durable Object's methods. */
export interface Coordination {
  state(): Promise<SharedState>
  /** The state, for an isolate that did not find it in KV. */
  republish(): Promise<SharedState>
  /** All of the changes or none. `null` returns a setting to its default. */
  configure(changes: Readonly<Record<string, string | null>>): Promise<SharedState | RejectedChange>
  /** Undefined if too many tasks are waiting. */
  submit(request: TaskRequest): Promise<{ task: Task; state: SharedState } | undefined>
  task(uuid: string): Promise<Task | undefined>
  /** Newest first. */
  recentTasks(): Promise<Task[]>
  /** Stops a task that has not ended. A purge's items stay unreachable, and go with the next sweep. */
  cancel(uuid: string): Promise<Task | undefined>
  /** Adds to the Prepare task of this origin that is under way, or to a new one. Undefined if too many are waiting. */
  prepareSoon(origin: PrepareOrigin, items: readonly WorkItem[]): Promise<Task | undefined>
  /** The next work item of a Prepare task. Undefined if none is due, or enough are being worked on. */
  takeWorkItem(uuid: string): Promise<TakenWorkItem | undefined>
  /** Keeps a work item from being given to another. False if it has been, or its task is over. */
  holdWorkItem(uuid: string, item: TakenWorkItem): Promise<boolean>
  returnWorkItem(uuid: string, item: TakenWorkItem, result: StepResult): Promise<void>
  /** The next lines of a Prepare task's report, in the order of listing, and what to pass as `after` for more. */
  findings(uuid: string, query: ReportQuery): Promise<{ findings: MasterFinding[]; next?: number }>
}

const NAME = 'main'

const namespaceOf = (env: Env) => env.COORDINATOR as DurableObjectNamespace | undefined

export const coordinatorOf = (env: Env) => namespaceOf(env)?.getByName(NAME) as Coordination | undefined

export const coordinatorId = (env: Env) => namespaceOf(env)?.idFromName(NAME).toString()
