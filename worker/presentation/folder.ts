// Natural order needs all of a folder's names, so they are gathered from storage's pages and remembered for a while.
import { isUnreadableArchive } from '../archives/directory.ts'
import { archivePaths } from '../archives/paths.ts'
import type { Scope } from '../contracts/scope.ts'
import type { ListRequest } from '../contracts/source.ts'
import { MB } from '../runtime/budget.ts'
import { MemoryCache } from '../runtime/memory-cache.ts'
import type { Settings } from '../settings/schema.ts'
import { type ListEntry, listEntries } from '../sources/listing.ts'
import { inNaturalOrder } from '../sources/names.ts'
import { spellingsOf } from '../sources/spellings.ts'
import { sharedState } from '../state/shared-state.ts'
import type { SubrequestLimit } from './subrequests.ts'

export const MAX_NAMES = 20_000
const MAX_LISTINGS = 60
/** An archive takes a listing that finds no folder, and then its size, its end and its directory. */
const ARCHIVE_CALLS = 4
const ENTRY_BYTES = 140
/** Listing the served folder costs nothing, and people expect to see a file as soon as they have put it there. */
const LOCAL_NAMES = 500

export interface Folder {
  /** In natural order. */
  readonly entries: readonly ListEntry[]
  /** There are more names than these. */
  readonly truncated: boolean
}

/** What one request for a manifest, a collection or a page of the browser works with. */
export interface ListingScope {
  readonly scope: Scope
  readonly subrequests: SubrequestLimit
  /** Missing where the work is for no client. */
  readonly gate?: { admit(identifier: string): Promise<unknown> }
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

export const servesFolder = ({ env, settings }: Scope): boolean =>
  !!env.FILES && /^(FilesystemSource)?$/.test(settings['source.static'])

/** About the calls that the first page of a listing takes. */
export function listingCalls(prefix: string): number {
  const spellings = spellingsOf(prefix).length
  return archivePaths(prefix).length > 0 ? ARCHIVE_CALLS + 3 * (spellings - 1) : spellings
}

async function gather(request: ListRequest, listings: number, { scope, subrequests }: ListingScope): Promise<Folder> {
  subrequests.require()
  const entries = new Map<string, ListEntry>()
  let cursor: string | undefined
  do {
    subrequests.count(
      !cursor && archivePaths(request.prefix).length > 0 ? listingCalls(request.prefix) : 1,
      servesFolder(scope),
    )
    const page = await listEntries({ ...request, cursor }, scope)
    for (const entry of page.entries) entries.set(entry.identifier, entry)
    cursor = page.cursor
  } while (cursor && --listings > 0 && entries.size < MAX_NAMES)
  const truncated = !!cursor || entries.size > MAX_NAMES
  return { entries: inNaturalOrder(entries.values()).slice(0, MAX_NAMES), truncated }
}

interface FolderOptions {
  readonly recursive?: boolean
  /** How many of storage's pages may be read. */
  readonly listings?: number
  /** How old the answer may be, where the settings allow less. */
  readonly leastSeconds?: number
}

/** What starts with `prefix`, at its own level or at any depth. */
export async function readFolder(prefix: string, listing: ListingScope, options: FolderOptions = {}): Promise<Folder> {
  const { recursive = false, listings = MAX_LISTINGS, leastSeconds = 0 } = options
  const { scope, gate } = listing
  const key = memoryKey(scope, `${recursive} ${listings} ${prefix}`)
  const known = scope.cache.read ? folders.get(key) : undefined
  const readAt = Date.now()
  if (known && readAt - known.readAt < 1000 * Math.max(leastSeconds, freshSeconds(scope.settings))) return known
  let folder: Folder
  try {
    folder = await gather({ prefix, recursive }, listings, listing)
  } catch (error) {
    // That an archive is damaged would tell that it is there.
    if (!isUnreadableArchive(error) || !gate || !prefix || (await gate.admit(prefix))) throw error
    return { entries: [], truncated: false }
  }
  const bytes = folder.entries.reduce((sum, { identifier }) => sum + ENTRY_BYTES + identifier.length, 0)
  const isKept = scope.cache.write && !(servesFolder(scope) && folder.entries.length < LOCAL_NAMES)
  if (isKept) folders.set(key, { ...folder, readAt }, bytes)
  return folder
}
