import { MB } from '../runtime/budget.ts'
import { MemoryCache } from '../runtime/memory-cache.ts'
import type { Settings } from '../settings/schema.ts'

/** The memory in front of a cache, and the counts of all its tiers in this isolate. */
export class CountedCache<Value> {
  readonly memory: MemoryCache<Value>
  gets = 0
  hits = 0
  sets = 0

  constructor(name: string, megabytes: number) {
    this.memory = new MemoryCache(name, megabytes * MB)
    counted.set(name, this)
  }
}

const counted = new Map<string, CountedCache<unknown>>()

function report(name: string, enabled: boolean) {
  const { gets = 0, hits = 0, sets = 0, memory } = counted.get(name) ?? {}
  return { enabled, gets, hits, sets, size: memory?.size ?? 0, hitRate: gets && hits / gets }
}

/** Counts since this isolate started. `size` is the number of entries in its memory. */
export const cacheStatistics = (settings: Settings) => ({
  info: report('descriptions', settings['cache.server.info.enabled']),
  derivative: report('derivatives', settings['cache.server.derivative.enabled']),
})
