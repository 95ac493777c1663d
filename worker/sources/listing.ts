// From what storage lists to identifiers: lookups undone, names in NFC, and everything but masters left out.
import { readDirectory } from '../archives/directory.ts'
import { archivePaths, isArchiveName } from '../archives/paths.ts'
import type { Scope } from '../contracts/scope.ts'
import type { ListedFile, ListPage, ListRequest } from '../contracts/source.ts'
import { HttpError } from '../errors.ts'
import { mayBeMissing } from './first-found.ts'
import { isSafeKey } from './keys.ts'
import { basicLookupFor, locateUnsuffixed } from './locate.ts'
import { callerWithoutClient } from './lookup.ts'
import { hasListedExtension, isClutter, isSidecarName } from './names.ts'
import { r2Lookup } from './r2-source.ts'
import { listInAnySpelling } from './spellings.ts'

export interface ListEntry extends ListedFile {
  /** A folder's identifier ends in a slash. */
  readonly kind: 'master' | 'archive' | 'sidecar' | 'folder'
}

export interface EntryPage {
  readonly entries: ListEntry[]
  readonly cursor?: string
}

const MAX_EMPTY_PAGES = 10

class CannotList extends HttpError {}

export const cannotList = (): HttpError =>
  new CannotList(501, 'This source cannot be listed: that takes R2, S3, Azure or a folder, with BasicLookupStrategy')

export const isUnlistable = (error: unknown): boolean => error instanceof CannotList

/** No request can reach a name with two slashes in a row, other than after a scheme, or with a backslash. */
function isReachable(name: string, { settings: { slash_substitute: substitute } }: Scope): boolean {
  const path = name.replace(/^[\w+.-]+:\/{2,3}/, '').replace(/\/$/, '')
  return isSafeKey(path) && !/^\/|\/\/|\\/.test(path) && !(substitute && name.includes(substitute))
}

/** `page` holds names with the lookup's prefix off, and its `suffix` still on. */
function entriesOf(page: ListPage, { prefix, recursive }: ListRequest, suffix: string, scope: Scope): ListEntry[] {
  function entryOf({ identifier: stored, version }: ListedFile): ListEntry | undefined {
    const name = stored.normalize()
    const isSuffixed = suffix !== '' && name.endsWith(suffix)
    const identifier = isSuffixed ? name.slice(0, -suffix.length) : name
    const slash = recursive ? -1 : identifier.indexOf('/', prefix.length)
    if (slash >= 0) return { identifier: identifier.slice(0, slash + 1), kind: 'folder' }
    if (isArchiveName(name) && !isSuffixed) return { identifier, version, kind: 'archive' }
    if (isSidecarName(name) && !isSuffixed) return { identifier, version, kind: 'sidecar' }
    const isMaster = suffix ? isSuffixed : hasListedExtension(name, scope.settings)
    return isMaster ? { identifier, version, kind: 'master' } : undefined
  }
  const entries = [...page.files, ...(page.folders ?? []).map((identifier) => ({ identifier }))]
    .flatMap((file) => entryOf(file) ?? [])
    .filter(({ identifier }) => identifier.startsWith(prefix) && !isClutter(identifier))
    .filter(({ identifier }) => isReachable(identifier, scope))
  return [...new Map(entries.map((entry) => [entry.identifier, entry])).values()]
}

async function fromPlugins(request: ListRequest, scope: Scope): Promise<ListPage | undefined> {
  for (const source of scope.extensions.sources) {
    let claimed = false
    const page = await listInAnySpelling(async (spelt) => {
      const answer = await source.list?.(spelt, scope)
      claimed ||= answer !== undefined
      return answer ?? { files: [] }
    }, request)
    if (claimed) return page
  }
}

const lookupUnder = (prefix: string, scope: Scope) => basicLookupFor(scope, callerWithoutClient(prefix, scope))

