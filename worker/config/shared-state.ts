import { HttpError } from '../errors.ts'
import { memoryCaches } from '../runtime/memory-cache.ts'
import type { Env } from '../runtime/scope.ts'
import { withTimeout } from '../runtime/timeout.ts'
import { coordinatorOf, edgeCache, edgeUrl, INITIAL_STATE, type SharedState, STATE_KEY } from './coordination.ts'

const READ_TIMEOUT_MS = 2000
const COORDINATOR_TIMEOUT_MS = 10_000
/** The least that KV allows. */
const KV_CACHE_SECONDS = 30
const EDGE_COPY_SECONDS = 86_400

let state = INITIAL_STATE
let checkedAt: number | undefined
let askedAt = 0
let startedAt = 0
let failure: string | undefined

/** The state as this isolate knows it. `refreshState` has run before any request gets this far. */
export const sharedState = (): SharedState => state

/** When this isolate took its first request. Before that its clock stands at 0. */
export const isolateStart = (): number => startedAt

/** Why the last look for a newer state failed, if it did. */
export const stateFailure = (): string | undefined => failure

/** Takes on a state unless a later one is known: copies arrive in any order. */
export function adoptState(next: SharedState): void {
  if (next.revision <= state.revision) return
  if (next.generations.latest !== state.generations.latest) for (const cache of memoryCaches) cache.clear()
  const sameSettings = JSON.stringify(next.settings) === JSON.stringify(state.settings)
  state = sameSettings ? { ...next, settings: state.settings } : next
}

/** Adopts a change made here, and leaves a copy for this data centre's other isolates, which KV would keep waiting. */
export async function announceState(env: Env, next: SharedState): Promise<void> {
  adoptState(next)
  if (!coordinatorOf(env)) return
  const copy = Response.json(state, { headers: { 'Cache-Control': `max-age=${EDGE_COPY_SECONDS}` } })
  const put = async () => (await edgeCache()).put(edgeUrl(env, STATE_KEY), copy)
  await withTimeout(READ_TIMEOUT_MS, put()).catch(() => {})
}

/** Makes sure that the state is at most `maxAgeMs` old. A busy isolate renews it in the background and never waits. */
export function refreshState(
  env: Env,
  maxAgeMs: number,
  waitUntil: (work: Promise<unknown>) => void,
): Promise<void> | undefined {
  const now = Date.now()
  if (checkedAt === undefined || now - checkedAt >= maxAgeMs) return load(env)
  if (now - askedAt >= maxAgeMs / 2) waitUntil(load(env))
}

async function load(env: Env): Promise<void> {
  const now = Date.now()
  askedAt = now
  startedAt ||= now
  const local = withTimeout(READ_TIMEOUT_MS, readEdgeCopy(env)).catch(() => undefined)
  try {
    adoptState(await readPublished(env))
    failure = undefined
  } catch (error) {
    failure = (error as Error).message
    console.warn(`The stored settings and purges could not be read: ${failure}`)
    // Stored settings may be what guards the images, so an isolate that has never seen them serves nothing.
    if (checkedAt === undefined && coordinatorOf(env))
      throw new HttpError(503, 'The stored settings cannot be read', { headers: { 'Retry-After': '2' } })
  }
  adoptState((await local) ?? INITIAL_STATE)
  checkedAt = now
}

const isState = (value: unknown): value is SharedState => (value as SharedState | null)?.format === 1

async function readEdgeCopy(env: Env): Promise<SharedState | undefined> {
  const response = coordinatorOf(env) && (await (await edgeCache()).match(edgeUrl(env, STATE_KEY)))
  const copy = await response?.json()
  return isState(copy) ? copy : undefined
}

async function readPublished(env: Env): Promise<SharedState> {
  try {
    const read = env.INFO?.get(STATE_KEY, { type: 'json', cacheTtl: KV_CACHE_SECONDS })
    const published = read && (await withTimeout(READ_TIMEOUT_MS, read))
    if (isState(published)) return published
  } catch (error) {
    if (!coordinatorOf(env)) throw error
  }
  const coordinator = coordinatorOf(env)
  return coordinator ? withTimeout(COORDINATOR_TIMEOUT_MS, coordinator.republish()) : INITIAL_STATE
}
