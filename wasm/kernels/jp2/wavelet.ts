// One level of the inverse wavelet transform (T.800 annex F) over a window. Each row is lifted across, in registers,
// and then takes part in one step down, so samples go through the cache once. 5/3 samples are integers. 9/7 samples
// are floats that already carry the filters' gains.

const ALPHA: f32 = -1.586134342059924
const BETA: f32 = -0.052980118572961
const GAMMA: f32 = 0.882911075530934
const DELTA: f32 = 0.443506852043971

// Loaded rather than written in the loops, where the compiler would build them anew at each turn.
const WEIGHTS = memory.data<f32>([ALPHA, BETA, GAMMA, DELTA], 16)
const TWO = memory.data<i32>([2], 4)

/** Reflects a position into the range from `start` to `end`, which has at least two (F.3.7). */
function mirrored(position: i32, start: i32, end: i32): i32 {
  while (position < start || position >= end)
    position = position < start ? 2 * start - position : 2 * end - 2 - position
  return position
}

/** Copies the sample that stands for `position` there. Even positions are in the low row. @inline */
function extend(low: usize, high: usize, position: i32, start: i32, end: i32): void {
  const row = position & 1 ? high : low
  store<u32>(row + (position >> 1) * 4, load<u32>(row + (mirrored(position, start, end) >> 1) * 4))
}

/** The last lane of `before` and the first three of `now`. @inline */
function delayed(before: v128, now: v128): v128 {
  return i32x4.shuffle(before, now, 3, 4, 5, 6)
}

/** @inline */
function lift(sample: v128, weight: v128, a: v128, b: v128): v128 {
  return f32x4.sub(sample, f32x4.mul(weight, f32x4.add(a, b)))
}

/** @inline */
function storeInterleaved(to: usize, even: v128, odd: v128): void {
  v128.store(to, i32x4.shuffle(even, odd, 0, 4, 1, 5))
  v128.store(to, i32x4.shuffle(even, odd, 2, 6, 3, 7), 16)
}

/** Each lifting step runs a little behind the one before it, so the first four pairs written are waste. */
function across97(low: usize, high: usize, to: usize, end: usize): void {
  const alpha = v128.load32_splat(WEIGHTS, 0)
  const beta = v128.load32_splat(WEIGHTS, 4)
  const gamma = v128.load32_splat(WEIGHTS, 8)
  const delta = v128.load32_splat(WEIGHTS, 12)
  let lastLow = f32x4.splat(0)
  let lastHigh = lastLow
  let lastEven = lastLow
  for (low -= 8, high -= 12, to -= 32; to < end; low += 16, high += 16, to += 32) {
    const highBefore = v128.load(high)
    const newLow = lift(v128.load(low), delta, highBefore, v128.load(high, 4))
    const lowBefore = delayed(lastLow, newLow)
    const newHigh = lift(highBefore, gamma, lowBefore, newLow)
    const highTwoBefore = delayed(lastHigh, newHigh)
    const newEven = lift(lowBefore, beta, highTwoBefore, newHigh)
    const even = delayed(lastEven, newEven)
    storeInterleaved(to, even, lift(highTwoBefore, alpha, even, newEven))
    lastLow = newLow
    lastHigh = newHigh
    lastEven = newEven
  }
}

function across53(low: usize, high: usize, to: usize, end: usize): void {
  const two = v128.load32_splat(TWO)
  let lastEven = two
  for (high -= 4, to -= 8; to < end; low += 16, high += 16, to += 32) {
    const highBefore = v128.load(high)
    const newEven = i32x4.sub(v128.load(low), i32x4.shr_s(i32x4.add(i32x4.add(highBefore, v128.load(high, 4)), two), 2))
    const even = delayed(lastEven, newEven)
    storeInterleaved(to, even, i32x4.add(highBefore, i32x4.shr_s(i32x4.add(even, newEven), 1)))
    lastEven = newEven
  }
}

