// How the levels of a scanned page lie on the levels of its picture. All is as stored: orientation comes later.
import type { Description, Level } from '../../../contracts/format.ts'
import type { Rect, Size } from '../../../geometry.ts'
import type { Axis } from '../../../raster/axis.ts'
import { FILTERS } from '../../../raster/filters.ts'
import { halvings } from '../page-size.ts'
import { lossyFormatOf, type ScanPicture } from './picture.ts'

/** A level of the picture may be this much smaller than the page's, since both are rounded. */
const TOLERANCE = 1.01

export interface ScanLayout {
  readonly scan: ScanPicture
  /** The page, and the part of it that is picture, in the picture's pixels. */
  readonly page: Rect
  readonly shown: Rect
}

type PageGeometry = Pick<Description<ScanLayout>, 'width' | 'height' | 'layout'>

/** One direction of a page's level. Its pixels from `first` up to `end` are picture, and the rest are margin. */
export interface PageAxis extends Axis {
  readonly first: number
  readonly end: number
}

/** The smallest level of the picture that has a pixel for each of the page's. */
function pictureLevel({ width, height, layout: { scan, page } }: PageGeometry, { scale }: Level): number {
  const reduction = scale * Math.min(page.width / width, page.height / height)
  return Math.max(
    0,
    scan.description.levels.findLastIndex((level) => level.scale <= reduction * TOLERANCE),
  )
}

/** The page has a level wherever that is cheaper to decode than the one before. */
export const levelsOf = (page: PageGeometry): Level[] =>
  halvings(page).filter(
    (level, index, all) => index === 0 || pictureLevel(page, level) > pictureLevel(page, all[index - 1]),
  )

export function samplingOf(description: PageGeometry, level: Level): { level: number; x: PageAxis; y: PageAxis } {
  const { scan, page, shown } = description.layout
  const index = pictureLevel(description, level)
  const source = scan.description.levels[index]
  function axis(origin: 'x' | 'y', side: keyof Size): PageAxis {
    const length = level[side]
    const [start, step] = [page[origin] / source.scale, ((page[side] / description[side]) * level.scale) / source.scale]
    const [near, far] = [shown[origin] / source.scale, (shown[origin] + shown[side]) / source.scale]
    // Where the two differ by under a pixel in all, the picture's pixels are kept as they are.
    const grid = Math.abs(step - 1) * length <= 1 ? { start: Math.round(start), step: 1 } : { start, step }
    const onPage = (edge: number) => Math.round((edge - grid.start) / grid.step)
    const reachesEnd = shown[origin] + shown[side] >= page[origin] + page[side] - 1e-3
    const max = Math.min(source[side], Math.ceil(far))
    const extent = { first: onPage(near), end: reachesEnd ? length : onPage(far) }
    return { ...grid, ...extent, length, min: Math.min(max - 1, Math.floor(near)), max, filter: FILTERS.bicubic }
  }
  return { level: index, x: axis('x', 'width'), y: axis('y', 'height') }
}

/** The pixels of a page's level that can show something of `box`: by the picture's coding, and by resampling. */
export function codedWith(description: Description<ScanLayout>, index: number, box: Rect): Rect {
  const { scan } = description.layout
  const { level, x, y } = samplingOf(description, description.levels[index])
  const format = lossyFormatOf(scan)
  const exact = [x, y].every(({ step }) => step === 1) && level === 0 && index === 0
  // Each level may have been moved by a pixel and a half to keep its pixels, and not both the same way.
  const bleed = (format?.bleed?.(scan.description, level) ?? 0) + (exact ? 0 : 2)

  function inPicture({ start, step }: Axis, from: number, length: number): [number, number] {
    const near = Math.max(0, Math.floor(start + from * step - bleed))
    return [near, Math.max(1, Math.ceil(start + (from + length) * step + bleed) - near)]
  }
  const [[left, width], [top, height]] = [inPicture(x, box.x, box.width), inPicture(y, box.y, box.height)]
  const covered = { x: left, y: top, width, height }
  const coded = format?.codedWith?.(scan.description, level, covered) ?? covered

  function onPage(
    { start, step, filter }: Axis,
    from: number,
    length: number,
    own: [number, number],
  ): [number, number] {
    // Rows are averaged in groups before the filter, which adds less than a pixel to its reach.
    const reach = step === 1 ? 1 : filter.radius * Math.max(1, 1 / step) + 1
    const near = Math.min(own[0], Math.floor((from - start) / step - reach))
    return [near, Math.max(own[0] + own[1], Math.ceil((from + length - start) / step + reach)) - near]
  }
  const across = onPage(x, coded.x, coded.width, [box.x, box.width])
  const down = onPage(y, coded.y, coded.height, [box.y, box.height])
  return { x: across[0], y: down[0], width: across[1], height: down[1] }
}
