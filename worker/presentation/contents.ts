// Which masters a manifest is made of, whoever asks.
import { isArchiveName } from '../archives/paths.ts'
import { HttpError } from '../errors.ts'
import { type Entry, isUnlistable } from '../sources/listing.ts'
import { MAX_NAMES, readFolder, type Work } from './folder.ts'
import { MAX_PAGES } from './measure.ts'

export interface Contents {
  /** A folder's or an archive's identifier with a slash after it, or a file's. */
  readonly owner: string
  readonly masters: readonly Entry[]
  /** All that was listed. A single file has no listing. */
  readonly entries?: readonly Entry[]
}

export const tooManyPages = (): HttpError =>
  new HttpError(501, `A manifest has at most ${MAX_PAGES} pages, from at most ${MAX_NAMES} names: use more folders`)

/** An identifier without a final slash as a prefix. The top folder's is blank. */
export const asFolder = (identifier: string): string => (identifier ? `${identifier}/` : '')

/** A folder's own masters, an archive's at any depth, or else the one file of that name. */
export async function contentsOf(identifier: string, work: Work): Promise<Contents & { truncated: boolean }> {
  const owner = asFolder(identifier)
  const { entries, truncated } = await readFolder(owner, work, { recursive: isArchiveName(identifier) }).catch(
    (error) => {
      if (!isUnlistable(error) || !identifier) throw error
      return { entries: [], truncated: false }
    },
  )
  if (entries.length === 0 && identifier && !isArchiveName(identifier))
    return { owner: identifier, masters: [{ identifier, kind: 'master' }], truncated }
  return { owner, masters: entries.filter(({ kind }) => kind === 'master'), entries, truncated }
}
