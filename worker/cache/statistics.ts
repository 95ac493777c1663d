import type { Settings } from '../settings/schema.ts'

interface Memory {
  readonly name: string
  readonly size: number
}

/** The memory in front of a cache, and the counts of all its tiers in this isolate. */
export class CountedCache<Front extends Memory> {
  readonly memory: Front
  gets = 0
  hits = 0
  sets = 0

  constructor(memory: Front) {
    this.memory = memory
    counted.set(memory.name, this)
  }
}

const counted = new Map<string, CountedCache<Memory>>()

function report(name: string, enabled: boolean) {
  const { gets = 0, hits = 0, sets = 0, memory } = counted.get(name) ?? {}
  return { enabled, gets, hits, sets, size: memory?.size ?? 0, hitRate: gets && hits / gets }
}

/** Counts since this isolate started. `size` is the number of entries in its memory. */
export const cacheStatistics = (settings: Settings) => ({
  info: report('descriptions', settings['cache.server.info.enabled']),
  derivative: report('derivatives', settings['cache.server.derivative.enabled']),
})
