import { latin1 } from '../../bytes.ts'
import type { Description, Format, Inspection, Master } from '../../contracts/format.ts'
import { area } from '../../geometry.ts'
import { describePdf, type PdfLayout } from './describe.ts'
import type { DrawnLayout } from './pdfium/describe.ts'
import { drawPage } from './pdfium/render.ts'
import { decodeScan } from './scan/decode.ts'
import { codedWith, type ScanLayout } from './scan/levels.ts'
import { pdfPageSizes } from './sizes.ts'

/** In a scan's own pixels: the rest of a JPEG's MCU, and the smoothing of its chrominance. */
const SCAN_RINGING = 16

const isScan = (description: Description<PdfLayout>): description is Description<ScanLayout> =>
  'scan' in description.layout

function inspectDrawn(layout: DrawnLayout, { access }: Description): Inspection {
  const { points, objects, imagePixels, whyNoScan, finestLevel } = layout
  const facts = {
    'drawn by': `PDFium, since ${whyNoScan}`,
    points: `${Math.round(points.width)}x${Math.round(points.height)}`,
    objects,
    'megapixels of images': Math.round(imagePixels / 1e5) / 10,
    ...(finestLevel > 0 && { 'JPEG 2000 detail': `1/${2 ** finestLevel} of the page's size` }),
  }
  const slow = 'The page has large images, which are decoded whole. A page that is one picture alone is read by range.'
  return { facts, advice: access === 'sequential' ? [slow] : [] }
}

function inspectScan({ scan: { filter, description } }: ScanLayout): Inspection {
  return { facts: { scan: `${description.width}x${description.height}`, filter }, advice: [] }
}

export const pdf: Format<PdfLayout> = {
  name: 'pdf',
  // Readers accept a header anywhere in the first kilobyte, so this format is tried last.
  sniff: (head) => /%PDF-\d/.test(latin1(head)),
  describe: describePdf,
  pageSizes: pdfPageSizes,

  decode: (master, request) =>
    isScan(master.description)
      ? decodeScan(master as Master<ScanLayout>, request)
      : drawPage(master as Master<DrawnLayout>, request),

  // Glyphs snap to whole pixels, and thin lines are drawn one pixel wide. A lossy image with a pixel for every point
  // is taken for a scan, whose pixels are at their largest if it fills the page.
  bleed({ levels, layout }, level) {
    if ('scan' in layout) return 0
    const { points, lossyPixels, finestLevel } = layout
    const ringing = lossyPixels >= area(points) ? SCAN_RINGING * Math.sqrt(area(levels[level]) / lossyPixels) : 0
    // A reduced resolution of JPEG 2000 spreads each pixel over a few of its own.
    return 2 + ringing + (finestLevel > 0 ? 8 * 2 ** Math.max(0, finestLevel - level) : 0)
  },

  codedWith: (description, level, box) => (isScan(description) ? codedWith(description, level, box) : box),

  inspect: (description) =>
    'scan' in description.layout ? inspectScan(description.layout) : inspectDrawn(description.layout, description),
}
