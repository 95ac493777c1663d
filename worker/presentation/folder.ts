// Natural order needs all of a folder's names, so they are gathered from storage's pages and remembered for a while.
import { archivePaths } from '../archives/paths.ts'
import type { Scope } from '../contracts/scope.ts'
import type { ListRequest } from '../contracts/source.ts'
import { MB } from '../runtime/budget.ts'
import { MemoryCache } from '../runtime/memory-cache.ts'
import type { Settings } from '../settings/schema.ts'
import { type Entry, listEntries } from '../sources/listing.ts'
import { inNaturalOrder } from '../sources/names.ts'
import { sharedState } from '../state/shared-state.ts'
import type { Allowance } from './allowance.ts'

export const MAX_NAMES = 20_000
const MAX_LISTINGS = 60
/** An archive takes a listing that finds no folder, and then its size, its end and its directory. */
const ARCHIVE_CALLS = 4
const ENTRY_BYTES = 140
/** Listing the served folder costs nothing, and people expect to see a file as soon as they have put it there. */
const LOCAL_NAMES = 500

export interface Folder {
  /** In natural order. */
  readonly entries: readonly Entry[]
  /** There are more names than these. */
  readonly truncated: boolean
}

/** What one request for a manifest, a collection or a page of the browser works with. */
export interface Work {
  readonly scope: Scope
  readonly allowance: Allowance
}

const folders = new MemoryCache<Folder & { readAt: number }>('listings', 6 * MB)
const settingsIds = new WeakMap<Settings, number>()
let lastSettingsId = 0

/** The server and the client each keep an answer for half of the time within which a change must show. */
export const freshSeconds = (settings: Settings): number =>
  settings['cache.server.resolve_first'] ? 0 : Math.floor(settings['cache.server.revalidate_seconds'] / 2)

/** Tells what was read under one set of settings from what was read under another, or before a purge. */
export function memoryKey({ settings }: Scope, name: string): string {
  if (!settingsIds.has(settings)) settingsIds.set(settings, ++lastSettingsId)
  return `${settingsIds.get(settings)} ${sharedState().generations.latest} ${name}`
}

async function gather(request: ListRequest, listings: number, { scope, allowance }: Work): Promise<Folder> {
  allowance.require()
  const entries = new Map<string, Entry>()
  let cursor: string | undefined
  do {
    allowance.count(!cursor && archivePaths(request.prefix).length > 0 ? ARCHIVE_CALLS : 1)
    const page = await listEntries({ ...request, cursor }, scope)
    for (const entry of page.entries) entries.set(entry.identifier, entry)
    cursor = page.cursor
  } while (cursor && --listings > 0 && entries.size < MAX_NAMES)
  const truncated = !!cursor || entries.size > MAX_NAMES
  return { entries: inNaturalOrder(entries.values()).slice(0, MAX_NAMES), truncated }
}

/** What starts with `prefix`, at its own level or at any depth, from at most `listings` of storage's pages. */
export async function readFolder(prefix: string, work: Work, { recursive = false, listings = MAX_LISTINGS } = {}) {
  const { settings, cache, env } = work.scope
  const key = memoryKey(work.scope, `${recursive} ${listings} ${prefix}`)
  const known = cache.read ? folders.get(key) : undefined
  const readAt = Date.now()
  if (known && readAt - known.readAt < 1000 * freshSeconds(settings)) return known as Folder
  const folder = await gather({ prefix, recursive }, listings, work)
  const bytes = folder.entries.reduce((sum, { identifier }) => sum + ENTRY_BYTES + identifier.length, 0)
  const isLocal = env.FILES && /^(FilesystemSource)?$/.test(settings['source.static'])
  if (cache.write && !(isLocal && folder.entries.length < LOCAL_NAMES)) folders.set(key, { ...folder, readAt }, bytes)
  return folder
}
