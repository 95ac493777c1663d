// Formats that paint in no fixed order (animations, run-length BMP) paint a slab of the window at a time.

import type { Band } from '../../contracts/format.ts'
import type { Rect } from '../../geometry.ts'
import { MB } from '../../runtime/budget.ts'
import { free } from '../../runtime/buffers.ts'
import { bandRowsFor } from './flat.ts'

/** A rectangle of the picture. Each pixel is R, G, B and A from the low byte up, and starts as transparent black. */
export interface Canvas extends Rect {
  readonly pixels: Uint32Array
}

const slabRows = (window: Rect, maxBytes: number) => Math.min(window.height, Math.ceil(maxBytes / 4 / window.width))

/** The memory that `paintedBands` holds. */
export const canvasBytes = (window: Rect, maxBytes = 16 * MB): number => 4 * window.width * slabRows(window, maxBytes)

/** Calls `work` for each row of `part`, which lies inside `canvas`, with the index of its first pixel there. */
export function forEachRow(canvas: Rect, part: Rect, work: (start: number, y: number) => void): void {
  for (let y = part.y; y < part.y + part.height; y++) work((y - canvas.y) * canvas.width + part.x - canvas.x, y)
}

/** The rows of RGBA `pixels` as bands of 3 or 4 channels. Alpha is dropped in place. */
export function* rgbaBands(pixels: Uint8Array, width: number, channels: number): Generator<Band> {
  const bandBytes = 4 * width * bandRowsFor(4 * width, Number.POSITIVE_INFINITY)
  for (let at = 0; at < pixels.length; at += bandBytes) {
    const data = pixels.subarray(at, at + bandBytes)
    for (let from = 4, to = 3; channels === 3 && from < data.length; from += 4, to += 3) {
      data[to] = data[from]
      data[to + 1] = data[from + 1]
      data[to + 2] = data[from + 2]
    }
    yield { rows: data.length / 4 / width, data: data.subarray(0, (data.length / 4) * channels) }
  }
}

export async function* paintedBands(
  window: Rect,
  channels: number,
  paint: (canvas: Canvas) => Promise<void> | void,
  maxBytes = 16 * MB,
): AsyncGenerator<Band> {
  const rows = slabRows(window, maxBytes)
  const buffer = new Uint32Array(window.width * rows)
  try {
    for (let top = 0; top < window.height; top += rows) {
      const height = Math.min(rows, window.height - top)
      const pixels = buffer.subarray(0, window.width * height).fill(0)
      await paint({ ...window, y: window.y + top, height, pixels })
      yield* rgbaBands(new Uint8Array(pixels.buffer, 0, pixels.byteLength), window.width, channels)
    }
  } finally {
    free(buffer)
  }
}

/** A palette as 256 opaque canvas pixels. `sample` gives R, G or B of a colour, or undefined past the last. */
export function packColours(sample: (index: number, channel: number) => number | undefined): Uint32Array {
  const shifted = (index: number, channel: number) => (sample(index, channel) ?? 0) << (8 * channel)
  return new Uint32Array(256).map((_, index) => 0xff000000 | shifted(index, 0) | shifted(index, 1) | shifted(index, 2))
}