/** Takes in the even row at `row` and the odd one below it, and finishes the two that lie three and four above. */
function down97(row: usize, end: usize, stride: usize): void {
  const alpha = v128.load32_splat(WEIGHTS, 0)
  const beta = v128.load32_splat(WEIGHTS, 4)
  const gamma = v128.load32_splat(WEIGHTS, 8)
  const delta = v128.load32_splat(WEIGHTS, 12)
  for (; row < end; row += 16) {
    const up1 = row - stride
    const up2 = up1 - stride
    const up3 = up2 - stride
    const highBefore = v128.load(up1)
    const lowBefore = v128.load(up2)
    const highTwoBefore = v128.load(up3)
    const newLow = lift(v128.load(row), delta, highBefore, v128.load(row + stride))
    const newHigh = lift(highBefore, gamma, lowBefore, newLow)
    const even = lift(lowBefore, beta, highTwoBefore, newHigh)
    v128.store(up3, lift(highTwoBefore, alpha, v128.load(up3 - stride), even))
    v128.store(up2, even)
    v128.store(up1, newHigh)
    v128.store(row, newLow)
  }
}

/** Finishes the even row at `row` and the odd one above it. */
function down53(row: usize, end: usize, stride: usize): void {
  const two = v128.load32_splat(TWO)
  for (; row < end; row += 16) {
    const up1 = row - stride
    const highBefore = v128.load(up1)
    const even = i32x4.sub(
      v128.load(row),
      i32x4.shr_s(i32x4.add(i32x4.add(highBefore, v128.load(row + stride)), two), 2),
    )
    v128.store(up1, i32x4.add(highBefore, i32x4.shr_s(i32x4.add(v128.load(up1 - stride), even), 1)))
    v128.store(row, even)
  }
}

/** A signal of one sample is not filtered, but halved if it is at an odd position (F.3.6). */
function halve(at: usize, end: usize, reversible: bool): void {
  for (; at < end; at += 4) {
    if (reversible) store<i32>(at, load<i32>(at) / 2)
    else store<f32>(at, load<f32>(at) / 2)
  }
}

/**
 * Makes the samples from (`x0`, `y0`) up to (`x1`, `y1`) of a resolution that has samples from (`left`, `top`) up to
 * (`right`, `bottom`). `planes` holds five pairs of an address and a stride: LL, HL, LH, HH and the result. Each
 * address is where the sample (0, 0) would be. The bands hold all that the filters reach, with 4 samples of room
 * before each row and 8 after. The result has 12 samples of room on each side, and 9 rows above and 5 below.
 */
export function synthesize(
  planes: usize,
  reversible: bool,
  x0: i32,
  y0: i32,
  x1: i32,
  y1: i32,
  left: i32,
  top: i32,
  right: i32,
  bottom: i32,
): void {
  const result = load<usize>(planes, 32)
  const stride = load<usize>(planes, 36)
  const reach = reversible ? 1 : 3
  const start = x0 & ~1
  const flat = bottom - top === 1
  const firstRow = flat ? y0 : y0 - reach - (y0 & 1)
  const lastRow = flat ? y0 : y1 - 1 + reach + ((y1 - 1) & 1)
  for (let y = firstRow; y <= lastRow; y++) {
    const source = flat ? y : mirrored(y, top, bottom)
    const bands = planes + (y & 1) * 16
    const low = load<usize>(bands) + (source >> 1) * load<usize>(bands, 4)
    const high = load<usize>(bands, 8) + (source >> 1) * load<usize>(bands, 12)
    const to = result + y * stride + start * 4
    const end = to + (x1 - start) * 4
    if (right - left === 1) {
      store<u32>(end - 4, load<u32>((left & 1 ? high : low) + (left >> 1) * 4))
      if (left & 1) halve(end - 4, end, reversible)
    } else {
      for (let x = x0 - reach - (x0 & 1); x < left; x++) extend(low, high, x, left, right)
      for (let x = x1 - 1 + reach + ((x1 - 1) & 1); x >= right; x--) extend(low, high, x, left, right)
      if (reversible) across53(low + start * 2, high + start * 2, to, end)
      else across97(low + start * 2, high + start * 2, to, end)
    }
    if (!(y & 1)) continue
    if (flat) halve(to, end, reversible)
    else if (y === firstRow) continue
    else if (reversible) down53(to - stride, end - stride, stride)
    else down97(to - stride, end - stride, stride)
  }
}
