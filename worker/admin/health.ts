import type { Scope } from '../contracts/scope.ts'
import { HttpError } from '../errors.ts'
import { waitingWork } from '../runtime/slots.ts'
import { withTimeout } from '../runtime/timeout.ts'
import { isMissing, lastServed } from '../serve/master.ts'
import { locate } from '../sources/locate.ts'
import { stateFailure } from '../state/shared-state.ts'
import { statFile } from '../storage/reader.ts'
import { NO_SUCH_MASTER } from './diagnosis.ts'
import type { Health } from './reports.ts'
import { PROBE_TIMEOUT_MS, probeKey, STORE_PROBES } from './store-probes.ts'

/** Anyone can ask for /health and writes are billed, so caches that passed are not probed again for this long. */
const PROBE_INTERVAL_MS = 10_000
/** About ten viewers' worth of tiles. */
const BUSY_QUEUE = 128

const GREEN: Health = { color: 'GREEN', message: null }
const NOTHING_CACHED = 'The Cache API stores nothing here, so most tiles are rendered anew: use a custom domain'

/** What this isolate knows of its own condition, with no I/O. */
function ownHealth(): Health {
  const waiting = waitingWork()
  if (waiting >= BUSY_QUEUE) return { color: 'YELLOW', message: `${waiting} requests are waiting` }
  if (stateFailure()) return { color: 'YELLOW', message: 'Changed settings and purges cannot be read' }
  return GREEN
}

const edge = { probedAt: Number.NEGATIVE_INFINITY, stores: true }

/** As `ownHealth`, with a word on a Cache API that stores nothing. Images are served all the same, so it stays green. */
export async function basicHealth(scope: Scope): Promise<Health> {
  if (Date.now() - edge.probedAt >= PROBE_INTERVAL_MS) {
    edge.probedAt = Date.now()
    const probing = withTimeout(PROBE_TIMEOUT_MS, STORE_PROBES['the Cache API'](scope, probeKey()))
    edge.stores = (await probing.catch(() => undefined)) !== false
  }
  const health = ownHealth()
  return edge.stores || health.message ? health : { ...health, message: NOTHING_CACHED }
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
      await statFile(await locate(NO_SUCH_MASTER, scope), scope)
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

let passed = { at: Number.NEGATIVE_INFINITY, findings: [] as Health[] }

async function checkCaches(scope: Scope): Promise<Health[]> {
  if (Date.now() - passed.at < PROBE_INTERVAL_MS) return passed.findings
  const probes = Object.entries(STORE_PROBES).map(([name, check]) =>
    probe(scope, name, async () => {
      // KV may take a while to show a write.
      if ((await check(scope, probeKey())) !== false || name === 'the INFO namespace') return GREEN
      if (name === 'the Cache API') return { color: 'YELLOW', message: NOTHING_CACHED }
      throw new Error('what was written could not be read back')
    }),
  )
  const findings = await Promise.all(probes)
  if (findings.every(({ color }) => color !== 'RED')) passed = { at: Date.now(), findings }
  return findings
}
