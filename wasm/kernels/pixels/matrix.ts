// A matrix profile by arithmetic alone, sixteen pixels at a time. The runtime checks the bounds of every load, which
// makes the nine look-ups a pixel of `convertBySums` slower than this.
// Saturating multiplies are avoided: V8 spends five instructions on each. Light has 16 bits here, and white is 255 * 128.
import { high8, high16, low8, low16 } from './interleave'

/** White after the matrix, whose weights have 14 bits after the point. */
const MIXED_WHITE: f64 = 32640 * 16384

// By the upper four bits of a level: the light at the start of that stretch of the curve, its slope and its bend.
let startLow = i8x16.splat(0)
let startHigh = i8x16.splat(0)
let slopeLow = i8x16.splat(0)
let slopeHigh = i8x16.splat(0)
let bend = i8x16.splat(0)

// Variables, since V8 builds a constant vector anew each time that it is used.
let nibble = i8x16.splat(0)
let toeEnd = i8x16.splat(0)
let toeSlope = i8x16.splat(0)
let power1 = i8x16.splat(0)
let power2 = i8x16.splat(0)
let power3 = i8x16.splat(0)
let power4 = i8x16.splat(0)
let rounder = i8x16.splat(0)
let zeroLevel = i8x16.splat(0)
let firstThird = i8x16.splat(0)
let secondThird = i8x16.splat(0)

function setUp(table: usize): void {
  startLow = v128.load(table)
  startHigh = v128.load(table, 16)
  slopeLow = v128.load(table, 32)
  slopeHigh = v128.load(table, 48)
  bend = v128.load(table, 64)
  nibble = i8x16.splat(15)
  toeEnd = f32x4.splat(<f32>(0.0031308 * MIXED_WHITE))
  toeSlope = f32x4.splat(<f32>((12.92 * 255) / MIXED_WHITE))
  // sRGB's curve plus 9, as a polynomial in the root of the light: a minimax fit, within 0.3 of a level.
  const root = Math.sqrt(MIXED_WHITE)
  power1 = f32x4.splat(<f32>(360.953 / root))
  power2 = f32x4.splat(<f32>(-201.361 / MIXED_WHITE))
  power3 = f32x4.splat(<f32>(149.866 / MIXED_WHITE / root))
  power4 = f32x4.splat(<f32>(-45.181 / MIXED_WHITE / MIXED_WHITE))
  // Adding 1.5 * 2 ** 23 leaves a rounded value in the low bits.
  rounder = f32x4.splat(12582912)
  zeroLevel = f32x4.splat(12582912 + 9)
  firstThird = i32x4(0xff0000ff, 0x00ff0000, 0x0000ff00, 0xff0000ff)
  secondThird = i32x4(0x0000ff00, 0xff0000ff, 0x00ff0000, 0x0000ff00)
}

function along(place: v128, start: v128, slope: v128, curvature: v128): v128 {
  const gradient = i16x8.add(slope, i16x8.shr_s(i16x8.mul(place, curvature), 2))
  return i16x8.add(start, i16x8.shr_s(i16x8.mul(place, gradient), 2))
}

/** The light of the last eight levels that `light` was given. */
let laterLight = i8x16.splat(0)

/** The light of the first eight of sixteen levels. */
function light(levels: v128): v128 {
  const zero = i8x16.splat(0)
  const stretch = v128.and(i16x8.shr_u(levels, 4), nibble)
  const place = v128.and(levels, nibble)
  const a = i8x16.swizzle(startLow, stretch)
  const b = i8x16.swizzle(startHigh, stretch)
  const c = i8x16.swizzle(slopeLow, stretch)
  const d = i8x16.swizzle(slopeHigh, stretch)
  const e = i8x16.swizzle(bend, stretch)
  laterLight = inline.always(along(high8(place, zero), high8(a, b), high8(c, d), i16x8.extend_high_i8x16_s(e)))
  return inline.always(along(low8(place, zero), low8(a, b), low8(c, d), i16x8.extend_low_i8x16_s(e)))
}

