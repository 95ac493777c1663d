import type { Description } from '../../contracts/format.ts'
import { type Canvas, packColours } from '../shared/canvas.ts'
import type { BmpLayout } from './describe.ts'

const END_OF_LINE = 0
const END_OF_BITMAP = 1
const DELTA = 2

/**
 * Paints the part of an RLE4 or RLE8 bitmap that is on the canvas. Pixels that it skips get the first colour.
 * Returns how many rows the bitmap lacks, if its data ends before the canvas does.
 */
export function paintRuns(data: Uint8Array, { width, height, layout }: Description<BmpLayout>, canvas: Canvas): number {
  const { packing, topDown } = layout
  const nibbles = packing.pixelBits === 4
  const colours = packColours((index, channel) => packing.channels[channel].table?.[index])
  const { pixels } = canvas
  const firstLine = topDown ? canvas.y : height - canvas.y - canvas.height
  const endLine = firstLine + canvas.height
  pixels.fill(colours[0])

  for (let at = 0, x = 0, line = 0; line < endLine; ) {
    if (at + 2 > data.length) return height - line - (x >= width && at <= data.length + 1 ? 1 : 0)
    const repeats = data[at++]
    const value = data[at++]
    if (repeats === 0 && value === END_OF_BITMAP) break
    if (repeats === 0 && (value === END_OF_LINE || value === DELTA)) {
      if (value === DELTA && at + 2 > data.length) return height - line
      x = value === DELTA ? x + data[at++] : 0
      line += value === DELTA ? data[at++] : 1
      continue
    }
    const count = repeats || value
    if (line >= firstLine) {
      const start = ((topDown ? line : height - 1 - line) - canvas.y) * canvas.width + x - canvas.x
      for (let i = Math.max(0, canvas.x - x), end = Math.min(count, canvas.x + canvas.width - x); i < end; i++) {
        const byte = repeats ? value : data[at + (nibbles ? i >> 1 : i)]
        pixels[start + i] = colours[nibbles ? (i % 2 ? byte & 15 : byte >> 4) : byte]
      }
    }
    x += count
    // Literal runs are padded to whole 16-bit words.
    if (repeats === 0) at += 2 * Math.ceil(count / (nibbles ? 4 : 2))
  }
  return 0
}
