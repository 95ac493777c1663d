// A TIFF file is a list of directories. This tells its pages from their reductions, thumbnails, labels and masks.
import type { ByteRange } from '../../contracts/file.ts'
import type { Orientation, Size } from '../../geometry.ts'
import { type Directory, inlineNumber } from '../metadata/ifd.ts'
import { isOrientation } from '../metadata/index.ts'
import { cameraRaw } from '../shared/unread.ts'
import { Photometric, RAW_CODECS, RAW_PHOTOMETRICS, Tag } from './tags.ts'

/** What a directory says of itself without a further read. */
export interface Outline extends Size {
  readonly offset: number
  readonly tiled: boolean
  readonly role: 'reduced' | 'page' | 'unmarked' | 'mask'
  readonly pageNumber?: number
  readonly orientation?: Orientation
  readonly xmp?: ByteRange
}

export interface TiffPage {
  readonly full: Outline
  /** Other directories that belong to the page, among which its levels and masks are. */
  readonly companions: Outline[]
  /** Whether an image up to the next page was in doubt, and was made a page. */
  readonly afterDoubt: boolean
}

const REDUCED = 1
const PAGE = 2
const MASK = 4
const OLD_REDUCED = 2

/** Undefined for a directory that is no image. Refuses camera raw data, whose other images are only previews. */
export function outlineOf(directory: Directory): Outline | undefined {
  const value = (tag: number) => inlineNumber(directory, tag)
  const [width, height, flags = 0, photometric = 0] = [Tag.width, Tag.height, Tag.newSubfileType, Tag.photometric].map(
    value,
  )
  if (RAW_PHOTOMETRICS.includes(photometric) || RAW_CODECS.includes(value(Tag.compression) ?? 1)) throw cameraRaw()
  if (width === undefined || height === undefined) return undefined
  const mask = flags & MASK || photometric === Photometric.mask
  const reduced = flags & REDUCED || value(Tag.subfileType) === OLD_REDUCED
  const role = mask ? 'mask' : reduced ? 'reduced' : flags & PAGE ? 'page' : 'unmarked'
  const orientation = [value(Tag.orientation)].find(isOrientation)
  const tiled = directory.entries.has(Tag.tileWidth)
  const xmp = directory.entries.get(Tag.xmp)
  return {
    offset: directory.offset,
    width,
    height,
    tiled,
    role,
    pageNumber: value(Tag.pageNumber),
    orientation,
    xmp: xmp && { offset: xmp.offset, length: xmp.length },
  }
}

/** The power of two by which `full` was divided, rounding either way, to give `reduced`. */
export function halvingScale(full: Size, reduced: Size): number | undefined {
  for (let scale = 1; scale <= 2 * Math.max(full.width, full.height); scale *= 2)
    if (Math.abs(full.width / scale - reduced.width) < 1 && Math.abs(full.height / scale - reduced.height) < 1)
      return scale
  return undefined
}

/** Whether one scale takes `full` to the smaller `other`, give or take a pixel on each side. */
function isReduction(full: Size, other: Size): boolean {
  const smaller = other.width <= full.width && other.height <= full.height && halvingScale(full, other) !== 1
  return smaller && Math.abs(other.width * full.height - other.height * full.width) <= full.width + full.height
}

/** Whether the sizes alone allow `next`, which is not marked as reduced, to be a level or a thumbnail of `full`. */
function mayBelong(full: Outline, before: Outline, next: Outline): boolean {
  if (!isReduction(full, next)) return false
  const halved = halvingScale(before, next) === 2
  if (next.role === 'page' || !full.tiled) return halved && (next.tiled || next.role === 'unmarked')
  const divisor = Math.round(full.width / next.width)
  // Slide scanners divide by 4, and put a thumbnail in strips before the levels.
  return halved || (next.tiled ? divisor > 1 && Math.abs(full.width / divisor - next.width) < 2 : divisor > 3)
}

/**
 * Many pyramid writers mark nothing, or mark each level as a page. One smaller image may as well be a page, so it takes
 * a run of them. Returns how many images from `start` on belong to `full`.
 */
function unmarkedRun(full: Outline, images: readonly Outline[], start: number): number {
  const run: Outline[] = []
  for (let at = start, smallest = full; at < images.length; at++) {
    const next = images[at]
    // A writer that marks its levels means the rest as pages. A slide's label is marked too, but has its own shape.
    const markedLevel = next.role === 'reduced' && next.tiled && isReduction(full, next)
    if (markedLevel && (smallest !== full || next.width < (run.at(-1) ?? full).width)) return 0
    const fits = next.role === 'reduced' ? run.length > 0 : mayBelong(full, run.at(-1) ?? full, next)
    if (!fits || (next.role !== 'reduced' && next.width >= smallest.width)) break
    if (next.tiled && next.role !== 'reduced') smallest = next
    run.push(next)
  }
  const claimsPage = ({ role, pageNumber }: Outline) =>
    role !== 'reduced' && (pageNumber === undefined ? role === 'page' : pageNumber !== full.pageNumber)
  const likely = full.tiled && !run.some(claimsPage) && run.some(({ tiled, role }) => tiled || role === 'reduced')
  const evidence = run.filter(({ role }) => full.tiled || role !== 'reduced')
  return evidence.length >= (likely ? 2 : 3) ? run.length : 0
}

export function groupPages(outlines: readonly Outline[]): TiffPage[] {
  const images = outlines.filter(({ role }) => role !== 'mask')
  const pages: { full: Outline; companions: Outline[]; afterDoubt: boolean }[] = []
  let runEnd = 0
  let at = -1
  for (const next of outlines) {
    const page = pages.at(-1)
    if (next.role !== 'mask') at++
    if (!page) {
      if (next.role !== 'mask') pages.push({ full: next, companions: [], afterDoubt: false })
      continue
    }
    const { full, companions } = page
    const first =
      next.role !== 'mask' &&
      next.role !== 'reduced' &&
      !companions.some((one) => one.role !== 'mask' && isReduction(full, one) && one.tiled)
    if (first && at >= runEnd) runEnd = at + unmarkedRun(full, images, at)
    const marked = next.role === 'reduced' && (next.width < full.width || next.height < full.height)
    if (next.role === 'mask' || marked || at < runEnd) companions.push(next)
    else if (full.role === 'reduced' && next.width > full.width)
      Object.assign(page, { full: next, companions: [full, ...companions] })
    else {
      page.afterDoubt ||= mayBelong(full, at > 0 ? images[at - 1] : full, next)
      pages.push({ full: next, companions: [], afterDoubt: page.afterDoubt })
    }
  }
  return pages
}

/** The full image and its levels, largest first. Cameras put a thumbnail first and the full image below it. */
export function levelsOf({ full, companions }: Pick<TiffPage, 'full' | 'companions'>): Outline[] {
  const bySize = companions
    .filter(({ role }) => role !== 'mask')
    .sort((a, b) => b.width - a.width || b.height - a.height)
  const base =
    (full.role === 'reduced' && bySize.find(({ role, width }) => role !== 'reduced' && width > full.width)) || full
  const levels = [base]
  for (const outline of bySize) {
    // A thumbnail is in strips and has a size of its own; it may have been sharpened or framed.
    const usable = isReduction(base, outline) && (outline.tiled || halvingScale(base, outline))
    const last = levels[levels.length - 1]
    if (usable && outline.width + outline.height < last.width + last.height) levels.push(outline)
  }
  return levels
}
