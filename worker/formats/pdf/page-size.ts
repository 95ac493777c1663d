// A page's size in pixels, which `processor.dpi` decides.
import type { Level } from '../../contracts/format.ts'
import { area, type Size, uprightSize } from '../../geometry.ts'
import { DEFAULT_DPI, dpiOf } from '../../settings/groups/pdf.ts'
import type { Settings } from '../../settings/schema.ts'
import type { Placement } from './scan/placement.ts'

/** An image that takes less of its page than this is an illustration, and no scan of it. */
const LEAST_SCAN_SHARE = 1 / 4
/** Pixels that are further from square than this, as a fax's are, are stretched. */
const MOST_UNEVEN = 1.02
const SMALLEST_LEVEL = 128

const rounded = ({ width, height }: Size): Size => ({
  width: Math.max(1, Math.round(width)),
  height: Math.max(1, Math.round(height)),
})

function nativeSize({ page, resolution, orientation }: Placement): Size {
  const finest = Math.max(resolution.width, resolution.height)
  const side = (name: keyof Size) =>
    page[name] * (finest > MOST_UNEVEN * resolution[name] ? finest / resolution[name] : 1)
  return uprightSize(rounded({ width: side('width'), height: side('height') }), orientation)
}

/** `points` is the page's size as it is shown, and so is the result. */
export function pageSize(points: Size, images: readonly Placement[], settings: Settings): Size {
  const wanted = dpiOf(settings)
  const scans = images.filter(({ shown, page }) => area(shown) >= LEAST_SCAN_SHARE * area(page))
  if (wanted === 'native' && scans.length > 0)
    return scans.map(nativeSize).reduce((a, b) => (area(b) > area(a) ? b : a))
  const dpi = wanted === 'native' ? DEFAULT_DPI : wanted
  return rounded({ width: (points.width * dpi) / 72, height: (points.height * dpi) / 72 })
}

/** The page and its halvings, down to a thumbnail. */
export function halvings({ width, height }: Size): Level[] {
  const levels = [{ width, height, scale: 1 }]
  for (let scale = 2; Math.max(width, height) / scale >= SMALLEST_LEVEL; scale *= 2)
    levels.push({ width: Math.ceil(width / scale), height: Math.ceil(height / scale), scale })
  return levels
}
