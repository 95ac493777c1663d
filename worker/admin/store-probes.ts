import { CACHE_PREFIX } from '../cache-prefix.ts'
import type { Scope } from '../contracts/scope.ts'
import { coordinatorOf } from '../state/coordination.ts'
import { edgeCache, edgeKey } from '../state/edge.ts'
import type { StoreName } from './reports.ts'

export const PROBE_TIMEOUT_MS = 5000

/** Whether what was written came back, or undefined if there is no such binding. Throws what the store throws. */
type Probe = (scope: Scope, key: string) => Promise<boolean | undefined>

export const probeKey = (): string => `${CACHE_PREFIX}probe/${crypto.randomUUID()}`

export const STORE_PROBES: Record<StoreName, Probe> = {
  async 'the Cache API'(scope, key) {
    const cache = await edgeCache()
    await cache.put(edgeKey(scope, key), new Response(key, { headers: { 'Cache-Control': 'max-age=60' } }))
    const read = await (await cache.match(edgeKey(scope, key)))?.text()
    await cache.delete(edgeKey(scope, key))
    return read === key
  },
  // A delete would be a second write to the key within a second, so the probe is left to expire.
  async 'the INFO namespace'({ env: { INFO } }, key) {
    if (!INFO) return undefined
    await INFO.put(key, key, { expirationTtl: 60 })
    return (await INFO.get(key)) === key
  },
  async 'the CACHE bucket'({ env: { CACHE } }, key) {
    if (!CACHE) return undefined
    await CACHE.put(key, key)
    try {
      return (await (await CACHE.get(key))?.text()) === key
    } finally {
      await CACHE.delete(key)
    }
  },
  async 'the Durable Object'({ env }) {
    return (await coordinatorOf(env)?.state()) && true
  },
}
