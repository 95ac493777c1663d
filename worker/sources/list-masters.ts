import { isUnreadableArchive } from '../archives/directory.ts'
import type { Scope } from '../contracts/scope.ts'
import type { ListedFile } from '../contracts/source.ts'
import { canonicalIdentifier } from './identifier.ts'
import { type ListEntry, listArchive, listEntries } from './listing.ts'
import { inNaturalOrder } from './names.ts'

const PAGE_MASTERS = 1000
const PAGE_ARCHIVES = 10

export interface MasterPage {
  /** At most 1,000, and perhaps none although there are more to come. */
  readonly masters: ListedFile[]
  /** The archives that could not be looked into. */
  readonly unreadable: { readonly identifier: string; readonly reason: string }[]
  /** Set unless this is the last page. It is plain text, and can be kept. */
  readonly cursor?: string
}

/** Storage's cursor, and how far its page has been gone through: the entry to go on with, and that archive's member. */
interface ListingCursor {
  readonly page?: string
  readonly entry?: string
  readonly member?: string
}

/** The entries from the one with this name on, or from where it stood if it has been deleted since. */
function from(identifier: string | undefined, entries: ListEntry[]): ListEntry[] {
  if (identifier === undefined) return inNaturalOrder(entries)
  const mark: ListEntry = { identifier, kind: 'folder' }
  const isThere = entries.some((entry) => entry.identifier === identifier)
  const sorted = inNaturalOrder(isThere ? entries : [...entries, mark])
  return sorted.slice(sorted.findIndex((entry) => entry.identifier === identifier))
}

/**
 * One page of all the masters whose identifiers start with `prefix`, at any depth and inside archives. A page takes
 * about a hundred subrequests at most. Throws a 501 if the source cannot be listed.
 *
 * @example
 * let cursor: string | undefined
 * do {
 *   const page = await listMasters({ prefix: 'maps/', cursor }, scope)
 *   cursor = page.cursor
 * } while (cursor)
 */
export async function listMasters(request: { prefix: string; cursor?: string }, scope: Scope): Promise<MasterPage> {
  const prefix = canonicalIdentifier(request.prefix, scope)
  const position: ListingCursor = JSON.parse(request.cursor ?? '{}')
  const listed = await listEntries({ prefix, recursive: true, cursor: position.page }, scope)
  const page: MasterPage = { masters: [], unreadable: [] }
  const until = (entry: ListEntry, member?: ListEntry) => ({
    ...page,
    cursor: JSON.stringify({ page: position.page, entry: entry.identifier, member: member?.identifier }),
  })

  async function membersOf({ identifier }: ListEntry): Promise<ListEntry[]> {
    try {
      const members = await listArchive(identifier, { prefix: `${identifier}/`, recursive: true }, scope)
      return from(identifier === position.entry ? position.member : undefined, members)
    } catch (error) {
      if (!isUnreadableArchive(error)) throw error
      page.unreadable.push({ identifier, reason: error.message })
      return []
    }
  }

  let archives = 0
  for (const entry of from(position.entry, listed.entries)) {
    const isArchive = entry.kind === 'archive'
    if (isArchive && archives++ === PAGE_ARCHIVES) return until(entry)
    for (const file of isArchive ? await membersOf(entry) : [entry]) {
      if (file.kind !== 'master') continue
      if (page.masters.length === PAGE_MASTERS) return until(entry, isArchive ? file : undefined)
      page.masters.push({ identifier: file.identifier, version: file.version })
    }
  }
  return { ...page, cursor: listed.cursor && JSON.stringify({ page: listed.cursor }) }
}
