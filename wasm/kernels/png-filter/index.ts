// The forward filters of PNG (clause 9) and the checksum of zlib (RFC 1950), 16 bytes at a time.
export { heapStart } from '../shared/heap'

const SUB = 1
const UP = 2
const AVERAGE = 3
const PAETH = 4
const ADLER_MODULUS: u32 = 65521
/** The longest run whose sums fit in 32 bits, in whole vectors. */
const ADLER_RUN = 5552

function distance(a: v128, b: v128): v128 {
  return v128.or(i8x16.sub_sat_u(a, b), i8x16.sub_sat_u(b, a))
}

function average(left: v128, up: v128): v128 {
  return i8x16.sub(i8x16.avgr_u(left, up), v128.and(v128.xor(left, up), i8x16.splat(1)))
}

function paeth(left: v128, up: v128, corner: v128): v128 {
  const toLeft = distance(up, corner)
  const toUp = distance(left, corner)
  const sameSide = i8x16.eq(i8x16.ge_u(up, corner), i8x16.ge_u(left, corner))
  const toCorner = v128.bitselect(i8x16.add_sat_u(toLeft, toUp), distance(toLeft, toUp), sameSide)
  const other = v128.bitselect(up, corner, i8x16.le_u(toUp, toCorner))
  return v128.bitselect(left, other, i8x16.le_u(toLeft, i8x16.min_u(toUp, toCorner)))
}

function magnitudes(residual: v128): v128 {
  return i32x4.extadd_pairwise_i16x8_u(i16x8.extadd_pairwise_i8x16_u(i8x16.abs(residual)))
}

function total(sums: v128): u32 {
  const pairs = i32x4.add(sums, i32x4.shuffle(sums, sums, 2, 3, 0, 1))
  return i32x4.extract_lane(pairs, 0) + i32x4.extract_lane(pairs, 1)
}

/** The filter with the least sum of residuals (clause 12.8), judged on every other vector of the row. */
function bestFilter(row: usize, length: i32, step: i32): i32 {
  let sub = i32x4.splat(0)
  let above = sub
  let mean = sub
  let nearest = sub
  for (let x = step; x + 16 <= length; x += 32) {
    const value = v128.load(row + x)
    const left = v128.load(row + x - step)
    const up = v128.load(row + x - length)
    sub = i32x4.add(sub, magnitudes(i8x16.sub(value, left)))
    above = i32x4.add(above, magnitudes(i8x16.sub(value, up)))
    mean = i32x4.add(mean, magnitudes(i8x16.sub(value, average(left, up))))
    nearest = i32x4.add(nearest, magnitudes(i8x16.sub(value, paeth(left, up, v128.load(row + x - length - step)))))
  }
  const least = min(min(total(sub), total(above)), min(total(mean), total(nearest)))
  return total(above) === least ? UP : total(sub) === least ? SUB : total(mean) === least ? AVERAGE : PAETH
}

function predict(filter: i32, left: v128, up: v128, corner: v128): v128 {
  return filter === SUB ? left : filter === UP ? up : filter === AVERAGE ? average(left, up) : paeth(left, up, corner)
}

/** Filters rows of `length` bytes with `step` bytes a pixel. The row before `source` is the one above the first. */
export function filterRows(source: usize, target: usize, length: i32, rows: i32, step: i32): void {
  const zero = i8x16.splat(0)
  for (let y = 0; y < rows; y++, source += length, target += length) {
    const filter = bestFilter(source, length, step)
    store<u8>(target++, filter)
    v128.store(target, i8x16.sub(v128.load(source), predict(filter, zero, v128.load(source - length), zero)))
    for (let x = step; x < length; x += 16) {
      const at = source + x
      const guess = predict(filter, v128.load(at - step), v128.load(at - length), v128.load(at - length - step))
      v128.store(target + x, i8x16.sub(v128.load(at), guess))
    }
  }
}

/** Writes rows whose Sub filter, at four bytes a pixel, gives what that of the source does at `step` bytes a pixel. */
export function restep(source: usize, target: usize, length: i32, rows: i32, step: i32): void {
  const zero = i8x16.splat(0)
  const afterFirstPixel = i8x16.ge_u(i32x4(0x03020100, 0x07060504, 0x0b0a0908, 0x0f0e0d0c), i8x16.splat(<i8>step))
  for (let y = 0; y < rows; y++, source += length, target += length) {
    let before = zero
    for (let x = 0; x < length; x += 16) {
      const left = v128.load(source + x - step)
      let sums = i8x16.sub(v128.load(source + x), x ? left : v128.and(left, afterFirstPixel))
      sums = i8x16.add(sums, i32x4.shuffle(zero, sums, 3, 4, 5, 6))
      sums = i8x16.add(i8x16.add(sums, i32x4.shuffle(zero, sums, 2, 3, 4, 5)), before)
      v128.store(target + x, sums)
      before = i32x4.shuffle(sums, sums, 3, 3, 3, 3)
    }
  }
}

export function adler32(checksum: u32, at: usize, length: i32): u32 {
  let low = checksum & 0xffff
  let high = checksum >>> 16
  while (length > 0) {
    let run = min(length, ADLER_RUN)
    length -= run
    let sums = i32x4.splat(0)
    let earlier = sums
    let weighted = sums
    high += low * (run & ~15)
    for (; run >= 16; run -= 16, at += 16) {
      const bytes = v128.load(at)
      earlier = i32x4.add(earlier, sums)
      sums = i32x4.add(sums, i32x4.extadd_pairwise_i16x8_u(i16x8.extadd_pairwise_i8x16_u(bytes)))
      const first = i32x4.dot_i16x8_s(i16x8.extend_low_i8x16_u(bytes), i16x8(16, 15, 14, 13, 12, 11, 10, 9))
      const second = i32x4.dot_i16x8_s(i16x8.extend_high_i8x16_u(bytes), i16x8(8, 7, 6, 5, 4, 3, 2, 1))
      weighted = i32x4.add(weighted, i32x4.add(first, second))
    }
    low += total(sums)
    high += 16 * total(earlier) + total(weighted)
    for (; run > 0; run--) {
      low += load<u8>(at++)
      high += low
    }
    low %= ADLER_MODULUS
    high %= ADLER_MODULUS
  }
  return (high << 16) | low
}
