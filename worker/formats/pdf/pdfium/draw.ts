import type { Rect, Size } from '../../../geometry.ts'
import type { OpenPage } from './session.ts'

const THREE_BYTE_PIXELS = 2
const WHITE = 0xffffffff
const WITH_ANNOTATIONS = 0x01
const RED_FIRST = 0x10
const SMALL_SIDE = 64

export const SLAB_BYTES = 4_000_000
/**
 * PDFium decodes JPEG 2000 at the lowest resolution that still fills its bitmap, whatever part of the page that shows.
 * So such pages are always drawn through a bitmap of this share of the level, which picks the nearest resolution.
 */
const JPEG_2000_SHARE = 0.7

/** The largest bitmap for a level of a page that has JPEG 2000 images. */
export function jpeg2000Bitmap(page: Size, level: number): Size {
  const [width, height] = [page.width, page.height].map((side) => Math.ceil((JPEG_2000_SHARE * side) / 2 ** level))
  return { width, height: Math.min(height, Math.ceil(SLAB_BYTES / (3 * width))) }
}

export interface Drawing {
  /** Pixels to a point. */
  readonly zoom: Size
  /** The width of PDFium's bitmap. A wider part is drawn in several goes. */
  readonly bitmapWidth: number
}

/** Draws `part` of the page into `target` as RGB. Without a target, the pixels are dropped. */
export function draw(open: OpenPage, { zoom, bitmapWidth }: Drawing, part: Rect, target?: Uint8Array): void {
  const { api, memory, scratch, page } = open
  const bitmap = api.FPDFBitmap_CreateEx(bitmapWidth, part.height, THREE_BYTE_PIXELS, 0, 0)
  if (!bitmap) throw new Error('PDFium made no bitmap')
  const [at, stride] = [api.FPDFBitmap_GetBuffer(bitmap), api.FPDFBitmap_GetStride(bitmap)]
  for (let left = 0; left < part.width; left += bitmapWidth) {
    const width = Math.min(bitmapWidth, part.width - left)
    api.FPDFBitmap_FillRect(bitmap, 0, 0, width, part.height, WHITE)
    const matrix = [zoom.width, 0, 0, zoom.height, -part.x - left, -part.y]
    const clip = [0, 0, width, part.height]
    new Float32Array(memory.buffer, scratch, 10).set([...matrix, ...clip])
    api.FPDF_RenderPageBitmapWithMatrix(
      bitmap,
      page,
      scratch,
      scratch + 4 * matrix.length,
      WITH_ANNOTATIONS | RED_FIRST,
    )
    for (let y = 0; target && y < part.height; y++)
      target.set(new Uint8Array(memory.buffer, at + y * stride, 3 * width), 3 * (y * part.width + left))
  }
  api.FPDFBitmap_Destroy(bitmap)
}

/** Draws the whole page small in a corner of a bitmap, which decodes all its images as that bitmap would have them. */
export function drawSmall(open: OpenPage, points: Size, bitmap: Size): void {
  const side = (name: keyof Size) => Math.min(SMALL_SIDE, bitmap[name]) / points[name]
  const zoom = { width: side('width'), height: side('height') }
  draw(open, { zoom, bitmapWidth: bitmap.width }, { x: 0, y: 0, ...bitmap })
}
