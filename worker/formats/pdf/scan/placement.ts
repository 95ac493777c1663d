// Where an image lies on its page, seen from the image: along its own rows and columns, and in its own pixels.
import { intersection, type Orientation, type Rect, type Size } from '../../../geometry.ts'
import type { PdfDocument } from '../objects/document.ts'
import type { PdfPage } from '../objects/pages.ts'
import { asCount } from '../objects/values.ts'
import type { PaintedImage } from './marks.ts'
import { boundsOf, cornersOf, inverted, isRectangle, multiplied, type PagePoint, transformed } from './matrix.ts'

/** In points. Writers round a page's size, so an edge that is this near to the image's is meant to be on it. */
const SLACK = 0.6
/** By whether rows run down the page, whether they run backwards, and whether columns do. */
const ORIENTATIONS: readonly Orientation[] = [1, 4, 2, 3, 5, 6, 8, 7]

export interface Placement {
  /** Of the image. */
  readonly size: Size
  /** What turns the image as the page shows it. */
  readonly orientation: Orientation
  /** The page. It reaches past the image where it has margins. */
  readonly page: Rect
  /** The part of the image that shows. */
  readonly shown: Rect
  /** Pixels to a point. */
  readonly resolution: Size
}

/** A direction on the page as it is on the screen, where y runs downwards. */
function onScreen({ x, y }: PagePoint, quarters: number): PagePoint {
  let direction = { x, y: -y }
  for (let left = quarters; left > 0; left--) direction = { x: -direction.y, y: direction.x }
  return direction
}

/** Undefined for an image that is askew, or of which nothing shows. */
export async function placementOf(
  document: PdfDocument,
  page: PdfPage,
  image: PaintedImage,
): Promise<Placement | undefined> {
  const { stream, matrix, clip } = image
  const width = asCount(await document.get(stream.dictionary, 'Width'))
  const height = asCount(await document.get(stream.dictionary, 'Height'))
  const whole = { x: 0, y: 0, width, height }
  const toPage = multiplied([1 / width, 0, 0, -1 / height, 0, 1], matrix)
  if (!clip || !isRectangle(cornersOf(whole).map((corner) => transformed(corner, toPage)))) return undefined
  const [a, b, c, d] = toPage
  const resolution = { width: 1 / Math.hypot(a, b), height: 1 / Math.hypot(c, d) }
  const toImage = inverted(toPage)

  function inImage(box: Rect): Rect {
    const bounds = boundsOf(cornersOf(box).map((corner) => transformed(corner, toImage)))
    const snapped = (edge: number, side: keyof Size) =>
      [0, whole[side]].find((own) => Math.abs(edge - own) <= Math.min(SLACK * resolution[side], whole[side] / 100)) ??
      edge
    const [x, y] = [snapped(bounds.x, 'width'), snapped(bounds.y, 'height')]
    const [right, bottom] = [snapped(bounds.x + bounds.width, 'width'), snapped(bounds.y + bounds.height, 'height')]
    return { x, y, width: right - x, height: bottom - y }
  }
  const shown = intersection(whole, inImage(clip))
  const [row, column] = [onScreen({ x: a, y: b }, page.quarters), onScreen({ x: c, y: d }, page.quarters)]
  const choices = [Math.abs(row.y) > Math.abs(row.x), row.x + row.y < 0, column.x + column.y < 0]
  const orientation = ORIENTATIONS[choices.reduce((index, choice) => 2 * index + Number(choice), 0)]
  return shown && { size: { width, height }, orientation, page: inImage(page.box), shown, resolution }
}
