import { type Pdfium, pdfiums } from '../../../wasm/codecs/pdfium.ts'
import type { Band, DecodeRequest, Decoding, Master } from '../../contracts/format.ts'
import { area, type Rect } from '../../geometry.ts'
import { MB } from '../../runtime/budget.ts'
import { pause } from '../../runtime/lifetime.ts'
import { MemoryCache } from '../../runtime/memory-cache.ts'
import { forEachRow } from '../shared/canvas.ts'
import { bandRowsFor } from '../shared/flat.ts'
import { BASE_BYTES, type PdfLayout } from './describe.ts'
import { draw } from './draw.ts'
import { bytesOfBlocks } from './parts.ts'
import { Session } from './session.ts'

const SLAB_BYTES = 4 * MB
/** Leaves room for the rest of the pipeline. A page that needs more reserves it as it goes. */
const MAX_ESTIMATE = 64 * MB
const OBJECT_BYTES = 400
/**
 * PDFium decodes JPEG 2000 at the lowest resolution that still fills its bitmap, whatever part of the page that shows.
 * So such pages are always drawn through a bitmap of this share of the level, which picks the nearest resolution.
 */
const JPEG_2000_SHARE = 0.7
/** Any part of a scanned page costs as much as all of it, so its levels are drawn whole and kept, up to this size. */
const MAX_KEPT_BYTES = 12 * MB
const SCAN_PIXELS = 1e6

const drawnLevels = new MemoryCache<Uint8Array>('PDF pages', 2 * MAX_KEPT_BYTES)

/** `heldBytes` is what the caller holds meanwhile, which counts towards the page's limit. */
function drawWindow(master: Master<PdfLayout>, level: number, window: Rect, heldBytes: number): Decoding {
  const { width, height, levels, layout } = master.description
  const { scale } = levels[level]
  const zoom = { width: width / layout.points.width / scale, height: height / layout.points.height / scale }
  const share = (side: number) => Math.ceil((JPEG_2000_SHARE * side) / scale)
  const bitmapWidth = layout.jpeg2000 ? share(width) : window.width
  const widest = 3 * Math.max(bitmapWidth, window.width)
  const slabRows = Math.min(window.height, Math.ceil(SLAB_BYTES / widest), layout.jpeg2000 ? share(height) : height)
  const stride = 3 * window.width
  const otherBytes = heldBytes + slabRows * stride
  // The file's parts are held twice, and transparency takes bitmaps of its own.
  const pageBytes = 2 * bytesOfBlocks(layout.blocks) + OBJECT_BYTES * layout.objects + layout.imageBytes
  const bytes = Math.min(BASE_BYTES + pageBytes + 3 * slabRows * widest + otherBytes, MAX_ESTIMATE)

  async function* bands(pdfium: Pdfium): AsyncGenerator<Band> {
    const session = new Session(pdfium, master, bytes, otherBytes)
    const slab = new Uint8Array(slabRows * stride)
    try {
      for (let top = 0; top < window.height; top += slabRows) {
        if (top > 0) await pause(master.scope)
        const part = { ...window, y: window.y + top, height: Math.min(slabRows, window.height - top) }
        await session.run(layout.blocks, (page) => draw(page, { zoom, bitmapWidth }, part, slab))
        yield { rows: part.height, data: slab.subarray(0, part.height * stride) }
      }
    } finally {
      session.end()
    }
  }
  return { bytes, bands: () => pdfiums.stream(bands) }
}

function* cropped(pixels: Uint8Array, whole: Rect, window: Rect): Generator<Band> {
  const stride = 3 * window.width
  const bandRows = bandRowsFor(stride, window.height)
  const data = new Uint8Array(bandRows * stride)
  for (let top = 0; top < window.height; top += bandRows) {
    const part = { ...window, y: window.y + top, height: Math.min(bandRows, window.height - top) }
    forEachRow(whole, part, (start, y) =>
      data.set(pixels.subarray(3 * start, 3 * start + stride), (y - part.y) * stride),
    )
    yield { rows: part.height, data: data.subarray(0, part.height * stride) }
  }
}

export function renderPdf(master: Master<PdfLayout>, { level, window }: DecodeRequest): Decoding {
  const { description, reader, page, scope } = master
  const whole = { x: 0, y: 0, width: description.levels[level].width, height: description.levels[level].height }
  const length = 3 * area(whole)
  const kept = description.layout.imagePixels > SCAN_PIXELS && length <= MAX_KEPT_BYTES
  if (!kept || !scope.cache.read || !scope.cache.write) return drawWindow(master, level, window, 0)

  const key = `${reader.key} ${page} ${description.width}x${description.height} ${level}`
  const known = drawnLevels.get(key)
  const drawing = drawWindow(master, level, whole, length)
  async function* bands(): AsyncGenerator<Band> {
    // A request that was ahead in the queue for memory may have drawn it since.
    let pixels = known ?? drawnLevels.get(key)
    if (!pixels) {
      pixels = new Uint8Array(length)
      let filled = 0
      for await (const { data } of drawing.bands()) {
        pixels.set(data, filled)
        filled += data.length
      }
      drawnLevels.set(key, pixels, length)
    }
    yield* cropped(pixels, whole, window)
  }
  return { bytes: known ? length + MB : drawing.bytes, bands }
}
