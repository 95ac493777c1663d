// A folder, an archive or a file as one object: list it, admit each page, find the sizes, and describe it.
import { HttpError } from '../errors.ts'
import type { Size } from '../geometry.ts'
import { rulesOf } from '../settings/rules.ts'
import { locate } from '../sources/locate.ts'
import { folderPart } from '../sources/names.ts'
import { type AdmittedImage, type ClientScope, CONTEXT, resourceUrl } from './client.ts'
import { type Contents, contentsOf, tooManyPages } from './contents.ts'
import { type ImageService, picturesOf } from './images.ts'
import { MAX_PAGES } from './measure.ts'
import { type MasterToMeasure, pageSizes } from './page-sizes.ts'
import { languageMap, propertiesOf, withoutExtension } from './properties.ts'
import { sideBySide } from './subrequests.ts'

/** A document whose items are made only as they are sent: those of a long book would fill much of the isolate. */
export interface PresentationDocument<Source = unknown> {
  readonly head: object
  readonly sources: readonly Source[]
  itemOf(source: Source): object
}

interface ShownPage {
  readonly identifier: string
  readonly number: number
  readonly label: string
  readonly size: Size
  readonly service: ImageService
}

/** What a reader may not see gets the same answer as what is not there. */
export const nothingToShow = (): HttpError => new HttpError(404, 'There are no images to show under this name')

const serviceOf = ({ id, version, constraint }: AdmittedImage): ImageService => ({ id, version, constraint })

/** The folder that all of the names are in. */
function commonFolder(names: readonly string[]): string {
  let folder = folderPart(names[0])
  for (const name of names) while (!name.startsWith(folder)) folder = folderPart(folder.slice(0, -1))
  return folder
}

/** The masters whose first page the reader may see. Only the first admission is kept whole, as each is large. */
export async function admitMasters(masters: Contents['masters'], { gate, scope }: ClientScope) {
  let delegate: AdmittedImage['delegate']
  const admitted = await sideBySide(masters, async (master) => {
    const admission = await gate.admit(master.identifier)
    if (!admission) return []
    delegate ??= admission.delegate
    const locateAgain = async () =>
      (await (await gate.admit(master.identifier))?.locate?.())?.file ?? locate(master.identifier, scope)
    return [{ ...master, service: serviceOf(admission), locate: locateAgain }]
  })
  return { shown: admitted.flat(), delegate }
}

async function pagesOf(contents: Contents & { truncated: boolean }, client: ClientScope) {
  const { owner, masters, entries } = contents
  const { gate, scope } = client
  const isOverLimit = contents.truncated || masters.length > MAX_PAGES
  let { shown, delegate } = await admitMasters(masters, client)
  if (shown.length > 0 && isOverLimit) throw tooManyPages()
  // A single file may have a first page that is refused, and others that are not. Its faults are then nobody's business.
  const isHidden = !entries && shown.length === 0
  const wanted: (MasterToMeasure & { service?: ImageService })[] = isHidden
    ? [{ identifier: owner, locate: () => locate(owner, scope) }]
    : shown
  const record = await pageSizes({ owner, wanted, listed: masters }, client).catch((error) => {
    throw isHidden ? nothingToShow() : error
  })
  const { failure } = record.get(owner) ?? {}
  if (failure)
    throw isHidden || failure.status === 404 ? nothingToShow() : new HttpError(failure.status, failure.message)
  if (wanted.reduce((sum, { identifier }) => sum + (record.get(identifier)?.pageCount ?? 0), 0) > MAX_PAGES)
    throw isHidden ? nothingToShow() : tooManyPages()

  const folder = wanted.length > 0 ? commonFolder(wanted.map(({ identifier }) => identifier)) : ''
  const candidates = wanted.flatMap((master) =>
    (record.get(master.identifier)?.sizes ?? []).map((size, index, { length }) => ({
      master,
      size,
      number: index + 1,
      length,
    })),
  )
  const pages = await sideBySide(candidates, async ({ master, size, number, length }): Promise<ShownPage[]> => {
    const { identifier } = master
    const admission = number > 1 && size ? await gate.admit(identifier, number) : undefined
    delegate ??= admission?.delegate
    const service = admission ? serviceOf(admission) : number === 1 && master.service
    if (!size || !service) return []
    const name = withoutExtension(identifier.slice(folder.length))
    const label = length === 1 ? name : entries ? `${name}, ${number}` : String(number)
    return [{ identifier, number, label, size: { width: size[0], height: size[1] }, service }]
  })
  return { pages: pages.flat(), delegate }
}

/** `publicRoot` has no token, so that a canvas, and the annotations on it, have one id for all readers. */
export async function manifestOf(
  identifier: string,
  publicRoot: string,
  client: ClientScope,
): Promise<PresentationDocument<ShownPage>> {
  const { scope, gate } = client
  const contents = await contentsOf(identifier, client)
  const { pages, delegate } = await pagesOf(contents, client)
  if (pages.length === 0) throw nothingToShow()
  const rules = rulesOf(scope.settings)
  const head = {
    '@context': CONTEXT,
    id: resourceUrl(gate.root, identifier, 'manifest.json', scope),
    type: 'Manifest',
    label: undefined,
    thumbnail: [picturesOf(pages[0].service, pages[0].size, rules).thumbnail],
    ...(await propertiesOf({ ...contents, delegate }, client)),
  }
  function canvasOf(page: ShownPage) {
    const id = resourceUrl(publicRoot, page.identifier, `canvas/${page.number}`, scope)
    const { size, full, thumbnail } = picturesOf(page.service, page.size, rules)
    const painting = { id: `${id}/painting`, type: 'Annotation', motivation: 'painting', target: id, body: full }
    const items = [{ id: `${id}/page`, type: 'AnnotationPage', items: [painting] }]
    return { id, type: 'Canvas', label: languageMap(page.label), ...size, thumbnail: [thumbnail], items }
  }
  return { head, sources: pages, itemOf: canvasOf }
}
