// A folder is named only to those who may see something in it, which takes a look inside.
import { isUnreadableArchive } from '../archives/directory.ts'
import { isArchiveName } from '../archives/paths.ts'
import type { ListEntry } from '../sources/listing.ts'
import { spellingsOf } from '../sources/spellings.ts'
import type { AdmittedImage, ClientScope } from './client.ts'
import { readFolder } from './folder.ts'

/** How far the look goes. A folder whose only visible masters lie further in is taken for a closed one. */
const MAX_LISTINGS = 3
const MAX_MASTERS = 1000
const MAX_ARCHIVES = 3
/** A collection that takes several requests gets further only if each finds what the last one saw. */
const KEPT_SECONDS = 10

export interface FolderPreview {
  /** The first image that the reader may see. */
  readonly cover: AdmittedImage
  /** What is at its own level, or all of an archive. */
  readonly entries: readonly ListEntry[]
  /** It has folders, archives or PDFs, which are objects of their own. */
  readonly holdsObjects: boolean
}

export const isPdfName = (name: string): boolean => /\.pdf$/i.test(name)

export const ownerOf = ({ identifier, kind }: ListEntry): string => (kind === 'archive' ? `${identifier}/` : identifier)

/** What a folder or an archive shows of itself, or undefined if the reader may see nothing in it. */
export async function previewOf(entry: ListEntry, client: ClientScope): Promise<FolderPreview | undefined> {
  let [mastersLeft, archivesLeft] = [MAX_MASTERS, MAX_ARCHIVES]
  async function read(prefix: string, recursive: boolean): Promise<readonly ListEntry[]> {
    try {
      const listings = MAX_LISTINGS + spellingsOf(prefix).length
      return (await readFolder(prefix, client, { recursive, listings, leastSeconds: KEPT_SECONDS })).entries
    } catch (error) {
      if (!isUnreadableArchive(error)) throw error
      client.scope.log.warn(`${prefix} is left out of its folder's listing. ${error.message}`)
      return []
    }
  }
  async function coverAmong(entries: readonly ListEntry[]): Promise<AdmittedImage | undefined> {
    for (const { identifier, kind } of entries) {
      const cover = kind === 'master' && mastersLeft-- > 0 && (await client.gate.admit(identifier))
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
  const isDeeper = ({ identifier }: ListEntry) => identifier.includes('/', owner.length)
  const cover =
    (await coverAmong(entries)) ??
    (hasFolders ? await coverAmong((await read(owner, true)).filter(isDeeper)) : undefined)
  const holdsObjects =
    !isArchive &&
    entries.some(({ identifier, kind }) => (kind === 'master' ? isPdfName(identifier) : kind !== 'sidecar'))
  return cover && { cover, entries, holdsObjects }
}
