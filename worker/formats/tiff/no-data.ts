// A sparse file leaves out the segments whose samples are all GDAL_NODATA's value, or all zero if it gives none.
import type { PixelFormat } from './pixels.ts'

/** The bits of a floating-point number with `exponentBits`, rounded towards zero. */
function floatBits(value: number, bits: number, exponentBits: number): bigint {
  const fractionBits = bits - 1 - exponentBits
  const bias = 2 ** (exponentBits - 1) - 1
  const exponent = Math.min(Math.max(Math.floor(Math.log2(Math.abs(value))), 1 - bias), bias)
  // The leading 1 of a normal number carries into the exponent.
  const fraction = Math.min(
    Math.floor((Math.abs(value) / 2 ** exponent) * 2 ** fractionBits),
    2 ** (fractionBits + 1) - 1,
  )
  const sign = value < 0 ? 1n << BigInt(bits - 1) : 0n
  return sign + (BigInt(exponent + bias - 1) << BigInt(fractionBits)) + BigInt(fraction)
}

const EXPONENT_BITS: Readonly<Record<number, number>> = { 16: 5, 24: 7, 32: 8, 64: 11 }

/** Eight such samples as they would be stored, which is a whole number of bytes. */
function storedSamples({ bits, kind, noData = 0, packing }: PixelFormat): Uint8Array {
  const sample = kind === 'float' ? floatBits(noData, bits, EXPONENT_BITS[bits]) : BigInt(Math.round(noData))
  let all = 0n
  for (let i = 0; i < 8; i++) all = (all << BigInt(bits)) | BigInt.asUintN(bits, sample)
  const bytes = Uint8Array.from({ length: bits }, (_, i) => Number(BigInt.asUintN(8, all >> BigInt(8 * i))))
  return packing.littleEndian ? bytes : bytes.reverse()
}

/** Fills stored rows, `stride` bytes each, as a segment that was never written stands for them. */
export function fillUnwritten(rows: Uint8Array, stride: number, pixels: PixelFormat): void {
  rows.set(storedSamples(pixels).subarray(0, stride))
  for (let done = pixels.bits; done < stride; done *= 2) rows.copyWithin(done, 0, Math.min(done, stride - done))
  for (let done = stride; done < rows.length; done *= 2) rows.copyWithin(done, 0, done)
}
