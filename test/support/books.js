// Small pages and books, for manifests and the browser.
import { makePdf } from './make/pdf.js'
import { tiffImage, writeTiff } from './make/tiff.js'
import { fromPixels } from './pixels.js'

const flat = (width, height, colour) => ({
  width,
  height,
  channels: 3,
  data: Buffer.alloc(3 * width * height, Buffer.from(colour)),
})

/** A JPEG of one colour. */
export const page = (width, height, colour = [200, 180, 140]) =>
  fromPixels(flat(width, height, colour))
    .jpeg()
    .toBuffer()

/** Pages are [width, height, colour], in points. */
export const pdfOf = (pages) =>
  makePdf(
    pages.map(([width, height, colour = [0, 0, 0]]) => ({
      size: [width, height],
      content: `${colour.map((value) => (value / 255).toFixed(4)).join(' ')} rg 0 0 ${width} ${height} re f`,
    })),
  )

export const tiffOf = (pages) =>
  writeTiff(pages.map(([width, height]) => tiffImage({ ...flat(width, height, [9, 9, 9]), samples: 3, bits: 8 })))

export const labelsOf = ({ items }) => items.map(({ label }) => Object.values(label)[0][0])

export const sizesOf = ({ items }) => items.map(({ width, height }) => [width, height])

export const bodyOf = (canvas) => canvas.items[0].items[0].body
