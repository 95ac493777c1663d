import type { Rect, Size } from '../../geometry.ts'
import type { OpenPage } from './session.ts'

const THREE_BYTE_PIXELS = 2
const WHITE = 0xffffffff
const WITH_ANNOTATIONS = 0x01
const RED_FIRST = 0x10

export interface Drawing {
  /** Pixels to a point. */
  readonly zoom: Size
  /** The width of PDFium's bitmap. A wider part is drawn in several goes. */
  readonly bitmapWidth: number
}

/** Draws `part` of the page into `target` as RGB. */
export function draw(open: OpenPage, { zoom, bitmapWidth }: Drawing, part: Rect, target: Uint8Array): void {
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
    for (let y = 0; y < part.height; y++)
      target.set(new Uint8Array(memory.buffer, at + y * stride, 3 * width), 3 * (y * part.width + left))
  }
  api.FPDFBitmap_Destroy(bitmap)
}
