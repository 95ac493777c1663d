import { memberFile } from '../archives/member.ts'
import { archivePaths } from '../archives/paths.ts'
import type { StoredFile } from '../contracts/file.ts'
import type { Scope } from '../contracts/scope.ts'
import type { ListPage, ListRequest } from '../contracts/source.ts'
import { notFound } from '../storage/failures.ts'
import { firstFound } from './first-found.ts'
import { isAscii, listedSpelling, spellingsOf } from './spellings.ts'

/** Files by their keys: a bucket, a container, the served folder or a web server. */
export interface Store {
  file(key: string): Promise<StoredFile> | StoredFile
  /** The names in the request and on the page are keys. */
  list?(request: ListRequest): Promise<ListPage>
}

/** The basic lookup strategy. Unlike a delegate's it can be undone, so its files can be listed. */
export interface BasicLookup {
  readonly store: Store
  readonly prefix: string
  readonly suffix: string
}

/** Where else than under its own spelling a key may be stored. The last, which takes listings, is for rare ones. */
function otherSpellings(store: Store, key: string) {
  if (isAscii(key)) return { likely: [], rare: [] }
  const spellings = spellingsOf(key)
  const listed = async () => {
    const spelling = store.list && (await listedSpelling(store.list, key))
    if (!spelling || spellings.includes(spelling)) throw notFound()
    return store.file(spelling)
  }
  return { likely: spellings.slice(1).map((spelling) => () => store.file(spelling)), rare: [listed] }
}

async function inAnySpelling(store: Store, key: string): Promise<StoredFile> {
  const { likely, rare } = otherSpellings(store, key)
  return rare.length > 0 ? firstFound(await store.file(key), [...likely, ...rare]) : store.file(key)
}

/**
 * What a key names: a file in any Unicode spelling, or else a member of an archive on its path.
 * A file that is stored as it is named costs no read more than it would alone.
 */
export async function fileIn(store: Store, key: string, scope: Scope): Promise<StoredFile> {
  const paths = archivePaths(key)
  if (paths.length === 0) return inAnySpelling(store, key)
  const file = await store.file(key)
  const { likely, rare } = otherSpellings(store, key)
  const members = paths.map(({ archive, member }) => async () => {
    return memberFile(await inAnySpelling(store, archive), member.normalize(), scope)
  })
  const container = archivePaths(file.location)[0]?.archive
  return firstFound(file, [...likely, ...members, ...rare], container)
}
