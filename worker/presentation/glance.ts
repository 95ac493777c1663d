// A folder is named only to those who may see something in it, which takes a look inside.
import { isUnreadableArchive } from '../archives/directory.ts'
import { isArchiveName } from '../archives/paths.ts'
import type { Entry } from '../sources/listing.ts'
import { spellingsOf } from '../sources/spellings.ts'
import { readFolder } from './folder.ts'
import type { Admitted, Visit } from './visit.ts'

/** How far the look goes. A folder whose only visible masters lie further in is taken for a closed one. */
const MAX_LISTINGS = 3
const MAX_MASTERS = 1000
const MAX_ARCHIVES = 3

export interface Glance {
  /** The first image that the visitor may see. */
  readonly cover: Admitted
  /** What is at its own level, or all of an archive. */
  readonly entries: readonly Entry[]
  /** It has folders, archives or PDFs, which are objects of their own. */
  readonly holdsObjects: boolean
}

export const isPdfName = (name: string): boolean => /\.pdf$/i.test(name)

export const ownerOf = ({ identifier, kind }: Entry): string => (kind === 'archive' ? `${identifier}/` : identifier)

/** What a folder or an archive shows of itself, or undefined if the visitor may see nothing in it. */
export async function glanceAt(entry: Entry, visit: Visit): Promise<Glance | undefined> {
  let [mastersLeft, archivesLeft] = [MAX_MASTERS, MAX_ARCHIVES]
  async function read(prefix: string, recursive: boolean): Promise<readonly Entry[]> {
    try {
      const listings = MAX_LISTINGS - 1 + spellingsOf(prefix).length
      return (await readFolder(prefix, visit, { recursive, listings })).entries
    } catch (error) {
      if (!isUnreadableArchive(error)) throw error
      visit.scope.log.warn(`${prefix} is left out of its folder's listing. ${error.message}`)
      return []
    }
  }
  async function coverAmong(entries: readonly Entry[]): Promise<Admitted | undefined> {
    for (const { identifier, kind } of entries) {
      const cover = kind === 'master' && mastersLeft-- > 0 && (await visit.visitor.admit(identifier))
      if (cover) return cover
    }
    for (const archive of entries) {
      const cover =
        archive.kind === 'archive' && archivesLeft-- > 0 && (await coverAmong(await read(ownerOf(archive), true)))
      if (cover) return cover
    }
  }

  const owner = ownerOf(entry)
  const isArchive = isArchiveName(owner.slice(0, -1))
  const entries = await read(owner, isArchive)
  const hasFolders = entries.some(({ kind }) => kind === 'folder')
  const isDeeper = ({ identifier }: Entry) => identifier.includes('/', owner.length)
  const cover =
    (await coverAmong(entries)) ??
    (hasFolders ? await coverAmong((await read(owner, true)).filter(isDeeper)) : undefined)
  const holdsObjects =
    !isArchive &&
    entries.some(({ identifier, kind }) => (kind === 'master' ? isPdfName(identifier) : kind !== 'sidecar'))
  return cover && { cover, entries, holdsObjects }
}
