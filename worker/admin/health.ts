import { CACHE_PREFIX } from '../cache-prefix.ts'
import type { Env, Scope } from '../contracts/scope.ts'
import { HttpError } from '../errors.ts'
import { budget } from '../runtime/budget.ts'
import { withTimeout } from '../runtime/timeout.ts'
import { isMissing, lastServed } from '../serve/master.ts'
import { locate } from '../sources/locate.ts'
import { coordinatorOf } from '../state/coordination.ts'
import { edgeCache, edgeUrl } from '../state/edge.ts'
import { stateFailure } from '../state/shared-state.ts'
import { statFile } from '../storage/reader.ts'
import type { Health } from './reports.ts'

const PROBE_TIMEOUT_MS = 5000
/** Anyone can ask for /health and writes are billed, so caches that passed are not probed again for this long. */
const PROBE_INTERVAL_MS = 10_000
/** About ten viewers' worth of tiles. */
const BUSY_QUEUE = 128

const GREEN: Health = { color: 'GREEN', message: null }

/** What this isolate knows of its own condition, with no I/O. */
export function ownHealth(): Health {
  const { waiting } = budget.status
  if (waiting >= BUSY_QUEUE) return { color: 'YELLOW', message: `${waiting} requests are waiting for memory` }
  if (stateFailure()) return { color: 'YELLOW', message: 'Changed settings and purges cannot be read' }
  return GREEN
}

/** Health with the sources and caches exercised. Messages are public, so storage's own words go to the log. */
export async function dependencyHealth(scope: Scope): Promise<Health> {
  const findings = [ownHealth(), ...(await Promise.all([...checkSources(scope), checkCaches(scope)])).flat()]
  const color = (['RED', 'YELLOW'] as const).find((worst) => findings.some(({ color }) => color === worst))
  return color ? { color, message: findings.flatMap(({ message }) => message ?? []).join('; ') } : GREEN
}

async function probe(scope: Scope, name: string, check: () => Promise<Health | undefined>): Promise<Health> {
  try {
    return (await withTimeout(PROBE_TIMEOUT_MS, check())) ?? GREEN
  } catch (error) {
    scope.log.error(`The health check of ${name} failed: ${error}`)
    return {
      color: 'RED',
      message: `The check of ${name} failed${error instanceof HttpError ? `: ${error.message}` : ''}`,
    }
  }
}

/** Reopens the last image that each source served, or before there is one, asks for an image that should be missing. */
function checkSources(scope: Scope): Promise<Health>[] {
  const askForNothing = async () => {
    try {
      await statFile(await locate('edgeloupe-health-check', scope), scope)
    } catch (error) {
      if (!(error instanceof HttpError) || error.status >= 500) throw error
    }
    return GREEN
  }
  if (lastServed.size === 0) return [probe(scope, 'the source', askForNothing)]

  return [...lastServed].map(([kind, { identifier, location }]) =>
    probe(scope, 'a source', async () => {
      // A delegate may find the image only for the client that asked for it.
      const file = await locate(identifier, scope).catch((error) =>
        isMissing(error) ? undefined : Promise.reject(error),
      )
      if (file?.location !== location) return GREEN
      try {
        await statFile(file, scope)
      } catch (error) {
        if (!isMissing(error)) throw error
        // It may simply have been withdrawn, so it is reported once.
        lastServed.delete(kind)
        return { color: 'RED', message: 'The last image that a source served is no longer there' }
      }
    }),
  )
}

function expectProbe(read: string | null | undefined, key: string): undefined {
  if (read !== key) throw new Error('what was written could not be read back')
}

const CACHE_PROBES: Record<string, (env: Env, key: string) => Promise<undefined>> = {
  // The Cache API may decline anything, so only an error counts against it.
  async 'the Cache API'(env, key) {
    const cache = await edgeCache()
    await cache.put(edgeUrl(env, key), new Response(key, { headers: { 'Cache-Control': 'max-age=60' } }))
    await (await cache.match(edgeUrl(env, key)))?.text()
    await cache.delete(edgeUrl(env, key))
  },
  // A delete would be a second write to the key within a second, so the probe is left to expire.
  async 'the INFO namespace'({ INFO }, key) {
    if (!INFO) return
    await INFO.put(key, key, { expirationTtl: 60 })
    await INFO.get(key)
  },
  async 'the CACHE bucket'({ CACHE }, key) {
    if (!CACHE) return
    await CACHE.put(key, key)
    try {
      expectProbe(await (await CACHE.get(key))?.text(), key)
    } finally {
      await CACHE.delete(key)
    }
  },
  async 'the Durable Object'(env) {
    await coordinatorOf(env)?.state()
  },
}

let passedAt = Number.NEGATIVE_INFINITY

async function checkCaches(scope: Scope): Promise<Health[]> {
  if (Date.now() - passedAt < PROBE_INTERVAL_MS) return []
  const key = `${CACHE_PREFIX}probe/${crypto.randomUUID()}`
  const probes = Object.entries(CACHE_PROBES).map(([name, check]) => probe(scope, name, () => check(scope.env, key)))
  const findings = await Promise.all(probes)
  if (findings.every(({ color }) => color === 'GREEN')) passedAt = Date.now()
  return findings
}
