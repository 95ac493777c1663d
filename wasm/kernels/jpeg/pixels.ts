// Rows of components to rows of interleaved pixels. Rows are written 16 pixels at a time, and may overrun by as many.
import { componentAt } from './frame'
import { upsampledRow } from './upsample'

/** The first three components are YCbCr, and become RGB. */
const FROM_YCBCR = 1
const INVERT_FIRST_THREE = 2
const INVERT_FOURTH = 4

/** For each 16 of 48 bytes, how to pick them from each of three channels. */
const PICKS = memory.data(9 * 16, 16)
const ROWS = memory.data(16, 16)

function fillPicks(): void {
  memory.fill(PICKS, 0x80, 9 * 16)
  for (let at = 0; at < 48; at++) store<u8>((at >> 4) * 48 + (at % 3) * 16 + (at & 15), at / 3, PICKS)
}
fillPicks()

function picked(a: v128, b: v128, c: v128, picks: usize): v128 {
  const two = v128.or(i8x16.swizzle(a, v128.load(picks)), i8x16.swizzle(b, v128.load(picks, 16)))
  return v128.or(two, i8x16.swizzle(c, v128.load(picks, 32)))
}

function low8(a: v128, b: v128): v128 {
  return i8x16.shuffle(a, b, 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23)
}

function high8(a: v128, b: v128): v128 {
  return i8x16.shuffle(a, b, 8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31)
}

function storeTwo(to: usize, a: v128, b: v128): void {
  v128.store(to, low8(a, b))
  v128.store(to, high8(a, b), 16)
}

function scaled(values: v128, fraction: i16): v128 {
  return i16x8.q15mulr_sat_s(values, i16x8.splat(fraction))
}

// JFIF's conversion (T.871 section 7).
function red(y: v128, cr: v128): v128 {
  return i16x8.add(i16x8.add(y, cr), scaled(cr, 13173))
}

function green(y: v128, cb: v128, cr: v128): v128 {
  const fine = i16x8.add(scaled(i16x8.shl(cb, 7), -11277), scaled(i16x8.shl(cr, 7), -23401))
  return i16x8.add(y, i16x8.shr_s(i16x8.add(fine, i16x8.splat(64)), 7))
}

function blue(y: v128, cb: v128): v128 {
  return i16x8.add(i16x8.add(y, cb), scaled(cb, 25297))
}

function interleave(to: usize, width: usize, channels: i32, conversion: i32): void {
  const first = load<usize>(ROWS)
  const second = load<usize>(ROWS, 4)
  const third = load<usize>(ROWS, 8)
  for (let x: usize = 0; x < width; x += 16, to += 16 * channels) {
    let a = v128.load(first + x)
    let b = v128.load(second + x)
    if (channels === 2) {
      storeTwo(to, a, b)
      continue
    }
    let c = v128.load(third + x)
    if (conversion & FROM_YCBCR) {
      b = v128.xor(b, i8x16.splat(-128))
      c = v128.xor(c, i8x16.splat(-128))
      const y0 = i16x8.extend_low_i8x16_u(a)
      const y1 = i16x8.extend_high_i8x16_u(a)
      const cb0 = i16x8.extend_low_i8x16_s(b)
      const cb1 = i16x8.extend_high_i8x16_s(b)
      const cr0 = i16x8.extend_low_i8x16_s(c)
      const cr1 = i16x8.extend_high_i8x16_s(c)
      a = i8x16.narrow_i16x8_u(inline.always(red(y0, cr0)), inline.always(red(y1, cr1)))
      b = i8x16.narrow_i16x8_u(inline.always(green(y0, cb0, cr0)), inline.always(green(y1, cb1, cr1)))
      c = i8x16.narrow_i16x8_u(inline.always(blue(y0, cb0)), inline.always(blue(y1, cb1)))
    }
    if (channels === 3) {
      v128.store(to, inline.always(picked(a, b, c, PICKS)))
      v128.store(to, inline.always(picked(a, b, c, PICKS + 48)), 16)
      v128.store(to, inline.always(picked(a, b, c, PICKS + 96)), 32)
      continue
    }
    let d = v128.load(load<usize>(ROWS, 12) + x)
    if (conversion & INVERT_FOURTH) d = v128.not(d)
    if (conversion & INVERT_FIRST_THREE) {
      a = v128.not(a)
      b = v128.not(b)
      c = v128.not(c)
    }
    inline.always(storeTwo(to, low8(a, c), low8(b, d)))
    inline.always(storeTwo(to + 32, high8(a, c), high8(b, d)))
  }
}

/** Writes `rows` rows from `y`, each `width` pixels from `left` pixels into the first kept MCU. */
export function writePixels(
  to: usize,
  components: usize,
  channels: i32,
  conversion: i32,
  mcuWidth: i32,
  mcuHeight: i32,
  left: usize,
  width: usize,
  y: i32,
  rows: i32,
): void {
  for (const end = y + rows; y < end; y++, to += width * channels) {
    for (let index = 0; index < channels; index++)
      store<usize>(index * 4, upsampledRow(componentAt(components, index), y, mcuWidth, mcuHeight) + left, ROWS)
    if (channels === 1) memory.copy(to, load<usize>(ROWS), width)
    else interleave(to, width, channels, conversion)
  }
}
