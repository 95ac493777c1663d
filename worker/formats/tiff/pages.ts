// A TIFF file is a list of directories. This tells its pages from their reductions, thumbnails, labels and masks.
import type { Size } from '../../geometry.ts'
import type { Directory } from '../metadata/ifd.ts'
import type { TiffFile } from './file.ts'
import { Photometric, Tag } from './tags.ts'

/** What a directory says of itself without a further read. */
export interface Outline extends Size {
  readonly offset: number
  readonly tiled: boolean
  readonly role: 'reduced' | 'page' | 'unmarked'
}

export interface Page {
  readonly full: Outline
  /** Other directories that belong to the page, among which its levels are. */
  readonly companions: Outline[]
}

const REDUCED = 1
const PAGE = 2
const MASK = 4
const OLD_REDUCED = 2

/** Undefined for a mask, or a directory that is no image. */
export function outlineOf(file: TiffFile, directory: Directory): Outline | undefined {
  const [width, height, flags = 0] = [Tag.width, Tag.height, Tag.newSubfileType].map((tag) =>
    file.inline(directory, tag),
  )
  if (width === undefined || height === undefined) return undefined
  if (flags & MASK || file.inline(directory, Tag.photometric) === Photometric.mask) return undefined
  const reduced = flags & REDUCED || file.inline(directory, Tag.subfileType) === OLD_REDUCED
  const role = reduced ? 'reduced' : flags & PAGE ? 'page' : 'unmarked'
  return { offset: directory.offset, width, height, tiled: directory.entries.has(Tag.tileWidth), role }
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

function belongsTo({ full, companions }: Page, next: Outline): boolean {
  if (next.role === 'reduced') return next.width < full.width || next.height < full.height
  if (!isReduction(full, next)) return false
  // Many pyramid writers mark nothing, or mark each level as a page. Only the sizes are left to go by.
  const halved = halvingScale(companions.at(-1) ?? full, next) === 2
  if (next.role === 'page' || !full.tiled) return halved && (next.tiled || next.role === 'unmarked')
  const divisor = Math.round(full.width / next.width)
  // Slide scanners divide by 4, and put a thumbnail in strips before the levels.
  return halved || (next.tiled ? divisor > 1 && Math.abs(full.width / divisor - next.width) < 2 : divisor > 3)
}

export function groupPages(outlines: readonly Outline[]): Page[] {
  const pages: Page[] = []
  for (const outline of outlines) {
    const page = pages.at(-1)
    if (page && belongsTo(page, outline)) page.companions.push(outline)
    else if (page?.full.role === 'reduced' && outline.width > page.full.width)
      pages[pages.length - 1] = { full: outline, companions: [page.full, ...page.companions] }
    else pages.push({ full: outline, companions: [] })
  }
  return pages
}

/** The full image and its levels, largest first. Cameras put a thumbnail first and the full image below it. */
export function levelsOf({ full, companions }: Page): Outline[] {
  const bySize = companions.toSorted((a, b) => b.width - a.width || b.height - a.height)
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
