import { latin1 } from '../../bytes.ts'
import type { Format } from '../../contracts/format.ts'
import { area } from '../../geometry.ts'
import { describePdf, type PdfLayout } from './describe.ts'
import { renderPdf } from './render.ts'

/** In a scan's own pixels: the rest of a JPEG's MCU, and the smoothing of its chrominance. */
const SCAN_RINGING = 16

export const pdf: Format<PdfLayout> = {
  name: 'pdf',
  // Readers accept a header anywhere in the first kilobyte, so this format is tried last.
  sniff: (head) => /%PDF-\d/.test(latin1(head)),
  describe: describePdf,
  decode: renderPdf,
  // Glyphs snap to whole pixels, and thin lines are drawn one pixel wide. A lossy image with a pixel for every point
  // is taken for a scan, whose pixels are at their largest if it fills the page.
  bleed: ({ levels, layout: { points, lossyPixels } }, level) =>
    2 + (lossyPixels >= area(points) ? SCAN_RINGING * Math.sqrt(area(levels[level]) / lossyPixels) : 0),
  inspect: ({ layout: { points, objects, imagePixels }, access }) => ({
    facts: {
      points: `${Math.round(points.width)}x${Math.round(points.height)}`,
      objects,
      'megapixels of images': Math.round(imagePixels / 1e5) / 10,
    },
    advice:
      access === 'sequential'
        ? ['The page is a large scan, which is decoded whole; serve the scan itself as a pyramidal TIFF or JPEG 2000.']
        : [],
  }),
}
