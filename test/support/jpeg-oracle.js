import sharp from 'sharp'
import { toPixels } from './pixels.js'

const SPACES = { 1: 'b-w', 3: 'srgb', 4: 'cmyk' }

/** What libjpeg-turbo makes of a file, in the file's own channels and with no profile applied. */
export async function libjpegPixels(file) {
  const space = SPACES[(await sharp(file).metadata()).channels]
  return toPixels(sharp(file, { ignoreIcc: true }).pipelineColourspace(space).toColourspace(space))
}

export function crop({ width, channels, data }, window) {
  const rows = Array.from({ length: window.height }, (_, row) => {
    const start = ((window.y + row) * width + window.x) * channels
    return data.subarray(start, start + window.width * channels)
  })
  return { width: window.width, height: window.height, channels, data: Buffer.concat(rows) }
}

export function randomWindow({ width, height }, random) {
  const [x, y] = [Math.floor(random() * width), Math.floor(random() * height)]
  return { x, y, width: 1 + Math.floor(random() * (width - x)), height: 1 + Math.floor(random() * (height - y)) }
}
