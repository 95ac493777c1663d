import { constants, deflateSync } from 'node:zlib'
import { compressLzw, lzwBound, lzwWriters } from '../../wasm/lzw-writer.ts'
import type { Band } from '../contracts/format.ts'
import { encodeJpeg, maxSampleBytes } from './jpeg/encode.ts'

/** What the rows of a strip are made of. Packed bits have no `predictor`. */
export interface StripShape {
  readonly width: number
  readonly channels: number
  readonly predictor: boolean
  readonly quality: number
}

export interface Compression {
  /** The value of the Compression tag. */
  readonly code: number
  /** Whether it gains from horizontal differencing. */
  readonly predicts: boolean
  /** The most that `length` bytes of strips can become. */
  bound(length: number, quality: number): number
  compress(strip: Band, shape: StripShape): Promise<Uint8Array> | Uint8Array
}

/** Predictor 2 (TIFF 6.0 section 14), in place. */
function differenced({ rows, data }: Band, { width, channels, predictor }: StripShape): Uint8Array {
  const length = width * channels
  for (let start = 0; predictor && start < rows * length; start += length)
    for (let i = start + length - 1; i >= start + channels; i--) data[i] -= data[i - channels]
  return data
}

/** PackBits (section 9), in which no run crosses a row. */
function runLengths({ rows, data }: Band): Uint8Array {
  const length = data.length / rows
  const packed = new Uint8Array(rows * (length + Math.ceil(length / 128)))
  let to = 0
  for (let i = 0, end = length; i < data.length; end += length) {
    const startsRun = (at: number) => at + 2 < end && data[at] === data[at + 1] && data[at] === data[at + 2]
    while (i < end) {
      const start = i
      const limit = Math.min(end, i + 128)
      if (startsRun(i)) {
        while (i < limit && data[i] === data[start]) i++
        packed[to++] = 1 - (i - start)
        packed[to++] = data[start]
      } else {
        const count = to++
        do packed[to++] = data[i++]
        while (i < limit && !startsRun(i))
        packed[count] = i - start - 1
      }
    }
  }
  return packed.slice(0, to)
}

export const COMPRESSIONS = {
  Deflate: {
    code: 8,
    predicts: true,
    bound: (length) => 1.01 * length,
    compress: (strip, shape) =>
      deflateSync(differenced(strip, shape), shape.predictor ? { strategy: constants.Z_RLE } : {}),
  },
  JPEG: {
    code: 7,
    predicts: false,
    bound: (length, quality) => maxSampleBytes(quality) * length,
    compress: ({ rows, data }, { width, channels, quality }) =>
      encodeJpeg(data, { width, height: rows, channels, quality }),
  },
  LZW: {
    code: 5,
    predicts: true,
    bound: lzwBound,
    compress: (strip, shape) =>
      lzwWriters.use((kernel) => {
        kernel.exports.begin(false)
        return compressLzw(kernel, differenced(strip, shape), true)
      }),
  },
  RLE: { code: 32773, predicts: false, bound: (length) => 1.01 * length, compress: runLengths },
} satisfies Record<string, Compression>
