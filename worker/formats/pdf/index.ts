import type { Format } from '../format.ts'
import { latin1 } from '../shared/bytes.ts'
import { describePdf, type PdfLayout } from './describe.ts'
import { renderPdf } from './render.ts'

export const pdf: Format<PdfLayout> = {
  name: 'pdf',
  // Readers accept a header anywhere in the first kilobyte, so this format is tried last.
  sniff: (head) => /%PDF-\d/.test(latin1(head)),
  describe: describePdf,
  decode: renderPdf,
  // Glyphs snap to whole pixels, and thin lines are drawn one pixel wide.
  bleed: () => 2,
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
