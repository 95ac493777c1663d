// What a folder holds, as references to manifests and to other collections.
import { HttpError } from '../errors.ts'
import { rulesOf } from '../settings/rules.ts'
import type { ListEntry } from '../sources/listing.ts'
import { type AdmittedImage, type ClientScope, CONTEXT, resourceUrl } from './client.ts'
import { asFolder } from './contents.ts'
import { listingCalls, MAX_NAMES, readFolder } from './folder.ts'
import { isPdfName, ownerOf, previewOf } from './folder-preview.ts'
import { thumbnailUrl } from './images.ts'
import { admitMasters, nothingToShow, type PresentationDocument } from './manifest.ts'
import { MAX_PAGES } from './measure.ts'
import { pageSizes } from './page-sizes.ts'
import { type DescribedObject, languageMap, propertiesOf } from './properties.ts'
import { sideBySide } from './subrequests.ts'

/** A folder whose objects take more calls than this to name has parts. */
const PART_CALLS = 500

interface ObjectReference {
  readonly id: string
  readonly type: string
  readonly label: unknown
  readonly thumbnail?: object[]
}

const mayHavePages = (identifier: string) => /\.(tiff?|btf|tf8)$/i.test(identifier)

/** About the calls that naming one object takes: a look inside, and a sidecar or a deeper look. */
const callsFor = (entry: ListEntry) => (entry.kind === 'master' ? 1 : listingCalls(ownerOf(entry)) + 1)

function inParts(objects: readonly ListEntry[]): ListEntry[][] {
  const parts: ListEntry[][] = [[]]
  let calls = 0
  for (const object of objects) {
    calls += callsFor(object)
    if (calls > PART_CALLS) {
      parts.push([])
      calls = callsFor(object)
    }
    parts[parts.length - 1].push(object)
  }
  return parts
}

/** The folder's masters that are objects of their own, and the first of its loose pages. */
async function sortMasters(owner: string, masters: readonly ListEntry[], client: ClientScope) {
  const { shown } = await admitMasters(masters, client)
  // Too many pages for one manifest are not worth opening each of.
  const wanted = masters.length > MAX_PAGES ? [] : shown.filter(({ identifier }) => mayHavePages(identifier))
  const record = await pageSizes({ owner, wanted, listed: masters }, client)
  const isObject = ({ identifier }: ListEntry) => isPdfName(identifier) || (record.get(identifier)?.pageCount ?? 1) > 1
  const readable = shown.filter(({ identifier }) => !(mayHavePages(identifier) && record.get(identifier)?.failure))
  return {
    objects: new Set(readable.filter(isObject).map(({ identifier }) => identifier)),
    firstLoose: masters.length > MAX_PAGES ? undefined : readable.find((master) => !isObject(master)),
    first: shown.at(0),
  }
}

/** `part` counts from 1, and is given only in the URLs that a large collection gives its parts. */
export async function collectionOf(
  identifier: string,
  part: number | undefined,
  client: ClientScope,
): Promise<PresentationDocument<object>> {
  const { scope, gate } = client
  const owner = asFolder(identifier)
  const { entries, truncated } = await readFolder(owner, client)
  const masters = await sortMasters(
    owner,
    entries.filter(({ kind }) => kind === 'master'),
    client,
  )
  const parts = inParts(
    entries.filter(({ identifier, kind }) =>
      kind === 'master' ? masters.objects.has(identifier) : kind !== 'sidecar',
    ),
  )
  if (part && part > parts.length) throw nothingToShow()
  const id = resourceUrl(gate.root, owner, 'collection.json', scope)
  let anyCover: AdmittedImage | undefined

  function thumbnailOf(cover?: AdmittedImage) {
    const url = cover && thumbnailUrl(cover, rulesOf(scope.settings))
    return url ? [{ id: url, type: 'Image', format: 'image/jpeg' }] : undefined
  }

  async function reference(type: 'Manifest' | 'Collection', described: DescribedObject, cover: AdmittedImage) {
    anyCover ??= cover
    const { label } = await propertiesOf({ ...described, delegate: cover.delegate }, client, { lenient: true })
    return {
      id: resourceUrl(gate.root, described.owner, `${type.toLowerCase()}.json`, scope),
      type,
      label,
      thumbnail: thumbnailOf(cover),
    }
  }

  async function referenceTo(entry: ListEntry): Promise<ObjectReference[]> {
    const described = { owner: ownerOf(entry), siblings: entries }
    if (entry.kind === 'master') {
      const cover = await gate.admit(entry.identifier)
      return cover ? [await reference('Manifest', described, cover)] : []
    }
    const preview = await previewOf(entry, client)
    if (!preview) return []
    const type = preview.holdsObjects ? 'Collection' : 'Manifest'
    return [await reference(type, { ...described, entries: preview.entries }, preview.cover)]
  }

  const items: ObjectReference[] = []
  const looseCover = !part && masters.firstLoose && (await gate.admit(masters.firstLoose.identifier))
  if (looseCover) items.push(await reference('Manifest', { owner, entries }, looseCover))
  if (part || parts.length === 1) items.push(...(await sideBySide(parts[(part ?? 1) - 1], referenceTo)).flat())
  else {
    // The parts' labels name nothing, so it is enough that the reader may see anything at all.
    anyCover ??= (await previewOf({ identifier: owner, kind: 'folder' }, client))?.cover
    items.push(
      ...parts.map((_, index) => ({
        id: `${id}?part=${index + 1}`,
        type: 'Collection',
        label: languageMap(`Part ${index + 1}`),
      })),
    )
  }
  if (part) anyCover ??= (await previewOf({ identifier: owner, kind: 'folder' }, client))?.cover
  if (!anyCover && !masters.first && owner) throw nothingToShow()
  if (truncated) throw new HttpError(501, `A collection is made from at most ${MAX_NAMES} names: use more folders`)

  const properties = await propertiesOf({ owner, entries, delegate: anyCover?.delegate }, client)
  const head = {
    '@context': CONTEXT,
    id: part ? `${id}?part=${part}` : id,
    type: 'Collection',
    thumbnail: items[0]?.thumbnail,
    ...properties,
  }
  return { head, sources: items, itemOf: (item) => item }
}
