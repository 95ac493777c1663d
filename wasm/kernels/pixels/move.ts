/** Columns copied before moving down a row, so that a quarter turn reads each cache line once. */
const BLOCK: isize = 64

/** Fills `rows` rows with pixels that lie `across` bytes apart within a row, and `down` bytes apart between rows. */
export function gather(
  from: isize,
  to: isize,
  width: isize,
  rows: isize,
  channels: isize,
  across: isize,
  down: isize,
): void {
  for (let left: isize = 0; left < width; left += BLOCK)
    for (let y: isize = 0; y < rows; y++) {
      let source = from + y * down + left * across
      let at = to + (y * width + left) * channels
      const end = at + min(BLOCK, width - left) * channels
      if (channels === 1) for (; at < end; at++, source += across) store<u8>(at, load<u8>(source))
      else if (channels === 2) for (; at < end; at += 2, source += across) store<u16>(at, load<u16>(source))
      else if (channels === 4) for (; at < end; at += 4, source += across) store<u32>(at, load<u32>(source))
      else
        for (; at < end; at += 3, source += across) {
          store<u16>(at, load<u16>(source))
          store<u8>(at, load<u8>(source, 2), 2)
        }
    }
}

/** A pixel times `weight` and its alpha, which goes in the last lane. Outside the picture there is nothing. */
function weighted(from: usize, width: i32, height: i32, channels: i32, x: i32, y: i32, weight: f32): v128 {
  if (<u32>x >= <u32>width || <u32>y >= <u32>height) return f32x4.splat(0)
  const at = from + (y * width + x) * channels
  const alpha: f32 = channels & 1 ? 255 : <f32>load<u8>(at + channels - 1)
  const samples = i32x4.extend_low_i16x8_u(v128.load8x8_u(at))
  return f32x4.mul(f32x4.replace_lane(f32x4.convert_i32x4_s(samples), 3, 1), f32x4.splat(alpha * weight))
}

/** From `a` towards `b`, by `share` in 32768ths. */
function mix(a: v128, b: v128, share: v128): v128 {
  return i16x8.add(a, i16x8.q15mulr_sat_s(i16x8.sub(b, a), share))
}

/** Positions are stepped with 32 bits after the point. */
const FIXED_ONE: f64 = 4294967296

/** Writes `pixels` pixels with alpha, interpolated along the line that starts at (x, y) and moves by (dx, dy). */
export function warp(
  from: usize,
  width: i32,
  height: i32,
  channels: i32,
  to: usize,
  pixels: i32,
  x: f64,
  y: f64,
  dx: f64,
  dy: f64,
): void {
  const stride = width * channels
  const across = <i64>(dx * FIXED_ONE)
  const down = <i64>(dy * FIXED_ONE)
  let column = <i64>(x * FIXED_ONE)
  let row = <i64>(y * FIXED_ONE)
  for (let i = 0; i < pixels; i++, column += across, row += down) {
    const left = <i32>(column >> 32)
    const top = <i32>(row >> 32)
    let pixel: u32 = 0
    if (channels & 1 && <u32>left < <u32>(width - 1) && <u32>top < <u32>(height - 1)) {
      const at = from + top * stride + left * channels
      const u = i16x8.splat(<i16>(<u32>column >> 17))
      const upper = inline.always(mix(i16x8.shl(v128.load8x8_u(at), 6), i16x8.shl(v128.load8x8_u(at + channels), 6), u))
      const below = at + stride
      const lower = inline.always(
        mix(i16x8.shl(v128.load8x8_u(below), 6), i16x8.shl(v128.load8x8_u(below + channels), 6), u),
      )
      const mixed = inline.always(mix(upper, lower, i16x8.splat(<i16>(<u32>row >> 17))))
      const levels = i16x8.shr_u(i16x8.add(mixed, i16x8.splat(32)), 6)
      pixel = i32x4.extract_lane(i8x16.narrow_i16x8_u(levels, levels), 0) | 0xff000000
    } else if (left >= -1 && left < width && top >= -1 && top < height) {
      const u = <f32>(<u32>column >> 8) * <f32>(1.0 / 16777216)
      const v = <f32>(<u32>row >> 8) * <f32>(1.0 / 16777216)
      let sum = inline.always(weighted(from, width, height, channels, left, top, (1 - u) * (1 - v)))
      sum = f32x4.add(sum, inline.always(weighted(from, width, height, channels, left + 1, top, u * (1 - v))))
      sum = f32x4.add(sum, inline.always(weighted(from, width, height, channels, left, top + 1, (1 - u) * v)))
      sum = f32x4.add(sum, inline.always(weighted(from, width, height, channels, left + 1, top + 1, u * v)))
      const alpha = f32x4.extract_lane(sum, 3)
      if (alpha > 0.5) {
        const straight = f32x4.replace_lane(f32x4.div(sum, f32x4.splat(alpha)), 3, alpha)
        // Adding 2 ** 23 leaves the rounded value in the low byte of each lane.
        const levels = f32x4.add(straight, f32x4.splat(8388608))
        pixel = i32x4.extract_lane(i8x16.swizzle(levels, i32x4.splat(0x0c080400)), 0)
      }
    }
    if (channels > 2) store<u32>(to + 4 * i, pixel)
    else store<u16>(to + 2 * i, (pixel & 255) | ((pixel >> 24) << 8))
  }
}
