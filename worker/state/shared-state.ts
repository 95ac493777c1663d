import type { Env } from '../contracts/scope.ts'
import { HttpError } from '../errors.ts'
import { memoryCaches } from '../runtime/memory-cache.ts'
import { withTimeout } from '../runtime/timeout.ts'
import { coordinatorOf, INITIAL_STATE, type SharedState, STATE_KEY } from './coordination.ts'
import { edgeCache, edgeKey } from './edge.ts'

const READ_TIMEOUT_MS = 2000
const COORDINATOR_TIMEOUT_MS = 10_000
/** As long as one look can take. */
const RESPITE_MS = READ_TIMEOUT_MS + COORDINATOR_TIMEOUT_MS
/** The least that KV allows. */
const KV_CACHE_SECONDS = 30
const EDGE_COPY_SECONDS = 86_400
/** The Cache API is close by and costs nothing, so its copy is looked at this many times as often as KV's. */
const NEARBY_LOOKS = 10
const REVISION = 'Revision'

/** When one copy of the state was last asked for, and as of when it is known. 0 is never. */
interface Looks {
  askedAt: number
  checkedAt: number
}

const published: Looks = { askedAt: 0, checkedAt: 0 }
const nearby: Looks = { askedAt: 0, checkedAt: 0 }
let state = INITIAL_STATE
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
  const headers = { 'Cache-Control': `max-age=${EDGE_COPY_SECONDS}`, [REVISION]: String(state.revision) }
  const copy = Response.json(state, { headers })
  const url = edgeKey({ env }, STATE_KEY)
  const put = async () => (await edgeCache()).put(url, copy)
  await withTimeout(READ_TIMEOUT_MS, put()).catch(() => {})
}

/** Makes sure that the state is at most `maxAgeMs` old. A busy isolate renews it in the background and never waits. */
export function refreshState(
  env: Env,
  maxAgeMs: number,
  waitUntil: (work: Promise<unknown>) => void,
): Promise<unknown> {
  const now = Date.now()
  startedAt ||= now
  function keepFresh(looks: Looks, ageMs: number, load: (env: Env) => Promise<boolean>) {
    const stale = now - looks.checkedAt >= ageMs
    if (!stale && now - looks.askedAt < ageMs / 2) return undefined
    looks.askedAt = now
    const loading = load(env).then((answered) => {
      // Storage that stalls must not hold up every request, so for a while it is asked only in the background.
      looks.checkedAt = answered ? now : Date.now() + RESPITE_MS
    })
    return stale ? loading : waitUntil(loading)
  }
  return Promise.all([
    keepFresh(published, maxAgeMs, loadPublished),
    keepFresh(nearby, maxAgeMs / NEARBY_LOOKS, loadNearby),
  ])
}

async function loadPublished(env: Env): Promise<boolean> {
  try {
    adoptState(await readPublished(env))
    failure = undefined
  } catch (error) {
    failure = (error as Error).message
    console.warn(`The stored settings and purges could not be read: ${failure}`)
    // Stored settings may be what guards the images, so an isolate that has never seen them serves nothing.
    if (!published.checkedAt && coordinatorOf(env))
      throw new HttpError(503, 'The stored settings cannot be read', { headers: { 'Retry-After': '2' } })
  }
  return !failure
}

const isState = (value: unknown): value is SharedState => (value as SharedState | null)?.format === 1

function loadNearby(env: Env): Promise<boolean> {
  async function read() {
    const url = edgeKey({ env }, STATE_KEY)
    const response = coordinatorOf(env) && (await (await edgeCache()).match(url))
    const isNewer = Number(response?.headers.get(REVISION)) > state.revision
    const copy = await (isNewer ? response?.json() : response?.body?.cancel())
    if (isState(copy)) adoptState(copy)
    return true
  }
  return withTimeout(READ_TIMEOUT_MS, read()).catch(() => false)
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
