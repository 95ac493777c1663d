import type { Rect } from '../../geometry.ts'
import { MB } from '../../runtime/budget.ts'
import { pause } from '../../runtime/scope.ts'
import type { Band, DecodeRequest, Decoding, Master } from '../format.ts'
import { BASE_BYTES, type PdfLayout } from './describe.ts'
import { bytesOfBlocks } from './parts.ts'
import { type OpenPage, Session } from './session.ts'

const SLAB_BYTES = 4 * MB
/** Leaves room for the rest of the pipeline. A page that needs more reserves it as it goes. */
const MAX_ESTIMATE = 64 * MB
const OBJECT_BYTES = 400
const THREE_BYTE_PIXELS = 2
const WHITE = 0xffffffff
const WITH_ANNOTATIONS = 0x01
const RED_FIRST = 0x10

/** Draws `part` of the page, at `zoom` pixels to a point across and down, into `target` as RGB. */
function draw({ api, memory, scratch, page }: OpenPage, part: Rect, zoom: number[], target: Uint8Array): void {
  const { x, y, width, height } = part
  const bitmap = api.FPDFBitmap_CreateEx(width, height, THREE_BYTE_PIXELS, 0, 0)
  if (!bitmap) throw new Error('PDFium made no bitmap')
  api.FPDFBitmap_FillRect(bitmap, 0, 0, width, height, WHITE)
  // An FS_MATRIX, then the FS_RECTF to clip to.
  new Float32Array(memory.buffer, scratch, 10).set([zoom[0], 0, 0, zoom[1], -x, -y, 0, 0, width, height])
  api.FPDF_RenderPageBitmapWithMatrix(bitmap, page, scratch, scratch + 24, WITH_ANNOTATIONS | RED_FIRST)
  const [at, stride] = [api.FPDFBitmap_GetBuffer(bitmap), api.FPDFBitmap_GetStride(bitmap)]
  for (let row = 0; row < height; row++)
    target.set(new Uint8Array(memory.buffer, at + row * stride, 3 * width), 3 * width * row)
  api.FPDFBitmap_Destroy(bitmap)
}

export function renderPdf(master: Master<PdfLayout>, { level, window }: DecodeRequest): Decoding {
  const { width, height, levels, layout } = master.description
  const zoom = [width / layout.points.width, height / layout.points.height].map((full) => full / levels[level].scale)
  const stride = 3 * window.width
  const slabRows = Math.min(window.height, Math.ceil(SLAB_BYTES / stride))
  const slabBytes = slabRows * stride
  // The file's parts are held twice, and transparency takes bitmaps of its own.
  const estimate =
    BASE_BYTES + 2 * bytesOfBlocks(layout.blocks) + OBJECT_BYTES * layout.objects + layout.imageBytes + 3 * slabBytes
  const sessionBytes = Math.min(estimate, MAX_ESTIMATE)

  async function* bands(): AsyncGenerator<Band> {
    const session = new Session(master, sessionBytes)
    const slab = new Uint8Array(slabBytes)
    try {
      for (let top = 0; top < window.height; top += slabRows) {
        if (top > 0) await pause(master.scope)
        const part = { ...window, y: window.y + top, height: Math.min(slabRows, window.height - top) }
        await session.run(layout.blocks, (page) => draw(page, part, zoom, slab))
        yield { rows: part.height, data: slab.subarray(0, part.height * stride) }
      }
    } finally {
      session.end()
    }
  }
  return { bytes: sessionBytes + slabBytes, bands }
}
