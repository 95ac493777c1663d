import { fromPixels, seededRandom } from '../pixels.js'

const random = seededRandom(7)

/** The colour of each square, by column and row. */
export const COLOURS = Array.from({ length: 10 }, () =>
  Array.from({ length: 10 }, () => [0, 1, 2].map(() => 30 + Math.floor(random() * 196))),
)

/** A picture like the official validator's: 1000x1000, ten by ten squares of flat colour. */
export function gridImage() {
  const data = new Uint8Array(1000 * 1000 * 3)
  for (let y = 0; y < 1000; y++)
    for (let x = 0; x < 1000; x++) data.set(COLOURS[Math.floor(x / 100)][Math.floor(y / 100)], 3 * (y * 1000 + x))
  return { width: 1000, height: 1000, channels: 3, data }
}

export const asPyramid = (pixels, options) =>
  fromPixels(pixels)
    .tiff({ tile: true, pyramid: true, compression: 'deflate', ...options })
    .toBuffer()

/** The commonest colour of a patch. */
export function commonestColour({ width, channels, data }, left, top, side) {
  const counts = new Map()
  for (let y = top; y < top + side; y++)
    for (let x = left; x < left + side; x++) {
      const at = (y * width + x) * channels
      const key = data.subarray(at, at + 3).join()
      counts.set(key, (counts.get(key) ?? 0) + 1)
    }
  return [...counts]
    .reduce((a, b) => (b[1] > a[1] ? b : a))[0]
    .split(',')
    .map(Number)
}
