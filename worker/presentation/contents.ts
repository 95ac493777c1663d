// Which masters a manifest is made of, whoever asks.
import { isArchiveName } from '../archives/paths.ts'
import { HttpError } from '../errors.ts'
import { mayBeMissing } from '../sources/first-found.ts'
import { isUnlistable, type ListEntry } from '../sources/listing.ts'
import { hasListedExtension } from '../sources/names.ts'
import { type ListingScope, MAX_NAMES, readFolder } from './folder.ts'
import { MAX_PAGES } from './measure.ts'

export interface Contents {
  /** A folder's or an archive's identifier with a slash after it, or a file's. */
  readonly owner: string
  readonly masters: readonly ListEntry[]
  /** All that was listed. A single file has no listing. */
  readonly entries?: readonly ListEntry[]
}

export const tooManyPages = (): HttpError =>
  new HttpError(501, `A manifest has at most ${MAX_PAGES} pages, from at most ${MAX_NAMES} names: use more folders`)

/** An identifier without a final slash as a prefix. The top folder's is blank. */
export const asFolder = (identifier: string): string => (identifier ? `${identifier}/` : '')

/** A folder's own masters, an archive's at any depth, or else the one file of that name. */
export async function contentsOf(
  identifier: string,
  listing: ListingScope,
): Promise<Contents & { truncated: boolean }> {
  const owner = asFolder(identifier)
  const { entries, truncated } = await readFolder(owner, listing, { recursive: isArchiveName(identifier) }).catch(
    (error) => {
      // Credentials that cannot list can still read a file.
      const mayBeFile = mayBeMissing(error) && hasListedExtension(identifier, listing.scope.settings)
      if (!identifier || !(isUnlistable(error) || mayBeFile)) throw error
      return { entries: [], truncated: false }
    },
  )
  if (entries.length === 0 && identifier && !isArchiveName(identifier))
    return { owner: identifier, masters: [{ identifier, kind: 'master' }], truncated }
  return { owner, masters: entries.filter(({ kind }) => kind === 'master'), entries, truncated }
}