/** Four pixels' light in one channel, to sRGB levels that are not yet clipped. */
function encode(mixed: v128): v128 {
  const light = f32x4.convert_i32x4_s(mixed)
  const curved = f32x4.pmax(light, toeEnd)
  const root = f32x4.sqrt(curved)
  const low = f32x4.add(f32x4.mul(root, power1), f32x4.mul(curved, power2))
  const high = f32x4.mul(curved, f32x4.add(f32x4.mul(root, power3), f32x4.mul(curved, power4)))
  const toe = f32x4.mul(f32x4.sub(light, curved), toeSlope)
  return i32x4.sub(f32x4.add(f32x4.add(f32x4.add(low, toe), high), rounder), zeroLevel)
}

/** One channel of eight pixels, as red's light plus shares of how far green's and blue's are from it. Gray stays gray. */
function mix(red: v128, green: v128, blue: v128, shares: v128): v128 {
  const zero = i8x16.splat(0)
  const toGreen = i16x8.sub(green, red)
  const toBlue = i16x8.sub(blue, red)
  const first = i32x4.add(i32x4.shr_s(low16(zero, red), 2), i32x4.dot_i16x8_s(low16(toGreen, toBlue), shares))
  const last = i32x4.add(i32x4.shr_s(high16(zero, red), 2), i32x4.dot_i16x8_s(high16(toGreen, toBlue), shares))
  return i16x8.narrow_i32x4_s(inline.always(encode(first)), inline.always(encode(last)))
}

/** Bytes 0, 3, 6... of `a`, bytes 1, 4, 7... of `b`, and the rest of `c`. */
function thirds(a: v128, b: v128, c: v128): v128 {
  return v128.bitselect(a, v128.bitselect(b, c, secondThird), firstThird)
}

/** RGB without alpha. `table` has the five vectors of the curve, and then two 16-bit shares for each channel. */
export function convertByMatrix(from: usize, to: usize, pixels: usize, table: usize): void {
  setUp(table)
  const redShares = v128.load32_splat(table, 80)
  const greenShares = v128.load32_splat(table, 84)
  const blueShares = v128.load32_splat(table, 88)
  for (const end = from + 3 * pixels; from < end; from += 48, to += 48) {
    // Each byte position of three vectors holds all three channels. Turning green and blue lines their pixels up with red's.
    const first = v128.load(from)
    const second = v128.load(from, 16)
    const third = v128.load(from, 32)
    let greens = thirds(second, first, third)
    let blues = thirds(third, second, first)
    greens = i8x16.shuffle(greens, greens, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 0)
    blues = i8x16.shuffle(blues, blues, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 0, 1)
    const red = inline.always(light(thirds(first, third, second)))
    const laterRed = laterLight
    const green = inline.always(light(greens))
    const laterGreen = laterLight
    const blue = inline.always(light(blues))
    const laterBlue = laterLight

    const reds = i8x16.narrow_i16x8_u(
      inline.always(mix(red, green, blue, redShares)),
      inline.always(mix(laterRed, laterGreen, laterBlue, redShares)),
    )
    greens = i8x16.narrow_i16x8_u(
      inline.always(mix(red, green, blue, greenShares)),
      inline.always(mix(laterRed, laterGreen, laterBlue, greenShares)),
    )
    blues = i8x16.narrow_i16x8_u(
      inline.always(mix(red, green, blue, blueShares)),
      inline.always(mix(laterRed, laterGreen, laterBlue, blueShares)),
    )
    greens = i8x16.shuffle(greens, greens, 15, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14)
    blues = i8x16.shuffle(blues, blues, 14, 15, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13)
    v128.store(to, thirds(reds, greens, blues))
    v128.store(to, thirds(greens, blues, reds), 16)
    v128.store(to, thirds(blues, reds, greens), 32)
  }
}
