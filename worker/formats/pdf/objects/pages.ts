// The page tree, and what a page says of its own size (ISO 32000-1, 7.7.3 and 14.11.2).
import { intersection, type Rect, type Size } from '../../../geometry.ts'
import type { PdfDocument } from './document.ts'
import { asCount, asDictionary, asNumbers, type Dictionary, doubtUnless, type PdfValue } from './values.ts'

const INHERITED = ['Resources', 'MediaBox', 'CropBox', 'Rotate']
const MAX_DEPTH = 32
const MAX_PAGE_COUNT = 1_000_000

/** A page or a branch of the tree, with what it inherits among its own entries. */
export type PageNode = Dictionary

/** A node that is not read yet, and the pages under it. */
export interface Kid {
  readonly value: PdfValue
  readonly parent: PageNode
  readonly depth: number
  /** The index of its first page. */
  readonly first: number
  readonly count: number
}

export interface PdfPage {
  readonly entries: PageNode
  /** The part of the page that is shown, in points, with y upwards. */
  readonly box: Rect
  /** Clockwise, from 0 to 3. */
  readonly quarters: number
}

export async function rootOf(document: PdfDocument): Promise<Kid> {
  const catalog = asDictionary(await document.get(document.trailer, 'Root'))
  const value = asDictionary(await document.get(catalog, 'Pages'))
  const count = asCount(await document.get(value, 'Count'))
  doubtUnless(count > 0 && count <= MAX_PAGE_COUNT, 'its page count is not valid')
  return { value, parent: new Map(), depth: 0, first: 0, count }
}

export async function readNode(document: PdfDocument, { value, parent, depth }: Kid): Promise<PageNode> {
  doubtUnless(depth <= MAX_DEPTH, 'its page tree is too deep')
  const node = asDictionary(await document.resolve(value))
  for (const key of INHERITED) if (!node.has(key) && parent.has(key)) node.set(key, parent.get(key) ?? null)
  return node
}

/** The kids of a branch. If it has as many of them as pages, each is one page, and none has to be read to count it. */
export async function kidsOf(document: PdfDocument, branch: Kid, node: PageNode): Promise<Kid[]> {
  const listed = await document.get(node, 'Kids')
  doubtUnless(Array.isArray(listed), 'its page tree is not valid')
  const kids: Kid[] = []
  let { first } = branch
  for (const item of listed) {
    const value = listed.length === branch.count ? item : asDictionary(await document.resolve(item))
    const count = value instanceof Map && value.has('Kids') ? asCount(await document.get(value, 'Count')) : 1
    kids.push({ value, parent: node, depth: branch.depth + 1, first, count })
    first += count
  }
  doubtUnless(first === branch.first + branch.count, 'its page tree does not add up')
  return kids
}

/** A rectangle from two opposite corners, in the single precision that PDFium measures pages in. */
export function boxOf(numbers: readonly PdfValue[]): Rect {
  const [x0, y0, x1, y1] = asNumbers(numbers, 4).map(Math.fround)
  return { x: Math.min(x0, x1), y: Math.min(y0, y1), width: Math.abs(x1 - x0), height: Math.abs(y1 - y0) }
}

export async function pageOf(document: PdfDocument, { count }: Kid, entries: PageNode): Promise<PdfPage> {
  const media = boxOf(await document.list(entries.get('MediaBox')))
  const box = intersection(media, entries.has('CropBox') ? boxOf(await document.list(entries.get('CropBox'))) : media)
  const [degrees] = asNumbers([(await document.get(entries, 'Rotate')) ?? 0])
  doubtUnless(box && degrees % 90 === 0 && count === 1, 'a page is not valid')
  return { entries, box, quarters: (degrees / 90) & 3 }
}

/** In points, as the page is shown. */
export function shownSize({ box, quarters }: PdfPage): Size {
  const [width, height] = [box.width, box.height].map(Math.fround)
  return quarters % 2 ? { width: height, height: width } : { width, height }
}

/** `index` is from 0, and less than the root's count. */
export async function findPage(document: PdfDocument, kid: Kid, index: number): Promise<PdfPage> {
  const node = await readNode(document, kid)
  if (!node.has('Kids')) return pageOf(document, kid, node)
  const next = (await kidsOf(document, kid, node)).find(({ first, count }) => index < first + count)
  doubtUnless(next, 'its page tree does not add up')
  return findPage(document, next, index)
}