/** One page of what storage has under a prefix, without looking into archives. */
export async function listStored(request: ListRequest, scope: Scope): Promise<EntryPage> {
  // The prefix may end in the middle of a name.
  if (!isReachable(`${request.prefix}x`, scope)) return { entries: [] }
  const own = await fromPlugins(request, scope)
  if (own) return { entries: entriesOf(own, request, '', scope), cursor: own.cursor }

  const lookup = await lookupUnder(request.prefix, scope)
  if (!lookup?.store.list) throw cannotList()
  const { prefix, suffix } = lookup
  // A suffix such as /master.jp2 puts each master in a folder of its own.
  const recursive = request.recursive || suffix.includes('/')
  const page = await listInAnySpelling(lookup.store.list, { ...request, prefix: prefix + request.prefix, recursive })
  const unprefixed = (key: string) => key.normalize().slice(prefix.normalize().length)
  const files = page.files.map((file) => ({ ...file, identifier: unprefixed(file.identifier) }))
  const entries = entriesOf({ files, folders: page.folders?.map(unprefixed) }, request, suffix.normalize(), scope)
  return { entries, cursor: page.cursor }
}

/** What an archive holds under a prefix that starts with its identifier. Throws a 404 if there is no such archive. */
export async function listArchive(archive: string, request: ListRequest, scope: Scope): Promise<ListEntry[]> {
  const { members } = await readDirectory(await locateUnsuffixed(archive, scope), scope)
  const files = Array.from(members, ([name, { crc, size }]) => ({
    identifier: `${archive}/${name}`,
    version: `${crc} ${size}`,
  }))
  const isPlugins = (await Promise.all(scope.extensions.sources.map((one) => one.locate(archive, scope)))).some(Boolean)
  const suffix = isPlugins ? '' : ((await lookupUnder(archive, scope))?.suffix ?? '')
  return entriesOf({ files }, request, suffix.normalize(), scope).filter(({ kind }) => kind !== 'archive')
}

/** As `listStored`, but a prefix inside an archive lists that, on one page, unless a real folder has its name. */
export async function listEntries(request: ListRequest, scope: Scope): Promise<EntryPage> {
  const archives = request.cursor ? [] : archivePaths(request.prefix)
  if (archives.length === 0) return listStored(request, scope)
  try {
    let page = await listStored(request, scope)
    // Each spelling of the prefix has a page of its own, even if that is empty.
    for (let pages = 1; page.entries.length === 0 && page.cursor && pages < MAX_EMPTY_PAGES; pages++)
      page = await listStored({ ...request, cursor: page.cursor }, scope)
    if (page.entries.length > 0) return page
  } catch (error) {
    if (!isUnlistable(error) && !mayBeMissing(error)) throw error
  }
  for (const { archive } of archives) {
    try {
      return { entries: await listArchive(archive, request, scope) }
    } catch (error) {
      if (!mayBeMissing(error)) throw error
    }
  }
  return { entries: [] }
}

/**
 * The identifier of the master that has this key in the MASTERS bucket, or an archive's with a slash after it.
 * Undefined for any other file, and where a delegate makes the keys.
 */
export function identifierOfKey(key: string, scope: Scope): string | undefined {
  const lookup = r2Lookup(scope)
  const [name, prefix] = [key.normalize(), lookup?.prefix.normalize() ?? '']
  if (!lookup || !name.startsWith(prefix)) return undefined
  const files = [{ identifier: name.slice(prefix.length) }]
  const [entry] = entriesOf({ files }, { prefix: '', recursive: true }, lookup.suffix.normalize(), scope)
  if (entry?.kind === 'archive') return `${entry.identifier}/`
  return entry?.kind === 'master' ? entry.identifier : undefined
}

/** Whether there may be a top folder to list. */
export async function canList(scope: Scope): Promise<boolean> {
  if (scope.extensions.sources.some((source) => source.list)) return true
  return !!(await lookupUnder('', scope).catch(() => undefined))?.store.list
}
