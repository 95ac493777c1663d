// The sizes of one manifest's pages, kept as one record so that a long book takes one read.
import { tryRead, tryWrite } from '../cache/failures.ts'
import { folderOf, itemOf, settingsDigest } from '../cache/keys.ts'
import type { Scope } from '../contracts/scope.ts'
import { MB } from '../runtime/budget.ts'
import { MemoryCache } from '../runtime/memory-cache.ts'
import { sleep } from '../runtime/timeout.ts'
import { generationOf } from '../state/generations.ts'
import { sharedState } from '../state/shared-state.ts'
import { memoryKey } from './folder.ts'

const RECORD_FORMAT = 1
/** R2 and KV take one write a second to a key. */
const WRITE_INTERVAL_MS = 1100
const FILE_BYTES = 250
const PAGE_BYTES = 40

/** What one version of a master was found to hold. */
export interface MeasuredMaster {
  readonly version: string
  readonly pageCount: number
  /** Upright width and height, of as many pages as have been measured. Null for a page that cannot be read. */
  readonly sizes: readonly (readonly [number, number] | null)[]
  /** Why it cannot be read at all. */
  readonly failure?: { readonly status: number; readonly message: string }
  /** When storage last showed this version, where its listing does not tell. */
  readonly checkedAt?: number
}

/** By identifier. */
export type SizeRecord = Map<string, MeasuredMaster>

const records = new MemoryCache<SizeRecord>('page sizes', 4 * MB)

/** The record of the folder, the archive or the file with this identifier. */
export class SizeStore {
  readonly key: string
  readonly #memoryKey: string
  readonly #scope: Scope

  constructor(identifier: string, scope: Scope) {
    const item = itemOf(identifier)
    const folder = folderOf(item, generationOf(sharedState().generations, item))
    this.key = `${folder}sizes/${RECORD_FORMAT}-${settingsDigest(scope.settings)}`
    this.#memoryKey = memoryKey(scope, this.key)
    this.#scope = scope
  }

  /** A copy of what this isolate knows. */
  recall(): SizeRecord {
    return new Map(records.get(this.#memoryKey))
  }

  remember(record: SizeRecord): void {
    const bytes = record.values().reduce((sum, { sizes }) => sum + FILE_BYTES + PAGE_BYTES * sizes.length, 0)
    records.set(this.#memoryKey, record, bytes)
  }

  async load(): Promise<SizeRecord> {
    const { CACHE, INFO } = this.#scope.env
    const read = async () => {
      const text = CACHE ? await (await CACHE.get(this.key))?.text() : await INFO?.get(this.key)
      return new Map<string, MeasuredMaster>(JSON.parse(text ?? '[]'))
    }
    return (await tryRead(this.#scope, 'the sizes of pages', read)) ?? new Map()
  }

  /** Ends once the record is stored, so that the next request finds it in any isolate. */
  async save(record: SizeRecord): Promise<void> {
    const { env, settings } = this.#scope
    const text = JSON.stringify([...record], (name, value) => (name === 'checkedAt' ? undefined : value))
    const ttl = settings['cache.server.source.ttl_seconds']
    const put = async () =>
      env.CACHE
        ? env.CACHE.put(this.key, text)
        : env.INFO?.put(this.key, text, ttl ? { expirationTtl: Math.max(60, ttl) } : {})
    await tryWrite(this.#scope, 'the sizes of pages', () => put().catch(() => sleep(WRITE_INTERVAL_MS).then(put)))
  }
}
