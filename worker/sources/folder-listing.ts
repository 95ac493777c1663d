// Lists the served folder as object stores list a bucket: in the order of whole paths, from a cursor.
import type { ListedFile, ListPage, ListRequest } from '../contracts/source.ts'
import { folderPart } from './names.ts'

const PAGE_NAMES = 1000
const PAGE_FOLDERS = 100

/** The paths in a folder, in order, with a slash after those of folders. */
export type ReadFolder = (folder: string) => Promise<string[]>

export async function listTree(read: ReadFolder, { prefix, recursive, cursor = '' }: ListRequest): Promise<ListPage> {
  if (!recursive) {
    const paths = (await read(folderPart(prefix))).filter((path) => path.startsWith(prefix))
    const files = paths.filter((path) => !path.endsWith('/')).map((identifier) => ({ identifier }))
    return { files, folders: paths.filter((path) => path.endsWith('/')) }
  }

  const files: ListedFile[] = []
  let foldersRead = 0
  /** Returns the first path that did not fit on the page. */
  async function walk(folder: string): Promise<string | undefined> {
    for (const path of await read(folder)) {
      const isFolder = path.endsWith('/')
      const holdsCursor = isFolder && cursor.startsWith(path)
      if (!path.startsWith(prefix) || (path < cursor && !holdsCursor)) continue
      if (!holdsCursor && (files.length >= PAGE_NAMES || foldersRead >= PAGE_FOLDERS)) return path
      if (isFolder) foldersRead++
      else files.push({ identifier: path })
      const next = isFolder ? await walk(path) : undefined
      if (next) return next
    }
  }
  return { files, cursor: await walk(folderPart(prefix)) }
}
