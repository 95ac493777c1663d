// Unicode spells most accented letters in two ways. Identifiers are NFC, while macOS writes NFD.
import type { ListPage, ListRequest } from '../contracts/source.ts'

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

/** One page of what is stored under any likely spelling of the prefix. Each name is on one page only. */
export async function listInAnySpelling(list: List, request: ListRequest): Promise<ListPage> {
  const spellings = spellingsOf(request.prefix)
  if (spellings.length === 1) return list(request)
  const [place, cursor]: [number, string?] = JSON.parse(request.cursor ?? '[0]')
  const page = await list({ ...request, prefix: spellings[place], cursor })
  // Storage that normalises keys answers every spelling with the same names.
  const isDue = (name: string) =>
    Math.max(
      0,
      spellings.findIndex((spelling) => name.startsWith(spelling)),
    ) === place
  const next = page.cursor ? [place, page.cursor] : place + 1 < spellings.length && [place + 1]
  return {
    files: page.files.filter(({ identifier }) => isDue(identifier)),
    folders: page.folders?.filter(isDue),
    cursor: next ? JSON.stringify(next) : undefined,
  }
}
