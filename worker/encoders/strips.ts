import type { Band } from '../contracts/format.ts'
import type { Plan } from '../iiif/plan.ts'
import type { Raster } from '../raster/raster.ts'
import { free } from '../runtime/buffers.ts'

/** How many rows make a strip of about `bytes`. */
export const rowsPerStrip = ({ width, height, channels }: Raster, bytes: number): number =>
  Math.min(height, Math.max(1, Math.floor(bytes / (width * channels))))

/** The raster in strips that fill `buffer`, a whole number of rows. Only the last may be shorter. */
export async function* strips(raster: Raster, buffer: Uint8Array): AsyncGenerator<Band> {
  const rowBytes = raster.width * raster.channels
  const capacity = buffer.length
  let filled = 0
  for await (const { rows, data } of raster.bands())
    for (let done = 0; done < rows * rowBytes; ) {
      const count = Math.min(rows * rowBytes - done, capacity - filled)
      buffer.set(data.subarray(done, done + count), filled)
      done += count
      filled += count
      if (filled < capacity) continue
      yield { rows: capacity / rowBytes, data: buffer }
      filled = 0
    }
  if (filled) yield { rows: filled / rowBytes, data: buffer.subarray(0, filled) }
}

/** Likewise, through a buffer of `bytes` that is given back at the end. */
export async function* ownStrips(raster: Raster, bytes: number): AsyncGenerator<Band> {
  const buffer = new Uint8Array(bytes)
  try {
    yield* strips(raster, buffer)
  } finally {
    free(buffer)
  }
}

/** Whether one bit a pixel loses nothing. */
export const isBilevel = ({ channels }: Raster, plan: Plan): boolean => plan.quality === 'bitonal' && channels === 1

/** Black and white rows at one bit a pixel, white being 1, each padded to a byte and after `lead` zero bytes. */
export function packBits({ rows, data }: Band, width: number, lead = 0): Uint8Array {
  const stride = lead + Math.ceil(width / 8)
  const packed = new Uint8Array(rows * stride)
  for (let y = 0, from = 0; y < rows; y++)
    for (let x = 0, to = y * stride + lead; x < width; x++) packed[to + (x >> 3)] |= (data[from++] & 128) >> (x & 7)
  return packed
}
