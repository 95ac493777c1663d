import type { FileStat } from '../contracts/file.ts'
import type { Description, IndexStore } from '../contracts/format.ts'
import type { Scope } from '../contracts/scope.ts'
import { digest } from '../digest.ts'
import { MB } from '../runtime/budget.ts'
import { MemoryCache } from '../runtime/memory-cache.ts'
import { MAX_VALUE_BYTES, readInfoBytes, storeInfo } from './info-namespace.ts'

const RECORD_FORMAT = 1

/** One page of one version of a master. */
export interface InfoRecord {
  readonly stat: FileStat
  readonly description: Description
}

export function encodeRecord({ stat, description }: InfoRecord): string {
  // A Buffer has already been through its toJSON when a replacer is given it, so the value is taken from its holder.
  function replacer(this: Record<string, unknown>, key: string, value: unknown) {
    const held = this[key]
    return held instanceof Uint8Array ? { $base64: Buffer.from(held).toString('base64') } : value
  }
  return JSON.stringify({ format: RECORD_FORMAT, stat, description }, replacer)
}

/** Undefined for text that is no record of this format. */
export function decodeRecord(text: string): InfoRecord | undefined {
  try {
    const { format, stat, description } = JSON.parse(text, (_key, value) =>
      typeof value?.$base64 === 'string' ? new Uint8Array(Buffer.from(value.$base64, 'base64')) : value,
    )
    return format === RECORD_FORMAT && description ? { stat, description } : undefined
  } catch {
    return undefined
  }
}

/** Formats keep the indexes they use in a form of their own. This covers the minute for which KV repeats a miss. */
const recentIndexes = new MemoryCache<Uint8Array>('stored indexes', 2 * MB)

/** The indexes of one page. `folder` is where the master's descriptions are stored. */
export function indexStore(scope: Scope, folder: string, readerKey: string, page: number): IndexStore {
  const enabled = scope.settings['cache.server.info.enabled']
  const keyOf = (name: string) => `${folder}index/${digest(readerKey, page, name)}`
  return {
    async get(name) {
      if (!enabled || !scope.cache.read) return undefined
      const key = keyOf(name)
      const recent = recentIndexes.get(key)
      if (recent) return recent
      const bytes = await readInfoBytes(scope, 'an index', key)
      if (bytes) recentIndexes.set(key, bytes, bytes.length)
      return bytes
    },
    put(name, bytes) {
      if (!enabled || !scope.cache.write || bytes.length > MAX_VALUE_BYTES) return
      const key = keyOf(name)
      recentIndexes.set(key, bytes, bytes.buffer.byteLength)
      storeInfo(scope, 'an index', key, bytes)
    },
  }
}
