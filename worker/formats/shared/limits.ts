import { CorruptImageError, HttpError, UnsupportedImageError } from '../../errors.ts'
import { area, type Size } from '../../geometry.ts'

const MAX_SIDE = 1_000_000
/** The most pixels that one request may have to decode. */
export const MAX_PASS_PIXELS = 4e9
/** The longest stored row, in bytes. */
export const MAX_ROW_BYTES = 4 << 20
export const MAX_ICC_BYTES = 4 << 20
export const MAX_PAGES = 10_000

export const CONVERT = 'convert it to a tiled pyramidal TIFF or to JPEG 2000'

/** Refuses a picture with no pixels, or with more than `maxPixels`. */
export function checkSize(size: Size, what: string, maxPixels: number): void {
  const { width, height } = size
  if (![width, height].every((side) => Number.isInteger(side) && side > 0))
    throw new CorruptImageError(`its size is given as ${width}x${height}`)
  const refuse = (reason: string) => new UnsupportedImageError(`it is ${width}x${height} pixels, and ${reason}`)
  if (Math.max(width, height) > MAX_SIDE) throw refuse(`a side may have ${MAX_SIDE}`)
  if (area(size) > maxPixels) throw refuse(`${what} may have ${maxPixels / 1e6} megapixels; ${CONVERT}`)
}

export function checkRowBytes(rowBytes: number): void {
  if (rowBytes > MAX_ROW_BYTES)
    throw new UnsupportedImageError(`one row takes ${rowBytes} bytes, and the limit is ${MAX_ROW_BYTES}; ${CONVERT}`)
}

/** Refuses a file that has to be held whole and is larger than `maxBytes`. */
export function checkFileSize(size: number, what: string, maxBytes: number): void {
  if (size > maxBytes) throw new UnsupportedImageError(`${what} may have ${maxBytes / 1e6} MB; ${CONVERT}`)
}

export function checkPage(page: number, pageCount: number): void {
  if (page > pageCount)
    throw new HttpError(400, `There is no page ${page}: the image has ${pageCount} page${pageCount > 1 ? 's' : ''}`)
}
