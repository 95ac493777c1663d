// Weights are signed 16-bit numbers that add up to 1 << 14. Taps go in pairs, one multiply-add instruction a pair.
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
      a = i32x4.add(a, i32x4.dot_i16x8_s(v128.shuffle<i16>(p, q, 0, 8, 1, 9, 2, 10, 3, 11), pair))
      b = i32x4.add(b, i32x4.dot_i16x8_s(v128.shuffle<i16>(p, q, 4, 12, 5, 13, 6, 14, 7, 15), pair))
      p = v128.load(upper, 16)
      q = v128.load(lower, 16)
      c = i32x4.add(c, i32x4.dot_i16x8_s(v128.shuffle<i16>(p, q, 0, 8, 1, 9, 2, 10, 3, 11), pair))
      d = i32x4.add(d, i32x4.dot_i16x8_s(v128.shuffle<i16>(p, q, 4, 12, 5, 13, 6, 14, 7, 15), pair))
    }
    v128.store(to + at, i16x8.narrow_i32x4_s(i32x4.shr_s(a, SHIFT), i32x4.shr_s(b, SHIFT)))
    v128.store(to + at, i16x8.narrow_i32x4_s(i32x4.shr_s(c, SHIFT), i32x4.shr_s(d, SHIFT)), 16)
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
        const pair = v128.shuffle<i16>(v128.load(at), v128.load(at + stride), 0, 8, 1, 9, 2, 10, 3, 11)
        sum = i32x4.add(sum, i32x4.dot_i16x8_s(pair, v128.load32_splat(weights)))
      }
      sum = i32x4.shr_s(sum, SHIFT)
      v128.store64_lane(to, i16x8.narrow_i32x4_s(sum, sum), 0)
    }
  }
}
