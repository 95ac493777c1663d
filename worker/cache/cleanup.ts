import type { Env } from '../contracts/scope.ts'
import type { Settings } from '../settings/schema.ts'
import { type Generations, generationOf, infoGenerationOf, type PurgeTarget } from '../state/generations.ts'
import type { TaskRequest } from '../state/task.ts'
import { itemOf, MANIFEST_NAME, parseKey, ROOT } from './keys.ts'

/** KV deletes one key a subrequest; R2 deletes a whole page in one. */
const KV_BATCH = 100
const R2_BATCH = 1000

/** How far a pass over the stored items has got. A batch can safely be run twice. */
export interface Cleanup {
  readonly prefix: string
  /** Those still to go through. */
  readonly stores: readonly ('INFO' | 'CACHE')[]
  readonly cursor?: string
  readonly examined: number
  readonly deleted: number
}

interface CleanupRules {
  readonly env: Env
  readonly generations: Generations
  readonly settings: Settings
}

interface CleanedPage {
  readonly cursor?: string
  readonly examined: number
  readonly deleted: number
}

/** The generation that a task moves on. Removing what is already invalid moves none. */
export function targetOf(request: TaskRequest): PurgeTarget | undefined {
  if (request.verb === 'PurgeItemFromCache') return { item: itemOf(request.identifier) }
  if (['PurgeInvalidFromCache', 'Sleep', 'Prepare'].includes(request.verb)) return undefined
  return request.verb === 'PurgeCache' ? 'all' : 'info'
}

export const startCleanup = (target?: PurgeTarget): Cleanup => ({
  prefix: typeof target === 'object' ? `${ROOT}${target.item}/` : ROOT,
  stores: target === 'info' ? ['INFO'] : ['INFO', 'CACHE'],
  examined: 0,
  deleted: 0,
})

/** Deletes the purged and expired items of one page of keys. No key of any other shape is ever deleted. */
export async function cleanBatch(cleanup: Cleanup, rules: CleanupRules): Promise<Cleanup> {
  const { prefix, stores } = cleanup
  const { cursor, examined, deleted } = await (stores[0] === 'INFO' ? cleanInfo : cleanBucket)(cleanup, rules)
  const totals = { examined: cleanup.examined + examined, deleted: cleanup.deleted + deleted }
  return { prefix, stores: cursor ? stores : stores.slice(1), cursor, ...totals }
}

// KV expires its keys by itself.
async function cleanInfo(
  { prefix, cursor }: Cleanup,
  { env: { INFO }, generations }: CleanupRules,
): Promise<CleanedPage> {
  if (!INFO) return { examined: 0, deleted: 0 }
  const page = await INFO.list({ prefix, cursor, limit: KV_BATCH })
  const purged = page.keys.filter(({ name }) => {
    const key = parseKey(name)
    return key && key.generation < infoGenerationOf(generations, key.item)
  })
  await Promise.all(purged.map(({ name }) => INFO.delete(name)))
  return { cursor: page.list_complete ? undefined : page.cursor, examined: page.keys.length, deleted: purged.length }
}

/** The key of the manifest that lists an object, if that is part of a prepared pyramid. */
function manifestKeyOf(key: string): string | undefined {
  const folder = /^.*\/prepared\/[^/]+\//.exec(key)?.[0]
  return folder && folder + MANIFEST_NAME
}

async function cleanBucket(
  { prefix, cursor }: Cleanup,
  { env: { CACHE }, generations, settings }: CleanupRules,
): Promise<CleanedPage> {
  if (!CACHE) return { examined: 0, deleted: 0 }
  const page = await CACHE.list({ prefix, cursor, limit: R2_BATCH })
  const hasExpired = ({ uploaded }: R2Object, kind: string) => {
    const ttl = settings[`cache.server.${kind === 'image' ? 'derivative' : 'source'}.ttl_seconds`]
    return ttl > 0 && Date.now() - uploaded.getTime() >= ttl * 1000
  }
  // A manifest is listed after its groups, so only the last pyramid's can be on a later page.
  const manifests = new Map<string, R2Object | null>(page.objects.map((object) => [object.key, object]))
  const last = page.truncated && manifestKeyOf(page.objects.at(-1)?.key ?? '')
  if (last && !manifests.has(last)) manifests.set(last, await CACHE.head(last))
  const invalid = page.objects.filter((object) => {
    const key = parseKey(object.key)
    if (!key) return false
    const manifest = manifests.get(manifestKeyOf(object.key) ?? '')
    const expired = hasExpired(object, key.kind) && (!manifest || hasExpired(manifest, key.kind))
    return expired || key.generation < generationOf(generations, key.item)
  })
  if (invalid.length > 0) await CACHE.delete(invalid.map(({ key }) => key))
  return { cursor: page.truncated ? page.cursor : undefined, examined: page.objects.length, deleted: invalid.length }
}
