import type { Scope } from '../contracts/scope.ts'
import { HttpError } from '../errors.ts'
import { newestMount } from '../http/mounts.ts'
import { encodeIdentifier } from '../iiif/path.ts'
import { withTimeout } from '../runtime/timeout.ts'
import { isMissing } from '../serve/master.ts'
import { locate } from '../sources/locate.ts'
import { statFile } from '../storage/reader.ts'
import type { Diagnosis, StoreName, StoreState } from './reports.ts'
import { PROBE_TIMEOUT_MS, probeKey, STORE_PROBES } from './store-probes.ts'

/** The first also opens the connection, so the median is taken. */
const ROUND_TRIPS = 3

/** A name that storage is asked for where no master is known. */
export const NO_SUCH_MASTER = 'edgeloupe-health-check'

async function storeState(name: StoreName, scope: Scope): Promise<StoreState> {
  try {
    const kept = await withTimeout(PROBE_TIMEOUT_MS, STORE_PROBES[name](scope, probeKey()))
    return { state: kept === undefined ? 'unbound' : kept ? 'stores' : 'forgets' }
  } catch (error) {
    return { state: 'fails', cause: (error as Error).message }
  }
}

/** A Worker's clock leaves CPU time out, so it shows a read's wait and nothing else. */
async function storageState(identifier: string, scope: Scope): Promise<Diagnosis['storage']> {
  const times: number[] = []
  let found = true
  try {
    for (let trip = 0; trip < ROUND_TRIPS; trip++) {
      const start = performance.now()
      try {
        await withTimeout(PROBE_TIMEOUT_MS, statFile(await locate(identifier, scope), scope))
      } catch (error) {
        if (!isMissing(error)) throw error
        found = false
      }
      times.push(performance.now() - start)
    }
    return { found, roundTripMs: Math.round(times.sort((a, b) => a - b)[ROUND_TRIPS >> 1]) }
  } catch (error) {
    scope.log.error(`The check of storage failed: ${error}`)
    return { cause: error instanceof HttpError ? error.message : 'It did not answer; the log has the cause' }
  }
}

/** What `edgeloupe doctor` cannot see from outside. */
export async function diagnose(scope: Scope, identifier = NO_SUCH_MASTER): Promise<Diagnosis> {
  const { settings } = scope
  const names = Object.keys(STORE_PROBES) as StoreName[]
  const stores = await Promise.all(names.map(async (name) => [name, await storeState(name, scope)]))
  const mount = newestMount(settings)
  const path = `${mount?.prefix}/${encodeIdentifier(identifier.toWellFormed(), settings.slash_substitute)}`
  return {
    stores: Object.fromEntries(stores),
    storage: await storageState(identifier, scope),
    service: mount && { version: mount.version, path },
  }
}
