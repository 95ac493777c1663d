// Opens a page that PDFium draws, and finds out what drawing it takes.
import { usedBytesOf } from '../../../../wasm/codecs/pdfium.ts'
import { latin1 } from '../../../bytes.ts'
import type { Description, Input } from '../../../contracts/format.ts'
import { HttpError, UnsupportedImageError } from '../../../errors.ts'
import type { Size } from '../../../geometry.ts'
import { budget, MB } from '../../../runtime/budget.ts'
import { checkSize, MAX_PASS_PIXELS } from '../../shared/limits.ts'
import { halvings, pageSize } from '../page-size.ts'
import type { Placement } from '../scan/placement.ts'
import { drawSmall, jpeg2000Bitmap } from './draw.ts'
import { bytesOfBlocks } from './parts.ts'
import { BASE_BYTES, maxPageBytes, type OpenPage, OutOfMemory, Session } from './session.ts'

export interface DrawnLayout {
  readonly whyNoScan: string
  /** The page's size in points, as it is shown. */
  readonly points: Size
  /** The blocks of the file that opening the page reads. */
  readonly blocks: readonly number[]
  readonly objects: number
  readonly imagePixels: number
  /** Of the largest image that is a JPEG or a JPEG 2000. */
  readonly lossyPixels: number
  readonly jpeg2000: boolean
  /** JPEG 2000 images are decoded for this level at the finest, since more would not fit in memory. */
  readonly finestLevel: number
  /** What the page holds while it is drawn, bitmaps apart. */
  readonly heldBytes: number
}

/** Its file interface has 32-bit offsets. */
const MAX_FILE_BYTES = 2 ** 32 - 1
const WHOLE_FILE_BYTES = 2 * MB
const END_BYTES = 256 << 10
/** A page whose images may need more than this is drawn once, to see whether they fit. */
const TRIED_IMAGE_BYTES = 30 * MB
const TRIAL_BITMAP = { width: 64, height: 64 }
const COARSEST_LEVEL = 5
/** A progressive JPEG is held as coefficients too, and nothing tells it from another before it is decoded. */
const COEFFICIENT_BYTES = 6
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

/** Runs `work` on the page, freshly opened, and says which blocks and how much memory that took. */
async function measure<T>(input: Input, reserved: number, known: number[] | undefined, work: (page: OpenPage) => T) {
  const { size } = input.reader
  const session = await Session.start(input, { reserved, assured: 0, most: maxPageBytes() })
  const { parts } = session
  const whole = size <= WHOLE_FILE_BYTES && parts.blocksOf(0, size)
  const likely = known ?? (whole || [...parts.blocksOf(0, END_BYTES), ...parts.blocksOf(size - END_BYTES, END_BYTES)])
  const measured = await session
    .runAfresh(likely, (page) => ({ found: work(page), heldBytes: usedBytesOf(page) + parts.bytes }))
    .finally(() => session.end())
  // An instance that other pages have grown did not have to ask.
  if (measured.heldBytes > maxPageBytes()) throw new OutOfMemory()
  return { ...measured, blocks: whole || [...parts.used] }
}

async function examine(input: Input, images: readonly Placement[], reserved: number) {
  const opened = await measure(input, reserved, undefined, survey)
  const { pageCount, imageBytes, ...facts } = opened.found
  const size = pageSize(facts.points, images, input.scope.settings)
  checkSize(size, 'a PDF page', MAX_PASS_PIXELS)
  const described = (blocks: number[], heldBytes: number, finestLevel: number) => ({
    size,
    pageCount,
    layout: { ...facts, blocks, finestLevel, heldBytes: Math.max(heldBytes, opened.heldBytes + bytesOfBlocks(blocks)) },
  })
  const expected = imageBytes + (facts.jpeg2000 ? 0 : COEFFICIENT_BYTES * facts.lossyPixels)
  if (expected <= TRIED_IMAGE_BYTES && opened.heldBytes + expected <= maxPageBytes())
    return described(opened.blocks, opened.heldBytes + expected, 0)
  for (let level = 0; ; level++) {
    const bitmap = facts.jpeg2000 ? jpeg2000Bitmap(size, level) : TRIAL_BITMAP
    try {
      const drawn = await measure(input, reserved, opened.blocks, (page) => drawSmall(page, facts.points, bitmap))
      return described(drawn.blocks, drawn.heldBytes, level)
    } catch (error) {
      if (!(error instanceof OutOfMemory && facts.jpeg2000 && level < COARSEST_LEVEL)) throw error
    }
  }
}

/** A page that is too large for memory is refused here, and so at every zoom. `images` are those known to lie on it. */
export async function describeDrawnPage(
  input: Input,
  images: readonly Placement[],
  whyNoScan: string,
): Promise<Description<DrawnLayout>> {
  const { reader, scope } = input
  if (reader.size > MAX_FILE_BYTES)
    throw new UnsupportedImageError('only scanned pages are read from a PDF of over 4 GiB; split it into smaller files')
  const within = (bytes: number) => budget.spend(bytes, scope.signal, () => examine(input, images, bytes))
  // Work that holds memory must not wait for more, so a page that outgrows the guess starts again and waits for all.
  const { size, pageCount, layout } = await within(BASE_BYTES + 3 * Math.min(reader.size, 8 * MB)).catch((error) =>
    error instanceof HttpError && error.status === 503 ? within(maxPageBytes()) : Promise.reject(error),
  )
  return {
    format: 'pdf',
    ...size,
    pageCount,
    orientation: 1,
    levels: halvings(size),
    access: layout.imagePixels > QUICK_IMAGE_PIXELS ? 'sequential' : 'random',
    decodedPixels: layout.imagePixels,
    colour: { model: 'rgb', alpha: false },
    metadata: {},
    layout: { ...layout, whyNoScan },
  }
}
