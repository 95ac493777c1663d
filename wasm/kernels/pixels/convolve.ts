// Weights are signed 16-bit numbers that add up to 1 << 14. Taps go in pairs, one multiply-add instruction a pair.
import { high8, high16, low8, low16 } from './interleave'

const SHIFT = 14
const HALF = 1 << (SHIFT - 1)

/** One row from `taps` rows, an even number, whose addresses are listed at `rows`. */
export function vertical(rows: usize, weights: usize, taps: usize, to: usize, samples: usize): void {
  for (let at: usize = 0; at < 2 * samples; at += 32) {
    let a = i32x4.splat(HALF)
    let b = a
    let c = a
    let d = a
    for (let tap: usize = 0; tap < taps; tap += 2) {
      const pair = v128.load32_splat(weights + 2 * tap)
      const upper = load<usize>(rows + 4 * tap) + at
      const lower = load<usize>(rows + 4 * tap, 4) + at
      let p = v128.load(upper)
      let q = v128.load(lower)
      a = i32x4.add(a, i32x4.dot_i16x8_s(low16(p, q), pair))
      b = i32x4.add(b, i32x4.dot_i16x8_s(high16(p, q), pair))
      p = v128.load(upper, 16)
      q = v128.load(lower, 16)
      c = i32x4.add(c, i32x4.dot_i16x8_s(low16(p, q), pair))
      d = i32x4.add(d, i32x4.dot_i16x8_s(high16(p, q), pair))
    }
    v128.store(to + at, i16x8.narrow_i32x4_s(i32x4.shr_s(a, SHIFT), i32x4.shr_s(b, SHIFT)))
    v128.store(to + at, i16x8.narrow_i32x4_s(i32x4.shr_s(c, SHIFT), i32x4.shr_s(d, SHIFT)), 16)
  }
}

/** Likewise from rows of 8-bit samples, which need not be widened first. */
export function verticalBytes(rows: usize, weights: usize, taps: usize, to: usize, samples: usize): void {
  const zero = i8x16.splat(0)
  const half = i32x4.splat(1 << 7)
  for (let at: usize = 0; at < samples; at += 16, to += 32) {
    let a = half
    let b = a
    let c = a
    let d = a
    for (let tap: usize = 0; tap < taps; tap += 2) {
      const pair = v128.load32_splat(weights + 2 * tap)
      const both = load<u64>(rows + 4 * tap)
      const upper = v128.load(<usize>both + at)
      const lower = v128.load(<usize>(both >> 32) + at)
      const left = low8(upper, lower)
      const right = high8(upper, lower)
      a = i32x4.add(a, i32x4.dot_i16x8_s(low8(left, zero), pair))
      b = i32x4.add(b, i32x4.dot_i16x8_s(high8(left, zero), pair))
      c = i32x4.add(c, i32x4.dot_i16x8_s(low8(right, zero), pair))
      d = i32x4.add(d, i32x4.dot_i16x8_s(high8(right, zero), pair))
    }
    v128.store(to, i16x8.narrow_i32x4_s(i32x4.shr_s(a, 8), i32x4.shr_s(b, 8)))
    v128.store(to, i16x8.narrow_i32x4_s(i32x4.shr_s(c, 8), i32x4.shr_s(d, 8)), 16)
  }
}

/** Adds the two RGB pixels at `at`, each times its weight in `pair`. */
function addPair(sum: v128, at: usize, pair: v128): v128 {
  const both = v128.load(at)
  const second = i8x16.shuffle(both, both, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 0, 1, 2, 3, 4, 5)
  return i32x4.add(sum, i32x4.dot_i16x8_s(low16(both, second), pair))
}

/** The commonest case, in the fewest loads. */
function horizontalRgb(from: usize, to: usize, pixels: usize, firsts: usize, weights: usize, taps: usize): void {
  const half = i32x4.splat(HALF)
  for (const end = firsts + 4 * pixels; firsts < end; firsts += 4, to += 6, weights += 2 * taps) {
    let sum = half
    for (let at = from + load<usize>(firsts) * 6, left = taps, next = weights; ; at += 48, left -= 8, next += 16) {
      const pairs = v128.load(next)
      sum = inline.always(addPair(sum, at, i32x4.shuffle(pairs, pairs, 0, 0, 0, 0)))
      if (left === 2) break
      sum = inline.always(addPair(sum, at + 12, i32x4.shuffle(pairs, pairs, 1, 1, 1, 1)))
      if (left === 4) break
      sum = inline.always(addPair(sum, at + 24, i32x4.shuffle(pairs, pairs, 2, 2, 2, 2)))
      if (left === 6) break
      sum = inline.always(addPair(sum, at + 36, i32x4.shuffle(pairs, pairs, 3, 3, 3, 3)))
      if (left === 8) break
    }
    sum = i32x4.shr_s(sum, SHIFT)
    store<i64>(to, i64x2.extract_lane(i16x8.narrow_i32x4_s(sum, sum), 0))
  }
}

/**
 * Resamples one row. Each output pixel has the index of its first source pixel at `firsts`, and `taps` weights:
 * a multiple of 8 for one channel, and of 2 for more.
 */
export function horizontal(
  from: usize,
  to: usize,
  pixels: usize,
  channels: usize,
  firsts: usize,
  weights: usize,
  taps: usize,
): void {
  if (channels === 3) {
    horizontalRgb(from, to, pixels, firsts, weights, taps)
    return
  }
  const stride = channels * 2
  for (const end = firsts + 4 * pixels; firsts < end; firsts += 4, to += stride) {
    let at = from + load<usize>(firsts) * stride
    const last = weights + 2 * taps
    if (channels === 1) {
      let sum = i32x4.splat(HALF / 4)
      for (; weights < last; weights += 16, at += 16)
        sum = i32x4.add(sum, i32x4.dot_i16x8_s(v128.load(at), v128.load(weights)))
      sum = i32x4.add(sum, v128.shuffle<i32>(sum, sum, 2, 3, 0, 1))
      store<i16>(to, (i32x4.extract_lane(sum, 0) + i32x4.extract_lane(sum, 1)) >> SHIFT)
    } else {
      let sum = i32x4.splat(HALF)
      for (; weights < last; weights += 4, at += 2 * stride) {
        const pair = low16(v128.load(at), v128.load(at + stride))
        sum = i32x4.add(sum, i32x4.dot_i16x8_s(pair, v128.load32_splat(weights)))
      }
      sum = i32x4.shr_s(sum, SHIFT)
      v128.store64_lane(to, i16x8.narrow_i32x4_s(sum, sum), 0)
    }
  }
}
