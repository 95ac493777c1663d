import { lzw } from './bits.js'

const uint16 = (value) => [value & 255, value >> 8]
const paletteFlags = (palette) => (palette ? 0x80 | (Math.log2(palette.length / 3) - 1) : 0)

export function subBlocks(data) {
  const blocks = Array.from({ length: Math.ceil(data.length / 255) }, (_, i) => data.subarray(255 * i, 255 * (i + 1)))
  return Buffer.from([...blocks.flatMap((block) => [block.length, ...block]), 0])
}

function frameBytes({ picture, x = 0, y = 0, palette, interlaced, clearIndex, disposal = 1 }) {
  const { width, height, bits, data } = picture
  const passOf = (row) => [0, 3, 2, 3, 1, 3, 2, 3][row % 8]
  const order = Array.from({ length: height }, (_, row) => row).sort((a, b) => (interlaced ? passOf(a) - passOf(b) : 0))
  const indexes = Uint8Array.from(order.flatMap((row) => [...data.subarray(row * width, (row + 1) * width)]))
  const literalBits = Math.max(bits, 2)
  return [
    [0x21, 0xf9, 4, (disposal << 2) | (clearIndex === undefined ? 0 : 1), 10, 0, clearIndex ?? 0, 0],
    [0x2c, ...[x, y, width, height].flatMap(uint16), paletteFlags(palette) | (interlaced ? 0x40 : 0)],
    palette ?? [],
    [literalBits],
    subBlocks(lzw(indexes, { literalBits, lowBitFirst: true })),
  ]
}

export function makeGif({ width, height, palette, frames, extensions = [] }) {
  const screen = [...uint16(width), ...uint16(height), paletteFlags(palette), 0, 0]
  const parts = ['GIF89a', screen, palette ?? [], ...extensions, ...frames.flatMap(frameBytes), [0x3b]]
  return Buffer.concat(parts.map((part) => Buffer.from(part)))
}
