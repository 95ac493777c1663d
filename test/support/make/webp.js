import { fromPixels, picture } from '../pixels.js'

const uint24 = (value) => Buffer.from([value, value >> 8, value >> 16])

function chunk(type, ...parts) {
  const data = Buffer.concat(parts.map((part) => Buffer.from(part)))
  return Buffer.concat([Buffer.from(type), uint24(data.length), Buffer.alloc(1), data, Buffer.alloc(data.length % 2)])
}

async function frameChunk({ x, y, width, height, channels = 3, seed = 1, lossless = false, blend, dispose }) {
  const file = await fromPixels(picture(width, height, channels, seed))
    .webp({ lossless, effort: 0 })
    .toBuffer()
  const bitstream = file.subarray(file.toString('latin1', 12, 16) === 'VP8X' ? 30 : 12)
  const header = [x >> 1, y >> 1, width - 1, height - 1, 100].map(uint24)
  return chunk('ANMF', ...header, [(blend ? 0 : 2) | (dispose ? 1 : 0)], bitstream)
}

/** An animation with alpha, in which each frame is a seeded picture at a place of its own. */
export async function animatedWebp({ width, height }, frames) {
  const extended = chunk('VP8X', [0x12, 0, 0, 0], uint24(width - 1), uint24(height - 1))
  return chunk('RIFF', 'WEBP', extended, chunk('ANIM', Buffer.alloc(6)), ...(await Promise.all(frames.map(frameChunk))))
}
