import { seededRandom } from '../pixels.js'

/** Samples of any depth: runs, so that compressors have work, and noise, so that no two places look alike. */
export function randomSamples({ width, height, samples = 1, bits = 8, seed = 1 }) {
  const random = seededRandom(seed)
  const data = new Uint16Array(width * height * samples)
  for (let i = 0; i < data.length; i += samples) {
    const repeat = i > 0 && random() < 0.7
    for (let c = 0; c < samples; c++) data[i + c] = repeat ? data[i + c - samples] : Math.floor(random() * 2 ** bits)
  }
  return { width, height, samples, bits, data }
}

export const toEightBits = (sample, bits) => Math.round((sample * 255) / (2 ** bits - 1))

/** The picture in which each pixel is `colour` of its samples. */
export function shown(
  { width, height, samples, bits, data },
  colour = (pixel) => pixel.map((sample) => toEightBits(sample, bits)),
) {
  const pixels = Array.from({ length: width * height }, (_, i) =>
    colour([...data.subarray(i * samples, (i + 1) * samples)]),
  )
  return { width, height, channels: pixels[0].length, data: Uint8Array.from(pixels.flat()) }
}

export function crop({ width: fullWidth, channels, data }, { x, y, width, height }) {
  const start = (row) => ((y + row) * fullWidth + x) * channels
  const rows = Array.from({ length: height }, (_, row) => data.subarray(start(row), start(row) + width * channels))
  return { width, height, channels, data: Buffer.concat(rows) }
}

export function randomWindow(size, random) {
  const span = (length) => {
    const start = Math.floor(random() * length)
    return [start, 1 + Math.floor(random() * (length - start))]
  }
  const [[x, width], [y, height]] = [span(size.width), span(size.height)]
  return { x, y, width, height }
}

/** As RGB on white, so that pictures compare whatever their channels and the colour of their clear pixels. */
export function onWhite({ width, height, channels, data }) {
  const flat = Uint8Array.from({ length: width * height * 3 }, (_, i) => {
    const pixel = Math.floor(i / 3) * channels
    const alpha = channels % 2 ? 255 : data[pixel + channels - 1]
    return Math.round((data[pixel + (channels < 3 ? 0 : i % 3)] * alpha) / 255 + 255 - alpha)
  })
  return { width, height, channels: 3, data: flat }
}

export const randomBytes = (length, seed) =>
  Buffer.from(Array.from({ length }, seededRandom(seed)).map((share) => share * 256))
