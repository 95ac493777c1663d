// Draws a window of a page with PDFium, a slab at a time.
import type { Band, DecodeRequest, Decoding, Description, Master } from '../../../contracts/format.ts'
import { area, type Rect, type Size } from '../../../geometry.ts'
import { budget, MB } from '../../../runtime/budget.ts'
import { free } from '../../../runtime/buffers.ts'
import { pause } from '../../../runtime/lifetime.ts'
import type { DrawnLayout } from './describe.ts'
import { draw, jpeg2000Bitmap, SLAB_BYTES } from './draw.ts'
import { BASE_BYTES, Session } from './session.ts'

/** Of the account. The rest is for the steps after drawing; a page that needs more reserves it as it goes. */
const MOST_RESERVED = 2 / 3
/** A page that holds more of the account than this is drawn in slabs so thin that its zoom hardly matters. */
const HEAVY_SHARE = 1 / 2
const THIN_SLAB_BYTES = 1.5 * MB

/** The bitmap that a window is drawn through, and the memory that drawing into it takes. */
function bitmapFor(
  { width, height, levels, layout }: Description<DrawnLayout>,
  level: number,
  window: Rect,
): Size & { bytes: number } {
  const most = layout.jpeg2000 ? jpeg2000Bitmap({ width, height }, Math.max(level, layout.finestLevel)) : window
  const rowBytes = 3 * Math.max(most.width, window.width)
  // An image is reduced across first, so each row of the bitmap takes as many more as the image has for it.
  const imageRows = Math.max(1, Math.sqrt(layout.imagePixels / area(levels[level])))
  const slabBytes = layout.heldBytes > budget.share(HEAVY_SHARE) ? THIN_SLAB_BYTES / imageRows : SLAB_BYTES
  const rows = Math.min(window.height, most.height, Math.ceil(slabBytes / rowBytes))
  // Transparency takes a bitmap of its own.
  return { width: most.width, height: rows, bytes: Math.ceil((2 + imageRows) * rows * rowBytes) }
}

export function drawPage(master: Master<DrawnLayout>, { level, window }: DecodeRequest): Decoding {
  const { width, height, levels, layout } = master.description
  const { scale } = levels[level]
  const zoom = { width: width / layout.points.width / scale, height: height / layout.points.height / scale }
  const bitmap = bitmapFor(master.description, level, window)
  const stride = 3 * window.width
  const slabBytes = bitmap.height * stride
  const needed = Math.max(BASE_BYTES, layout.heldBytes) + bitmap.bytes
  const reserved = Math.min(needed, budget.share(MOST_RESERVED) - slabBytes)
  const limits = { reserved, assured: needed + BASE_BYTES, most: budget.share(1) }

  async function* bands(): AsyncGenerator<Band> {
    const session = await Session.start(master, limits)
    const slab = new Uint8Array(slabBytes)
    try {
      for (let top = 0; top < window.height; top += bitmap.height) {
        if (top > 0) await pause(master.scope)
        const part = { ...window, y: window.y + top, height: Math.min(bitmap.height, window.height - top) }
        await session.run(layout.blocks, (page) => draw(page, { zoom, bitmapWidth: bitmap.width }, part, slab))
        yield { rows: part.height, data: slab.subarray(0, part.height * stride) }
      }
    } finally {
      session.end()
      free(slab)
    }
  }
  return { bytes: reserved + slabBytes, bands }
}
