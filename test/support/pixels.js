import sharp from 'sharp'

/** A repeatable stream of numbers from 0 up to 1. */
export function seededRandom(seed) {
  let state = seed >>> 0
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0
    return ((state ^ (state >>> 15)) >>> 0) / 2 ** 32
  }
}

/** A picture with gradients, edges and a little noise, in which no two places look alike. */
export function picture(width, height, channels = 3, seed = 1) {
  const random = seededRandom(seed)
  const data = new Uint8ClampedArray(width * height * channels)
  for (let y = 0, i = 0; y < height; y++)
    for (let x = 0; x < width; x++)
      for (let c = 0; c < channels; c++) {
        const waves = 50 * Math.sin(x / (23 + 9 * c) + seed) + 40 * Math.cos(y / (31 - 5 * c) + x / 211)
        const squares = (Math.floor(x / 41) + Math.floor(y / 37)) % 2 ? 18 : -18
        data[i++] = 128 + waves + squares + 8 * (random() - 0.5)
      }
  return { width, height, channels, data: new Uint8Array(data.buffer) }
}

/** A sharp (libvips) pipeline that starts from raw pixels: the independent oracle of most tests. */
export const fromPixels = ({ width, height, channels, data }) => sharp(data, { raw: { width, height, channels } })

/** The pixels of a sharp pipeline, or of an encoded image. */
export async function toPixels(image) {
  const pipeline = image instanceof Uint8Array ? sharp(image, { limitInputPixels: false }) : image
  const { data, info } = await pipeline.raw().toBuffer({ resolveWithObject: true })
  return { width: info.width, height: info.height, channels: info.channels, data }
}

function assertSameShape(a, b) {
  const shape = ({ width, height, channels }) => `${width}x${height}x${channels}`
  if (shape(a) !== shape(b)) throw new Error(`The pictures are ${shape(a)} and ${shape(b)}`)
}

export function psnr(a, b) {
  assertSameShape(a, b)
  let sum = 0
  for (let i = 0; i < a.data.length; i++) sum += (a.data[i] - b.data[i]) ** 2
  return 10 * Math.log10((255 ** 2 * a.data.length) / sum)
}

export function maxDifference(a, b) {
  assertSameShape(a, b)
  let most = 0
  for (let i = 0; i < a.data.length; i++) most = Math.max(most, Math.abs(a.data[i] - b.data[i]))
  return most
}
