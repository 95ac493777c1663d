// Tells from a PDF's own objects whether a page is one picture, and how that is stored.
import type { ByteRange } from '../../../contracts/file.ts'
import { area } from '../../../geometry.ts'
import type { PdfDocument } from '../objects/document.ts'
import type { StreamFilter } from '../objects/filters.ts'
import type { PdfPage } from '../objects/pages.ts'
import { asCount, asDictionary, type Dictionary, doubtUnless, type PdfValue } from '../objects/values.ts'
import { type ColourSpace, colourSpaceOf, GRAY, namedSpaces } from './colour.ts'
import type { Marks } from './marks.ts'
import { type Placement, placementOf } from './placement.ts'

const HIDDEN_FLAG = 2

/** A page's only picture, before any of its data is read. */
export interface FoundScan {
  readonly placement: Placement
  readonly range: ByteRange
  readonly filter: StreamFilter
  /** A JPEG 2000 image may leave this to its own data. */
  readonly space?: ColourSpace
  readonly bits: number
  readonly decode: readonly PdfValue[]
}

/** Only hidden annotations, and links with no appearance and no border, are not drawn. */
function isDrawn(annotation: Dictionary): boolean {
  if (Number(annotation.get('F')) & HIDDEN_FLAG) return false
  const [style, border] = [annotation.get('BS'), annotation.get('Border')]
  const width = style ? style instanceof Map && style.get('W') : Array.isArray(border) && border[2]
  return annotation.get('Subtype') !== 'Link' || annotation.has('AP') || width !== 0
}

/** Throws `Doubt` unless the page shows one image and nothing else. */
export async function findScan(document: PdfDocument, page: PdfPage, marks: Marks): Promise<FoundScan> {
  const image = marks.images.at(-1)
  doubtUnless(image, 'it has no image')
  doubtUnless(!marks.after, 'something is painted over its image')
  const placement = await placementOf(document, page, image)
  doubtUnless(placement && image.plain, 'its image is askew, clipped or blended')
  const { stream, resources } = image
  const entry = (key: string) => document.get(stream.dictionary, key)
  const stencil = (await entry('ImageMask')) === true
  // An opaque image that fills the page hides all that came before it, as it does the text of some OCR programs.
  const hidesRest = !stencil && area(placement.shown) >= area(placement.page) * (1 - 1e-6)
  doubtUnless(!marks.before || hidesRest, 'it shows more than one image')
  doubtUnless(!stencil || image.grey === 0, 'its image is a stencil for a colour')
  for (const key of ['Mask', 'SMask', 'SMaskInData']) doubtUnless(!(await entry(key)), 'its image has a mask')
  const annotations = await document.list(page.entries.get('Annots'))
  doubtUnless(!annotations.some((each) => each && isDrawn(asDictionary(each))), 'it has annotations')

  const given = await entry('ColorSpace')
  const named = await namedSpaces(document, resources)
  return {
    placement,
    range: await document.rangeOf(stream),
    filter: await document.filterOf(stream),
    space: stencil ? GRAY : given ? await colourSpaceOf(document, given, named) : undefined,
    bits: stencil ? 1 : asCount((await entry('BitsPerComponent')) ?? 8),
    decode: await document.list(stream.dictionary.get('Decode')),
  }
}

/** The images that lie square on the page. */
export async function placementsOf(document: PdfDocument, page: PdfPage, { images }: Marks): Promise<Placement[]> {
  const placements = await Promise.all(images.map((image) => placementOf(document, page, image)))
  return placements.filter((placement) => placement !== undefined)
}
