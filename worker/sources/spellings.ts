// Unicode spells most accented letters in two ways. Identifiers are NFC, while macOS writes NFD.
import type { ListPage, ListRequest } from '../contracts/source.ts'
import { folderPart } from './names.ts'

const MAX_SPELLINGS = 8
/** How many listings the search for a rare spelling may take. */
const MAX_LISTINGS = 12

type List = (request: ListRequest) => Promise<ListPage>

export const isAscii = (text: string): boolean => !/[^ -~]/.test(text)

/** The ways in which a key is likely to be stored, itself first. A folder and its files may come from two computers. */
export function spellingsOf(key: string): string[] {
  if (isAscii(key)) return [key]
  const cuts = [...key.matchAll(/\//g)].map(({ index }) => index).reverse()
  const mixed = cuts.flatMap((cut) => {
    const [folder, rest] = [key.slice(0, cut), key.slice(cut)]
    return [folder.normalize('NFC') + rest.normalize('NFD'), folder.normalize('NFD') + rest.normalize('NFC')]
  })
  return [...new Set([key, key.normalize('NFC'), key.normalize('NFD'), ...mixed])].slice(0, MAX_SPELLINGS)
}

/**
 * How a file's key, or a folder's with its slash, is stored, from the listings of the folders on its path. This finds
 * what is neither NFC nor NFD, as Vietnamese and Greek keyboards type.
 */
export async function listedSpelling(list: List, key: string): Promise<string | undefined> {
  let listingsLeft = MAX_LISTINGS
  async function find(folder: string, segment: string): Promise<string | undefined> {
    // Normalising leaves ASCII as it is, but turns a few other signs into these three.
    const prefix = folder + segment.replace(/(?:[^ -~]|[K;`]).*/s, '')
    const wanted = (folder + segment).normalize()
    for (let cursor: string | undefined; listingsLeft-- > 0; ) {
      const page = await list({ prefix, recursive: false, cursor })
      const names = [...page.files.map(({ identifier }) => identifier), ...(page.folders ?? [])]
      const found = names.find((name) => name.normalize() === wanted)
      cursor = page.cursor
      if (found || !cursor) return found
    }
  }
  let path: string | undefined = ''
  for (const segment of key.split(/(?<=\/)/)) {
    path = isAscii(segment) ? path + segment : await find(path, segment)
    if (!path) break
  }
  return path
}

/** How far a listing has got through the spellings of its prefix. */
interface SpellingCursor {
  readonly place: number
  readonly cursor?: string
  readonly foundAny?: boolean
  /** The spelling that was looked up when none of the likely ones had anything. */
  readonly rare?: string
}

/** One page of what is stored under any spelling of the prefix. Each name is on one page only. */
export async function listInAnySpelling(list: List, request: ListRequest): Promise<ListPage> {
  if (isAscii(request.prefix)) return list(request)
  const position: SpellingCursor = JSON.parse(request.cursor ?? '{"place":0}')
  const { place, rare } = position
  const spellings = [...spellingsOf(request.prefix), ...(rare ? [rare] : [])]
  const page = await list({ ...request, prefix: spellings[place], cursor: position.cursor })
  // Storage that normalises keys answers every spelling with the same names.
  const isDue = (name: string) =>
    Math.max(
      0,
      spellings.findIndex((spelling) => name.startsWith(spelling)),
    ) === place
  const files = page.files.filter(({ identifier }) => isDue(identifier))
  const folders = page.folders?.filter(isDue) ?? []
  const foundAny = position.foundAny || files.length + folders.length > 0

  async function next(): Promise<SpellingCursor | undefined> {
    if (page.cursor) return { place, cursor: page.cursor, foundAny, rare }
    if (place + 1 < spellings.length) return { place: place + 1, foundAny }
    const folder = folderPart(request.prefix)
    const stored = !foundAny && !rare && (await listedSpelling(list, folder))
    const spelling = stored && stored + request.prefix.slice(folder.length)
    return spelling && !spellings.includes(spelling) ? { place: place + 1, rare: spelling } : undefined
  }
  return { files, folders, cursor: JSON.stringify(await next()) }
}
