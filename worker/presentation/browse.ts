// What the front page's browser is told: a folder's contents a screenful at a time, and a file's number of pages.
import { parseMetaIdentifier } from '../access/meta-identifier.ts'
import { archivePaths, isArchiveName } from '../archives/paths.ts'
import { DelegateCaller } from '../delegate/caller.ts'
import { HttpError } from '../errors.ts'
import { openMaster, reopenMaster } from '../serve/master.ts'
import { rulesOf } from '../settings/rules.ts'
import { canonicalIdentifier } from '../sources/identifier.ts'
import type { ListEntry } from '../sources/listing.ts'
import { locate } from '../sources/locate.ts'
import { folderPart, lastSegment } from '../sources/names.ts'
import { notFound } from '../storage/failures.ts'
import type { BrowsedFile, BrowsedFolder, BrowsedItem } from './browsed.ts'
import { type ClientScope, resourceUrl } from './client.ts'
import { readFolder } from './folder.ts'
import { ownerOf, previewOf } from './folder-preview.ts'
import { thumbnailUrl } from './images.ts'
import { isNotReady, sideBySide } from './subrequests.ts'

const PAGE_ITEMS = 48
/** How many refused masters in a row the way to the next one passes over. */
const MAX_SKIPPED = 1000

const NO_NEIGHBOURS: { previous?: string; next?: string; book?: string } = {}

/** People type the start of a name without its capitals and accents. */
const folded = (text: string) =>
  text
    .normalize('NFD')
    .replace(/\p{Diacritic}/gu, '')
    .toLowerCase()

function linkTo(owner: string, resource: string, { scope, gate }: ClientScope): string | undefined {
  return scope.settings['endpoint.presentation.enabled'] ? resourceUrl(gate.root, owner, resource, scope) : undefined
}

async function itemOf(entry: ListEntry, client: ClientScope): Promise<BrowsedItem[]> {
  const { kind } = entry
  if (kind === 'sidecar') return []
  const cover = kind === 'master' ? await client.gate.admit(entry.identifier) : (await previewOf(entry, client))?.cover
  const thumbnail = cover && thumbnailUrl(cover, rulesOf(client.scope.settings))
  return cover ? [{ kind, identifier: ownerOf(entry), name: lastSegment(entry.identifier), thumbnail }] : []
}

export interface BrowseRequest {
  /** Blank, or with its final slash. */
  readonly folder: string
  /** The start of the names that are wanted. */
  readonly start: string
  /** The last page's `next`. */
  readonly from: number
}

export async function browseFolder(
  { folder, start, from }: BrowseRequest,
  client: ClientScope,
): Promise<BrowsedFolder> {
  if (folder && !folder.endsWith('/')) throw new HttpError(400, 'folder must end in a slash')
  const whole = await readFolder(folder, client)
  // Only storage can search a folder that is too large to hold, and it tells capitals from small letters.
  const { entries, truncated } = whole.truncated && start ? await readFolder(folder + start, client) : whole
  const wanted = folded(start)
  const matching = entries.filter(
    ({ identifier }) => !start || folded(identifier.slice(folder.length)).startsWith(wanted),
  )
  const ordered = [
    ...matching.filter(({ kind }) => kind !== 'master'),
    ...matching.filter(({ kind }) => kind === 'master'),
  ]

  const items: BrowsedItem[] = []
  let next = from
  try {
    for (; next < ordered.length && items.length < PAGE_ITEMS; next += PAGE_ITEMS)
      items.push(...(await sideBySide(ordered.slice(next, next + PAGE_ITEMS), (entry) => itemOf(entry, client))).flat())
  } catch (error) {
    if (!isNotReady(error) || next === from) throw error
  }
  const hasMasters = items.length > 0 && whole.entries.some(({ kind }) => kind === 'master')
  const isArchive = items.length > 0 && isArchiveName(folder.slice(0, -1))
  return {
    items,
    next: next < ordered.length ? next : undefined,
    truncated: truncated && (items.length > 0 || from > 0),
    manifest: hasMasters || isArchive ? linkTo(folder, 'manifest.json', client) : undefined,
    collection: items.length > 0 && !isArchive ? linkTo(folder, 'collection.json', client) : undefined,
  }
}

/** The masters before and after this one in its folder that the reader may see, and that folder's manifest. */
async function neighboursOf(identifier: string, client: ClientScope) {
  const folder = folderPart(identifier)
  const masters = (await readFolder(folder, client)).entries.filter(({ kind }) => kind === 'master')
  const place = masters.findIndex((master) => master.identifier === identifier)
  if (place < 0) return NO_NEIGHBOURS
  async function firstShown(candidates: readonly ListEntry[]): Promise<string | undefined> {
    for (const { identifier } of candidates.slice(0, MAX_SKIPPED))
      if (await client.gate.admit(identifier)) return identifier
  }
  const [previous, next] = await Promise.all(
    [masters.slice(0, place).reverse(), masters.slice(place + 1)].map(firstShown),
  )
  const archive = archivePaths(identifier)[0]?.archive
  return { previous, next, book: previous || next ? (archive ?? folder) : undefined }
}

/** `name` is as it was typed, perhaps with a page or a scale constraint. */
export async function browseFile(name: string, listsFolders: boolean, client: ClientScope): Promise<BrowsedFile> {
  const { scope, gate } = client
  const meta = await parseMetaIdentifier(name, scope.settings, new DelegateCaller(scope))
  const identifier = canonicalIdentifier(meta.identifier, scope)
  const admission = await gate.admit(identifier)
  if (!admission) throw notFound()
  const wanted = (await admission.locate?.()) ?? { scope, identifier, page: 1, file: await locate(identifier, scope) }
  async function countPages(): Promise<number> {
    const master = await openMaster(wanted)
    return ((await master.ifCurrent(Promise.resolve(master))) ?? (await reopenMaster(wanted))).description.pageCount
  }
  // A damaged master must not stop the way to the next, nor a source without listings the way through a PDF.
  const [pageCount, { book, ...neighbours }] = await Promise.all([
    countPages().catch(() => 1),
    listsFolders ? neighboursOf(identifier, client).catch(() => NO_NEIGHBOURS) : NO_NEIGHBOURS,
  ])
  const manifest = linkTo(pageCount > 1 ? identifier : (book ?? identifier), 'manifest.json', client)
  return { identifier, page: meta.page, pageCount, ...neighbours, manifest }
}
