// What a folder holds, as references to manifests and to other collections.
import { HttpError } from '../errors.ts'
import { rulesOf } from '../settings/rules.ts'
import type { Entry } from '../sources/listing.ts'
import { sideBySide } from './allowance.ts'
import { asFolder } from './contents.ts'
import { MAX_NAMES, readFolder } from './folder.ts'
import { glanceAt, isPdfName, ownerOf } from './glance.ts'
import { thumbnailUrl } from './images.ts'
import { admitMasters, type Document, nothingToShow } from './manifest.ts'
import { MAX_PAGES } from './measure.ts'
import { pageSizes } from './page-sizes.ts'
import { type Described, languageMap, propertiesOf } from './properties.ts'
import { type Admitted, CONTEXT, resourceUrl, type Visit } from './visit.ts'

/** About the calls that naming one object takes. A folder whose objects take more than one request has parts. */
const CALLS = { folder: 2, archive: 5, master: 0.5, sidecar: 0 }
const PART_CALLS = 500

const mayHavePages = (identifier: string) => /\.(tiff?|btf|tf8)$/i.test(identifier)

function inParts(objects: readonly Entry[]): Entry[][] {
  const parts: Entry[][] = [[]]
  let calls = 0
  for (const object of objects) {
    calls += CALLS[object.kind]
    if (calls > PART_CALLS) {
      parts.push([])
      calls = CALLS[object.kind]
    }
    parts[parts.length - 1].push(object)
  }
  return parts
}

/** The folder's masters that are objects of their own, and the first of its loose pages. */
async function sortMasters(owner: string, masters: readonly Entry[], visit: Visit) {
  const { shown } = await admitMasters(masters, visit)
  // Too many pages for one manifest are not worth opening each of.
  const wanted = masters.length > MAX_PAGES ? [] : shown.filter(({ identifier }) => mayHavePages(identifier))
  const record = await pageSizes({ owner, wanted, listed: masters }, visit)
  const isObject = ({ identifier }: Entry) => isPdfName(identifier) || (record.get(identifier)?.pageCount ?? 1) > 1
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
  visit: Visit,
): Promise<Document<object>> {
  const { scope, visitor } = visit
  const owner = asFolder(identifier)
  const { entries, truncated } = await readFolder(owner, visit)
  const masters = await sortMasters(
    owner,
    entries.filter(({ kind }) => kind === 'master'),
    visit,
  )
  const parts = inParts(
    entries.filter(({ identifier, kind }) =>
      kind === 'master' ? masters.objects.has(identifier) : kind !== 'sidecar',
    ),
  )
  if (part && part > parts.length) throw nothingToShow()
  const id = resourceUrl(visitor.root, owner, 'collection.json', scope)
  let anyCover: Admitted | undefined

  async function reference(type: 'Manifest' | 'Collection', described: Described, cover: Admitted) {
    anyCover ??= cover
    const { label } = await propertiesOf({ ...described, delegate: cover.delegate }, visit, { lenient: true })
    const thumbnail = thumbnailUrl(cover, rulesOf(scope.settings))
    return {
      id: resourceUrl(visitor.root, described.owner, `${type.toLowerCase()}.json`, scope),
      type,
      label,
      thumbnail: thumbnail && [{ id: thumbnail, type: 'Image', format: 'image/jpeg' }],
    }
  }

  async function referenceTo(entry: Entry): Promise<object[]> {
    const described = { owner: ownerOf(entry), siblings: entries }
    if (entry.kind === 'master') {
      const cover = await visitor.admit(entry.identifier)
      return cover ? [await reference('Manifest', described, cover)] : []
    }
    const glance = await glanceAt(entry, visit)
    if (!glance) return []
    const type = glance.holdsObjects ? 'Collection' : 'Manifest'
    return [await reference(type, { ...described, entries: glance.entries }, glance.cover)]
  }

  const items: object[] = []
  const looseCover = !part && masters.firstLoose && (await visitor.admit(masters.firstLoose.identifier))
  if (looseCover) items.push(await reference('Manifest', { owner, entries }, looseCover))
  if (part || parts.length === 1) items.push(...(await sideBySide(parts[(part ?? 1) - 1], referenceTo)).flat())
  else {
    // The parts' labels name nothing, so it is enough that the visitor may see anything at all.
    anyCover ??= (await glanceAt({ identifier: owner, kind: 'folder' }, visit))?.cover
    items.push(
      ...parts.map((_, index) => ({
        id: `${id}?part=${index + 1}`,
        type: 'Collection',
        label: languageMap(`Part ${index + 1}`),
      })),
    )
  }
  if (part) anyCover ??= (await glanceAt({ identifier: owner, kind: 'folder' }, visit))?.cover
  if (!anyCover && !masters.first && owner) throw nothingToShow()
  if (truncated) throw new HttpError(501, `A collection is made from at most ${MAX_NAMES} names: use more folders`)

  const properties = await propertiesOf({ owner, entries, delegate: anyCover?.delegate }, visit)
  const head = { '@context': CONTEXT, id: part ? `${id}?part=${part}` : id, type: 'Collection', ...properties }
  return { head, sources: items, itemOf: (item) => item }
}
