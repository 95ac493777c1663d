import type { Band } from '../contracts/format.ts'
import type { Rect } from '../geometry.ts'

/** Copies a window of rows that are `stride` bytes apart to the start of `target`, which may be `source` itself. */
export function cropRows(
  source: Uint8Array,
  { stride, channels }: { stride: number; channels: number },
  { x, y, width, height }: Rect,
  target: Uint8Array,
): Band {
  const length = width * channels
  for (let row = 0, from = y * stride + x * channels; row < height; row++, from += stride)
    target.set(source.subarray(from, from + length), row * length)
  return { rows: height, data: target.subarray(0, height * length) }
}
