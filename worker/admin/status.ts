import { cacheFailures } from '../cache/failures.ts'
import { cacheStatistics } from '../cache/statistics.ts'
import type { Scope } from '../contracts/scope.ts'
import { RELEASE } from '../release.ts'
import { budget } from '../runtime/budget.ts'
import { instancePools } from '../runtime/instance-pool.ts'
import { memoryCaches } from '../runtime/memory-cache.ts'
import { waitingWork } from '../runtime/slots.ts'
import { descriptions } from '../serve/master-entry.ts'
import { isolateStart } from '../state/shared-state.ts'
import type { Status } from './reports.ts'

/** About the room that the description of an ordinary master takes. */
const TYPICAL_DESCRIPTION_BYTES = 4000

/** The state of the isolate that answers. `application`, `infoCache` and `vm` have Cantaloupe's shape. */
export function statusOf({ env, settings }: Scope): Status {
  const { limit, used, peak, reserved } = budget.status
  const { memory } = descriptions
  return {
    application: { name: 'Edgeloupe', version: RELEASE },
    infoCache: { size: memory.size, maxSize: Math.floor(memory.maxBytes / TYPICAL_DESCRIPTION_BYTES) },
    vm: {
      vendor: 'Cloudflare',
      name: 'workerd',
      // The runtime does not tell its version.
      version: '',
      info: 'isolate',
      numProcessors: 1,
      usedHeapBytes: used,
      freeHeapBytes: limit - used,
      totalHeapBytes: limit,
      maxHeapBytes: limit,
      usedHeapPercent: used / limit,
      uptimeMsec: Date.now() - isolateStart(),
    },
    budget: { limit, used, peak, reserved, waiting: waitingWork() },
    codecs: instancePools.filter(({ loaded }) => loaded).map(({ name }) => name),
    caches: { ...cacheStatistics(settings), failures: cacheFailures.count },
    memoryCaches: memoryCaches.map(({ name, size, bytes, maxBytes, hits, misses }) => {
      return { name, size, bytes, maxBytes, hits, misses }
    }),
    bindings: Object.fromEntries(
      ['MASTERS', 'CACHE', 'INFO', 'COORDINATOR', 'PREPARE'].map((name) => [name, !!env[name]]),
    ),
  }
}
