// From a decoded block to a subband. In between, a block is packed as signed integers of 1, 2 or 4 bytes, in rows
// that are padded to 8 samples: the form in which it is cached.
import { GROUP_SAMPLE_BYTES, groupsAcross, height, magnitudeBits, noteMagnitudes, SAMPLES } from './block'

const samplesBytes = (): usize => ((height + 3) >> 2) * groupsAcross * GROUP_SAMPLE_BYTES

/** Moves the samples up by `lowestPlane`, and those of a region of interest back down by `shift` (T.800 H.1). */
export function undoRegionShift(lowestPlane: i32, shift: i32): void {
  for (let at = SAMPLES, end = SAMPLES + samplesBytes(); at < end; at += 4) {
    const sample = load<u32>(at)
    let magnitude = (sample & 0x7fffffff) << lowestPlane
    if (magnitude >> shift > 1) magnitude >>= shift
    noteMagnitudes(magnitude)
    store<u32>(at, magnitude | (sample & 0x80000000))
  }
}

/** Takes one column of a group as two's complement, and leaves it zero. @inline */
function takeColumn(at: usize): v128 {
  const samples = v128.load(at)
  v128.store(at, i32x4.splat(0))
  const sign = i32x4.shr_s(samples, 31)
  return i32x4.sub(v128.xor(i32x4.shr_u(i32x4.shl(samples, 1), 1), sign), sign)
}

/** @inline */
function packWide(from: usize, to: usize, stride: usize): void {
  for (let column: usize = 0; column < 8; column++) {
    const samples = takeColumn(from + column * 24)
    v128.store32_lane(to + column * 4, samples, 0)
    v128.store32_lane(to + column * 4 + stride, samples, 1)
    v128.store32_lane(to + column * 4 + stride * 2, samples, 2)
    v128.store32_lane(to + column * 4 + stride * 3, samples, 3)
  }
}

/** @inline */
function packNarrow(from: usize, to: usize, stride: usize, sampleBytes: usize): void {
  const a = i16x8.narrow_i32x4_s(takeColumn(from), takeColumn(from + 48))
  const b = i16x8.narrow_i32x4_s(takeColumn(from + 24), takeColumn(from + 72))
  const c = i16x8.narrow_i32x4_s(takeColumn(from + 96), takeColumn(from + 144))
  const d = i16x8.narrow_i32x4_s(takeColumn(from + 120), takeColumn(from + 168))
  const columns01 = i16x8.shuffle(a, b, 0, 8, 1, 9, 2, 10, 3, 11)
  const columns23 = i16x8.shuffle(a, b, 4, 12, 5, 13, 6, 14, 7, 15)
  const columns45 = i16x8.shuffle(c, d, 0, 8, 1, 9, 2, 10, 3, 11)
  const columns67 = i16x8.shuffle(c, d, 4, 12, 5, 13, 6, 14, 7, 15)
  for (let half = 0; half < 2; half++, to += 2 * stride) {
    const left = half
      ? i32x4.shuffle(columns01, columns23, 2, 6, 3, 7)
      : i32x4.shuffle(columns01, columns23, 0, 4, 1, 5)
    const right = half
      ? i32x4.shuffle(columns45, columns67, 2, 6, 3, 7)
      : i32x4.shuffle(columns45, columns67, 0, 4, 1, 5)
    const upper = i64x2.shuffle(left, right, 0, 2)
    const lower = i64x2.shuffle(left, right, 1, 3)
    if (sampleBytes === 2) {
      v128.store(to, upper)
      v128.store(to + stride, lower)
    } else {
      const bytes = i8x16.narrow_i16x8_s(upper, lower)
      v128.store64_lane(to, bytes, 0)
      v128.store64_lane(to + stride, bytes, 1)
    }
  }
}

/** Packs the decoded block at `to`, in whole stripes of 4 rows. Returns the bytes that a sample takes. */
export function packBlock(to: usize): usize {
  const sampleBytes: usize = magnitudeBits < 0x80 ? 1 : magnitudeBits < 0x8000 ? 2 : 4
  const stride = groupsAcross * 8 * sampleBytes
  for (let from = SAMPLES, end = SAMPLES + samplesBytes(); from < end; to += 3 * stride)
    for (const rowEnd = to + stride; to < rowEnd; to += 8 * sampleBytes, from += GROUP_SAMPLE_BYTES) {
      if (sampleBytes === 4) packWide(from, to, stride)
      else packNarrow(from, to, stride, sampleBytes)
    }
  return sampleBytes
}

/** @inline */
function placeRow(from: usize, sampleBytes: usize, to: usize, end: usize, shift: i32, step: f32): void {
  const steps = f32x4.splat(step)
  for (; to < end; to += 16, from += 4 * sampleBytes) {
    const samples =
      sampleBytes === 4
        ? v128.load(from)
        : sampleBytes === 2
          ? v128.load16x4_s(from)
          : i32x4.extend_low_i16x8_s(v128.load8x8_s(from))
    if (step > 0) v128.store(to, f32x4.mul(f32x4.convert_i32x4_s(samples), steps))
    else v128.store(to, i32x4.shr_s(i32x4.add(i32x4.shl(samples, shift), i32x4.shr_u(samples, 31)), 1))
  }
}

/**
 * Dequantises part of a packed block (T.800 E.1): to floats, times `step`, or with a step of 0 to integers, moved up
 * by `shift` planes. May write three samples past each row.
 */
export function placeBlock(
  from: usize,
  fromStride: usize,
  sampleBytes: usize,
  to: usize,
  stride: usize,
  columns: usize,
  rows: i32,
  shift: i32,
  step: f32,
): void {
  for (; rows > 0; rows--, from += fromStride, to += stride) {
    if (sampleBytes === 1) placeRow(from, 1, to, to + columns * 4, shift, step)
    else if (sampleBytes === 2) placeRow(from, 2, to, to + columns * 4, shift, step)
    else placeRow(from, 4, to, to + columns * 4, shift, step)
  }
}

/** Stands in for `placeBlock` where a block has no data. */
export function clearSamples(to: usize, stride: usize, columns: usize, rows: i32): void {
  for (; rows > 0; rows--, to += stride)
    for (let at = to, end = to + columns * 4; at < end; at += 16) v128.store(at, i32x4.splat(0))
}
