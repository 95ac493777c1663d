// Writes TIFF files whose samples are floating point, or integers of more than 16 bits.
import { deflateSync } from 'node:zlib'
import { bitsOfDouble, writeTiff } from './tiff.js'

const FORMATS = { unsigned: 1, signed: 2, float: 3 }
const EXPONENT_BITS = { 16: 5n, 24: 7n, 32: 8n, 64: 11n }

/** A double's fields, cut to a narrower format. Numbers too small to be normal there become zero. */
function floatWord(value, bits) {
  const double = bitsOfDouble(value)
  const exponentBits = EXPONENT_BITS[bits]
  const fractionBits = BigInt(bits) - 1n - exponentBits
  const top = (1n << exponentBits) - 1n
  const exponent = Number.isFinite(value) ? ((double >> 52n) & 2047n) - 1023n + (top >> 1n) : top
  if (exponent <= 0n) return 0n
  return (
    ((((double >> 63n) << exponentBits) | exponent) << fractionBits) |
    (BigInt.asUintN(52, double) >> (52n - fractionBits))
  )
}

/** The samples of a picture as `wideTiff` takes them, each through `value`. */
export const numbersOf = ({ width, height, samples, channels, data }, value = (sample) => sample) => ({
  width,
  height,
  samples: samples ?? channels,
  values: Array.from(data, value),
})

export function wideTiff({ width, height, samples, values, bits, kind, predictor = 1, bigEndian, tags }) {
  const size = bits / 8
  const bytesOf = (word) =>
    Array.from({ length: size }, (_, i) => Number(BigInt.asUintN(8, word >> BigInt(bits - 8 - 8 * i))))
  const differences = (list, zero) => list.map((item, i) => item - (list[i - samples] ?? zero))
  const rows = Array.from({ length: height }, (_, y) => {
    const row = values.slice(y * width * samples, (y + 1) * width * samples)
    const words = row.map((value) => (kind === 'float' ? floatWord(value, bits) : BigInt(Math.round(value))))
    const stored = (predictor === 2 ? differences(words, 0n) : words).map(bytesOf)
    if (predictor === 3)
      return differences(
        [...Array(size).keys()].flatMap((i) => stored.map((bytes) => bytes[i])),
        0,
      )
    return stored.flatMap((bytes) => (bigEndian ? bytes : bytes.reverse()))
  })
  const each = (value) => Array(samples).fill(value)
  const fields = {
    256: width,
    257: height,
    258: each(bits),
    259: 8,
    262: samples < 3 ? 1 : 2,
    277: samples,
    317: predictor,
  }
  const segments = [deflateSync(Buffer.from(rows.flat()))]
  return writeTiff([{ tags: { ...fields, 339: each(FORMATS[kind]), ...tags }, segments }], { bigEndian })
}
