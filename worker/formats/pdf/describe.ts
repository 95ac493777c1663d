// Decides who draws a page: our own decoders if it is plainly one picture, and otherwise PDFium.
import { latin1 } from '../../bytes.ts'
import type { Description, Input } from '../../contracts/format.ts'
import { CorruptImageError, UnsupportedImageError } from '../../errors.ts'
import { area, type Size, uprightSize } from '../../geometry.ts'
import { checkPage, checkSize, MAX_PASS_PIXELS } from '../shared/limits.ts'
import { isPatchable, notePatch } from '../shared/patch.ts'
import { startOfZeros } from '../shared/zeroed-tail.ts'
import { type PdfDocument, withDocument } from './objects/document.ts'
import { findPage, rootOf, shownSize } from './objects/pages.ts'
import { Doubt, doubtUnless } from './objects/values.ts'
import { pageSize } from './page-size.ts'
import { type DrawnLayout, describeDrawnPage } from './pdfium/describe.ts'
import { type FoundScan, findScan, placementsOf } from './scan/find.ts'
import { levelsOf, type ScanLayout } from './scan/levels.ts'
import { marksOf } from './scan/marks.ts'
import { describePicture } from './scan/picture.ts'
import type { Placement } from './scan/placement.ts'

export type PdfLayout = ScanLayout | DrawnLayout

const MAX_READS = 100
const END_BYTES = 32

interface ScannedPage {
  readonly found: FoundScan
  readonly size: Size
  readonly pageCount: number
}

/** `images` gets those of the page, even if it then turns out to be no scan. */
async function readPage(document: PdfDocument, input: Input, images: Placement[]): Promise<ScannedPage> {
  const root = await rootOf(document)
  checkPage(input.page, root.count)
  const page = await findPage(document, root, input.page - 1)
  const marks = await marksOf(document, page)
  images.push(...(await placementsOf(document, page, marks)))
  const size = pageSize(shownSize(page), images, input.scope.settings)
  return { found: await findScan(document, page, marks), size, pageCount: root.count }
}

async function describeScan(input: Input, { found, size, pageCount }: ScannedPage): Promise<Description<ScanLayout>> {
  const { orientation, page, shown } = found.placement
  checkSize(size, 'a PDF page', MAX_PASS_PIXELS)
  const { picture, colour } = await describePicture(input, found)
  doubtUnless(colour.model !== 'lab', 'its colour space is a rare one')
  const stored = { ...uprightSize(size, orientation), layout: { scan: picture, page, shown } }
  return {
    format: 'pdf',
    ...stored,
    pageCount,
    orientation,
    levels: levelsOf(stored),
    access: picture.description.access,
    decodedPixels: area(picture.description),
    colour,
    revision: 'scan',
    metadata: {},
  }
}

/** PDFium knows a press's colours, where we have only a plain formula. So it keeps such a scan, if that fits it. */
async function drawnForItsInks(input: Input, { colour }: Description, images: readonly Placement[]) {
  if (colour.model !== 'cmyk' || colour.icc || input.scope.settings['processor.cmyk_profile']) return undefined
  try {
    const drawn = await describeDrawnPage(input, images, 'its CMYK has no profile')
    return drawn.layout.finestLevel === 0 ? drawn : undefined
  } catch (error) {
    if (error instanceof UnsupportedImageError) return undefined
    throw error
  }
}

/** PDFium would make do with what is left of such a file, and draw noise or blank paper. */
async function checkTail(input: Input): Promise<void> {
  const { reader } = input
  const end = await startOfZeros(reader, { offset: 0, length: reader.size })
  const lost = reader.size - end
  if (lost === 0 || latin1(await reader.read(Math.max(0, end - END_BYTES), Math.min(end, END_BYTES))).includes('%%EOF'))
    return
  const flaw = `its last ${lost} bytes are zeros`
  if (!isPatchable(lost, reader.size)) throw new CorruptImageError(flaw)
  notePatch(input, flaw)
}

export async function describePdf(input: Input): Promise<Description<PdfLayout>> {
  const images: Placement[] = []
  try {
    const page = await withDocument(input, MAX_READS, (document) => readPage(document, input, images))
    const scan = await describeScan(input, page)
    return (await drawnForItsInks(input, scan, images)) ?? scan
  } catch (error) {
    const refused = error instanceof CorruptImageError || error instanceof UnsupportedImageError
    if (!refused && !(error instanceof Doubt)) throw error
    await checkTail(input)
    return describeDrawnPage(input, images, refused ? 'the decoders refused its image' : error.message)
  }
}
