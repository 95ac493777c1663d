import { type Pdfium, pdfiums } from '../../../wasm/codecs/pdfium.ts'
import { latin1 } from '../../bytes.ts'
import type { Description, Input, Level } from '../../contracts/format.ts'
import { UnsupportedImageError } from '../../errors.ts'
import type { Size } from '../../geometry.ts'
import { budget, MB } from '../../runtime/budget.ts'
import { checkSize, MAX_PASS_PIXELS } from '../shared/limits.ts'
import { type OpenPage, Session } from './session.ts'

export interface PdfLayout {
  /** The page's size in points, as it is shown. */
  readonly points: Size
  /** The blocks of the file that opening the page reads. */
  readonly blocks: readonly number[]
  readonly objects: number
  readonly imagePixels: number
  /** Of the largest image that is a JPEG or a JPEG 2000. */
  readonly lossyPixels: number
  /** About what PDFium needs for the page's images. */
  readonly imageBytes: number
  readonly jpeg2000: boolean
}

/** PDFium's own data, and the fonts and objects of an ordinary page. */
export const BASE_BYTES = 11 * MB
/** Its file interface has 32-bit offsets. */
const MAX_FILE_BYTES = 2 ** 32 - 1
const WHOLE_FILE_BYTES = 2 * MB
const END_BYTES = 256 << 10
const SMALLEST_LEVEL = 128
/** Drawing any part of a page decodes its images whole. */
const QUICK_IMAGE_PIXELS = 8e6
const IMAGE_OBJECT = 3
const FORM_OBJECT = 5

/** Bytes to a pixel while an image is decoded, by its last filter. OpenJPEG holds 32 bits for each sample. */
const FILTER_BYTES: Readonly<Record<string, number>> = { CCITTFaxDecode: 0.3, JBIG2Decode: 0.3, JPXDecode: 16 }

function measureImage({ api, memory, scratch, page }: OpenPage, image: number) {
  const words = () => new Uint32Array(memory.buffer, scratch, 8)
  const pixels = api.FPDFImageObj_GetImagePixelSize(image, scratch, scratch + 4) ? words()[0] * words()[1] : 0
  const length = api.FPDFImageObj_GetImageFilter(image, api.FPDFImageObj_GetImageFilterCount(image) - 1, scratch, 64)
  const filter = latin1(new Uint8Array(memory.buffer, scratch, 64), 0, Math.max(0, length - 1))
  if (Object.hasOwn(FILTER_BYTES, filter)) return { filter, pixels, bytes: pixels * FILTER_BYTES[filter] }
  // Asking for the depth opens the image, which is worth it only for a large one.
  const bits = pixels > 1e6 && api.FPDFImageObj_GetImageMetadata(image, page, scratch) ? words()[4] : 0
  return { filter, pixels, bytes: (1.2 * pixels * (bits || 32)) / 8 }
}

function survey(open: OpenPage) {
  const { api, document, page } = open
  const objects = Array.from({ length: api.FPDFPage_CountObjects(page) }, (_, i) => api.FPDFPage_GetObject(page, i))
  let imagePixels = 0
  let lossyPixels = 0
  let imageBytes = 0
  let jpeg2000 = false
  for (const object of objects) {
    const type = api.FPDFPageObj_GetType(object)
    if (type === FORM_OBJECT)
      for (let i = api.FPDFFormObj_CountObjects(object) - 1; i >= 0; i--)
        objects.push(api.FPDFFormObj_GetObject(object, i))
    if (type !== IMAGE_OBJECT) continue
    const { filter, pixels, bytes } = measureImage(open, object)
    jpeg2000 ||= filter === 'JPXDecode'
    if (filter === 'JPXDecode' || filter === 'DCTDecode') lossyPixels = Math.max(lossyPixels, pixels)
    imagePixels += pixels
    imageBytes += Math.ceil(bytes)
  }
  const points = { width: api.FPDF_GetPageWidthF(page), height: api.FPDF_GetPageHeightF(page) }
  return {
    pageCount: api.FPDF_GetPageCount(document),
    points,
    objects: objects.length,
    imagePixels,
    lossyPixels,
    imageBytes,
    jpeg2000,
  }
}

function levelsOf({ width, height }: Size): Level[] {
  const levels = [{ width, height, scale: 1 }]
  for (let scale = 2; Math.max(width, height) / scale >= SMALLEST_LEVEL; scale *= 2)
    levels.push({ width: Math.ceil(width / scale), height: Math.ceil(height / scale), scale })
  return levels
}

async function surveyPage(pdfium: Pdfium, input: Input, reservedBytes: number) {
  const { size } = input.reader
  const session = new Session(pdfium, input, reservedBytes)
  const { parts } = session
  const whole = size <= WHOLE_FILE_BYTES && parts.blocksOf(0, size)
  const likely = whole || [...parts.blocksOf(0, END_BYTES), ...parts.blocksOf(size - END_BYTES, END_BYTES)]
  // Opened even if it is open, in order to learn which blocks that takes.
  pdfium.open = undefined
  const found = await session.run(likely, survey).finally(() => session.end())
  return { ...found, blocks: whole || [...parts.used] }
}

export async function describePdf(input: Input): Promise<Description<PdfLayout>> {
  const { reader, scope } = input
  if (reader.size > MAX_FILE_BYTES) throw new UnsupportedImageError('a PDF may have 4 GiB; split it into smaller files')
  const bytes = BASE_BYTES + 3 * Math.min(reader.size, 8 * MB)
  const work = () => pdfiums.use((pdfium) => surveyPage(pdfium, input, bytes))
  const { pageCount, ...layout } = await budget.spend(bytes, scope.signal, work)

  const pixels = (points: number) => Math.max(1, Math.round((points * scope.settings['processor.dpi']) / 72))
  const size = { width: pixels(layout.points.width), height: pixels(layout.points.height) }
  checkSize(size, 'a PDF page', MAX_PASS_PIXELS)
  return {
    format: 'pdf',
    ...size,
    pageCount,
    orientation: 1,
    levels: levelsOf(size),
    access: layout.imagePixels > QUICK_IMAGE_PIXELS ? 'sequential' : 'random',
    colour: { model: 'rgb', alpha: false },
    metadata: {},
    layout,
  }
}
