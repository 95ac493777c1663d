// From planes of 32-bit samples to 8-bit pixels. Rows are worked in runs of 16, so outputs need that much room.

const ICT = 1
const RCT = 2

/** The weights of T.800 G.3; then 1.5 * 2^23, which when added leaves a float's nearest integer in its low bits. */
const CONSTANTS = memory.data<f32>([1.402, 0.344136, 0.714136, 1.772, 12582912], 16)
// biome-ignore format: one mask a line
const RGB_MASKS = memory.data<i8>([
  0, 4, 8, 1, 5, 9, 2, 6, 10, 3, 7, 11, -1, -1, -1, -1,
], 16)

/** @inline */
function rounded(samples: v128, magic: v128): v128 {
  return i32x4.sub(f32x4.add(samples, magic), magic)
}

/** Undoes the level shift (G.1), and spreads the range of deeper or shallower samples over 8 bits. @inline */
function levelled(samples: v128, middle: v128, scaled: bool, scale: v128, magic: v128): v128 {
  const shifted = i32x4.add(samples, middle)
  return scaled ? rounded(f32x4.mul(f32x4.convert_i32x4_s(shifted), scale), magic) : shifted
}

const scaleFor = (precision: i32): f32 => <f32>255 / <f32>((1 << precision) - 1)

/** @inline */
function colourRow(a: usize, b: usize, c: usize, to: usize, end: usize, kind: i32, precision: i32, scaled: bool): void {
  const redFromRed = v128.load32_splat(CONSTANTS, 0)
  const greenFromBlue = v128.load32_splat(CONSTANTS, 4)
  const greenFromRed = v128.load32_splat(CONSTANTS, 8)
  const blueFromBlue = v128.load32_splat(CONSTANTS, 12)
  const magic = v128.load32_splat(CONSTANTS, 16)
  const mask = v128.load(RGB_MASKS)
  const middle = i32x4.splat(1 << (precision - 1))
  const scale = f32x4.splat(scaleFor(precision))
  for (; to < end; to += 12, a += 16, b += 16, c += 16) {
    const luma = v128.load(a)
    const cb = v128.load(b)
    const cr = v128.load(c)
    let red: v128
    let green: v128
    let blue: v128
    if (kind === RCT) {
      green = i32x4.sub(luma, i32x4.shr_s(i32x4.add(cb, cr), 2))
      red = i32x4.add(cr, green)
      blue = i32x4.add(cb, green)
    } else {
      red = rounded(f32x4.add(luma, f32x4.mul(cr, redFromRed)), magic)
      green = rounded(f32x4.sub(f32x4.sub(luma, f32x4.mul(cb, greenFromBlue)), f32x4.mul(cr, greenFromRed)), magic)
      blue = rounded(f32x4.add(luma, f32x4.mul(cb, blueFromBlue)), magic)
    }
    red = levelled(red, middle, scaled, scale, magic)
    green = levelled(green, middle, scaled, scale, magic)
    blue = levelled(blue, middle, scaled, scale, magic)
    const bytes = i8x16.narrow_i16x8_u(i16x8.narrow_i32x4_s(red, green), i16x8.narrow_i32x4_s(blue, blue))
    v128.store(to, i8x16.swizzle(bytes, mask))
  }
}

/** Undoes the colour transform of three planes with one stride, into rows of RGB with no padding. */
export function colourToBytes(
  a: usize,
  b: usize,
  c: usize,
  stride: usize,
  width: usize,
  rows: i32,
  reversible: bool,
  precision: i32,
  to: usize,
): void {
  for (; rows > 0; rows--, a += stride, b += stride, c += stride, to += width * 3) {
    const end = to + width * 3
    if (precision !== 8) colourRow(a, b, c, to, end, reversible ? RCT : ICT, precision, true)
    else if (reversible) colourRow(a, b, c, to, end, RCT, 8, false)
    else colourRow(a, b, c, to, end, ICT, 8, false)
  }
}

/** Undoes the colour transform in place, for samples that keep their depth. May write three past each row. */
export function undoColourTransform(
  a: usize,
  b: usize,
  c: usize,
  stride: usize,
  width: usize,
  rows: i32,
  reversible: bool,
): void {
  for (; rows > 0; rows--, a += stride, b += stride, c += stride)
    for (let at: usize = 0; at < width * 4; at += 16) {
      const luma = v128.load(a + at)
      const cb = v128.load(b + at)
      const cr = v128.load(c + at)
      if (reversible) {
        const green = i32x4.sub(luma, i32x4.shr_s(i32x4.add(cb, cr), 2))
        v128.store(a + at, i32x4.add(cr, green))
        v128.store(b + at, green)
        v128.store(c + at, i32x4.add(cb, green))
      } else {
        const less = f32x4.add(
          f32x4.mul(cb, v128.load32_splat(CONSTANTS, 4)),
          f32x4.mul(cr, v128.load32_splat(CONSTANTS, 8)),
        )
        v128.store(a + at, f32x4.add(luma, f32x4.mul(cr, v128.load32_splat(CONSTANTS, 0))))
        v128.store(b + at, f32x4.sub(luma, less))
        v128.store(c + at, f32x4.add(luma, f32x4.mul(cb, v128.load32_splat(CONSTANTS, 12))))
      }
    }
}

/** Turns one plane into rows of bytes with no padding. */
export function planeToBytes(
  from: usize,
  stride: usize,
  width: usize,
  rows: i32,
  reversible: bool,
  precision: i32,
  to: usize,
): void {
  const magic = v128.load32_splat(CONSTANTS, 16)
  const middle = i32x4.splat(1 << (precision - 1))
  const scale = f32x4.splat(scaleFor(precision))
  const scaled = precision !== 8
  for (; rows > 0; rows--, from += stride, to += width)
    for (let x: usize = 0; x < width; x += 8) {
      let first = v128.load(from + x * 4)
      let second = v128.load(from + x * 4, 16)
      if (!reversible) {
        first = rounded(first, magic)
        second = rounded(second, magic)
      }
      first = levelled(first, middle, scaled, scale, magic)
      const words = i16x8.narrow_i32x4_s(first, levelled(second, middle, scaled, scale, magic))
      v128.store64_lane(to + x, i8x16.narrow_i16x8_u(words, words), 0)
    }
}

/** As `planeToBytes`, for samples that are indexes into `entries` bytes at `table`, once `middle` is added and `shift` bits are dropped. */
export function paletteToBytes(
  from: usize,
  stride: usize,
  width: usize,
  rows: i32,
  reversible: bool,
  middle: i32,
  shift: i32,
  to: usize,
  table: usize,
  entries: i32,
): void {
  for (; rows > 0; rows--, from += stride)
    for (let at = from, end = from + width * 4; at < end; at += 4) {
      const index = (middle + (reversible ? load<i32>(at) : <i32>nearest(load<f32>(at)))) >> shift
      store<u8>(to++, load<u8>(table + max(0, min(entries - 1, index))))
    }
}

/** Fills one channel of interleaved pixels. A pixel's byte is at the sum of its column's and its row's entries. */
export function interleave(columns: usize, width: usize, rows: usize, height: usize, to: usize, channels: usize): void {
  for (const rowsEnd = rows + height * 4; rows < rowsEnd; rows += 4) {
    const row = load<usize>(rows)
    for (let at = columns, end = columns + width * 4; at < end; at += 4, to += channels)
      store<u8>(to, load<u8>(row + load<usize>(at)))
  }
}
