import type { ByteRange, StoredFile } from '../contracts/file.ts'
import type { Env, Scope } from '../contracts/scope.ts'
import type { ListPage, ListRequest } from '../contracts/source.ts'
import { text } from '../delegate/answers.ts'
import { HttpError } from '../errors.ts'
import { MemoryCache } from '../runtime/memory-cache.ts'
import { sleep } from '../runtime/timeout.ts'
import { misconfigured, notFound } from '../storage/failures.ts'
import { streamedFile } from '../storage/streamed-file.ts'
import { listTree } from './folder-listing.ts'
import { encodeKey, refusePastedRespelling, safeKey } from './keys.ts'
import { basicKey, basicLookup, builtInSource, isScripted, lookUp } from './lookup.ts'
import { folderPart } from './names.ts'
import { discard, partOf, rangeHeader } from './range-response.ts'
import { type BasicLookup, fileIn, type Store } from './store.ts'

/** A folder's time has whole seconds, so a listing may miss a change until that second is well over. */
const SETTLED_MS = 2000

const listings = new MemoryCache<{ modified: string | null; links: string[] }>('folder listings', 1_000_000)

const urlOf = (path: string) => `http://files/${encodeKey(path)}`

export const isInServedFolder = ({ location }: StoredFile): boolean => location.startsWith(urlOf(''))

const isFolder = ({ headers }: Response) => headers.get('Content-Type') === 'application/json'

/** Some file systems ignore case and Unicode form, so another spelling may reach the same link. */
const folded = (name: string) => name.normalize().toUpperCase().toLowerCase()

async function entriesOf(files: Fetcher, folder: string) {
  const response = await files.fetch(urlOf(folder))
  if (!response.ok || !isFolder(response)) return discard(response)
  const modified = response.headers.get('Last-Modified')
  return { entries: await response.json<{ name: string; type: string }[]>(), modified }
}

/** The names of the symbolic links in a folder. The disk service follows links, and only its listings show them. */
async function linksIn(files: Fetcher, folder: string): Promise<string[]> {
  const known = listings.get(folder)
  if (known) {
    const { headers } = await files.fetch(urlOf(folder), { method: 'HEAD' })
    if (headers.get('Last-Modified') === known.modified) return known.links
  }
  const listedAt = Date.now()
  const listing = await entriesOf(files, folder)
  if (!listing) throw notFound()
  const { entries, modified } = listing
  const links = entries.filter(({ type }) => type === 'symlink').map(({ name }) => folded(name))
  if (listedAt - Date.parse(modified ?? '') > SETTLED_MS)
    listings.set(folder, { modified, links }, 2 * `${links}`.length)
  return links
}

async function refuseLinks(files: Fetcher, segments: readonly string[]): Promise<void> {
  const check = async (name: string, depth: number) => {
    if ((await linksIn(files, segments.slice(0, depth).join('/'))).includes(folded(name)))
      throw new HttpError(403, 'This image is behind a symbolic link, and FilesystemSource.follow_symlinks is off')
  }
  await Promise.all(segments.map(check))
}

const MAX_DEPTH = 32
/** A second, and the few milliseconds by which a file system's clock runs behind. */
const TICK_MS = 1020

/** How long the file can still be replaced without its time changing. A time in the future is not waited for. */
function unsettledMs({ headers }: Response): number {
  const left = Date.parse(headers.get('Last-Modified') ?? '') + TICK_MS - Date.now()
  return left > 0 && left <= TICK_MS ? left : 0
}

function servedFolder({ FILES }: Env): Fetcher {
  if (!FILES) throw misconfigured('FilesystemSource needs a folder, which only `edgeloupe serve` can give it')
  return FILES
}

const isOverLimits = (segments: readonly string[]) =>
  segments.length > MAX_DEPTH || segments.some((name) => Buffer.byteLength(name) > 255)

/** A file under the folder that is bound as `FILES`. */
export function folderFile(path: string, { env, settings }: Scope): StoredFile {
  const files = servedFolder(env)
  const segments = safeKey(path).split('/').filter(Boolean)
  if (isOverLimits(segments)) throw notFound()
  const url = urlOf(segments.join('/'))
  const request = (range: ByteRange) => files.fetch(url, { headers: { Range: rangeHeader(range) } })

  return streamedFile({
    location: url,
    async open(range, { version }) {
      const unchecked = version === undefined && !settings['FilesystemSource.follow_symlinks']
      const [response] = await Promise.all([request(range), unchecked && refuseLinks(files, segments)])
      // 406 is the answer for a device or a socket.
      if (isFolder(response) || response.status === 406) {
        discard(response)
        throw notFound()
      }
      // `resolve_first` promises to notice any replacement, so it learns no version that the next could share.
      const waitMs = version === undefined && settings['cache.server.resolve_first'] && unsettledMs(response)
      if (!waitMs) return partOf(response, range, version)
      discard(response)
      await sleep(waitMs)
      return partOf(await request(range), range, version)
    },
  })
}

/** One page of the paths under the served folder. */
export async function listFolder(request: ListRequest, { env, settings }: Scope): Promise<ListPage> {
  const files = servedFolder(env)
  const followsLinks = settings['FilesystemSource.follow_symlinks']
  const segmentsOf = (folder: string) => folder.split('/').filter(Boolean)

  async function read(folder: string): Promise<string[]> {
    const segments = segmentsOf(folder)
    const listing = isOverLimits(segments) ? undefined : await entriesOf(files, segments.join('/'))
    const paths: string[] = []
    for (const { name, type } of listing?.entries ?? []) {
      const target = type === 'symlink' && followsLinks && (await head([...segments, name].join('/')))
      if (target ? isFolder(target) : type === 'directory') paths.push(`${folder}${name}/`)
      else if (target ? target.ok : type === 'file') paths.push(folder + name)
    }
    return paths.sort()
  }
  const head = (path: string) => files.fetch(urlOf(path), { method: 'HEAD' })

  const page = await listTree(read, request)
  const isEmpty = page.files.length === 0 && !page.folders?.length && !page.cursor
  if (!followsLinks && !isEmpty) await refuseLinks(files, segmentsOf(folderPart(request.prefix)))
  return page
}

const folderStore = (scope: Scope): Store => ({
  file: (path) => folderFile(path, scope),
  list: (request) => listFolder(request, scope),
})

export function folderLookup(scope: Scope): BasicLookup | undefined {
  const lookup = basicLookup('FilesystemSource', scope.settings, () => folderStore(scope))
  const { FILES_ROOT: root } = scope.env
  return lookup?.prefix.startsWith(`${root}/`) ? { ...lookup, prefix: lookup.prefix.slice(`${root}`.length) } : lookup
}

/** Cantaloupe's paths are absolute. The folder's own path comes off, unless it was the identifier that spelt it. */
function insideFolder(path: string, identifier: string, { env: { FILES_ROOT: root } }: Scope): string {
  if (typeof root !== 'string' || !path.startsWith(`${root}/`)) return path
  const at = path.lastIndexOf(identifier)
  const spansRoot = at >= 0 && at < root.length && at + identifier.length > root.length
  return spansRoot ? path : path.slice(root.length)
}

export const filesystemSource = builtInSource('FilesystemSource', async (identifier, scope, delegate) => {
  const path = isScripted('FilesystemSource', scope.settings)
    ? await lookUp(delegate, 'getFilesystemSourcePathname', text)
    : basicKey('FilesystemSource', identifier, scope.settings)
  refusePastedRespelling(path, identifier)
  return fileIn(folderStore(scope), insideFolder(path, identifier, scope), scope)
})
