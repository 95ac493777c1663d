// Resampling works on signed 16-bit samples in which white is 255 * 64, leaving room for a filter's overshoot.
import { unpremultiplied } from '../shared/unpremultiply'

export const WHITE = 16320

export function widen(from: usize, to: usize, samples: usize): void {
  for (let i: usize = 0; i < samples; i += 8) v128.store(to + 2 * i, i16x8.shl(v128.load8x8_u(from + i), 6))
}

export function narrow(from: usize, to: usize, samples: usize): void {
  const half = i16x8.splat(32)
  for (let i: usize = 0; i < samples; i += 8) {
    const levels = i16x8.shr_s(i16x8.add_sat_s(v128.load(from + 2 * i), half), 6)
    v128.store64_lane(to + i, i8x16.narrow_i16x8_u(levels, levels), 0)
  }
}

/** Widens pixels of 2 or 4 channels, multiplying their colours by alpha. */
export function premultiply(from: usize, to: usize, pixels: usize, channels: usize): void {
  // For each sample, the two bytes of its pixel's alpha.
  const alphas =
    channels === 4
      ? i32x4(0x07060706, 0x07060706, 0x0f0e0f0e, 0x0f0e0f0e)
      : i32x4(0x03020302, 0x07060706, 0x0b0a0b0a, 0x0f0e0f0e)
  const opaque = channels === 4 ? i32x4(0, 0xff0000, 0, 0xff0000) : i32x4.splat(0xff0000)
  for (let i: usize = 0; i < pixels * channels; i += 8) {
    const samples = v128.load8x8_u(from + i)
    const alpha = v128.or(i8x16.swizzle(samples, alphas), opaque)
    const share = i16x8.shr_u(i16x8.avgr_u(i16x8.mul(alpha, i16x8.splat(257)), i16x8.splat(2)), 1)
    v128.store(to + 2 * i, i16x8.q15mulr_sat_s(i16x8.shl(samples, 7), share))
  }
}

export function unpremultiply(from: usize, to: usize, pixels: usize, channels: usize): void {
  const alphas = channels === 4 ? i32x4.splat(0x0f0e0d0c) : i32x4(0x07060504, 0x07060504, 0x0f0e0d0c, 0x0f0e0d0c)
  const isAlpha = channels === 4 ? i32x4(0, 0, 0, -1) : i32x4(0, -1, 0, -1)
  for (let i: usize = 0; i < pixels * channels; i += 4) {
    const samples = f32x4.convert_i32x4_s(v128.load16x4_s(from + 2 * i))
    const whole = v128.bitselect(f32x4.splat(<f32>WHITE), i8x16.swizzle(samples, alphas), isAlpha)
    const visible = f32x4.ge(whole, f32x4.splat(32))
    const levels = inline.always(unpremultiplied(v128.and(samples, visible), f32x4.pmax(whole, f32x4.splat(32))))
    v128.store32_lane(to + i, levels, 0)
  }
}

/** Widens colours through `curve`, 256 working samples, and multiplies them by alpha if `channels` is even. */
export function widenLinear(from: usize, to: usize, pixels: usize, channels: usize, curve: usize): void {
  const colours = (channels - 1) | 1
  for (const end = from + pixels * channels; from < end; from += channels, to += 2 * channels) {
    const alpha: u32 = colours < channels ? load<u8>(from + colours) : 255
    const share = alpha * 257 + (alpha >> 7)
    for (let c: usize = 0; c < colours; c++)
      store<u16>(to + 2 * c, (<u32>load<u16>(curve + 2 * <usize>load<u8>(from + c)) * share + 32768) >> 16)
    store<u16>(to + 2 * colours, alpha << 6)
  }
}

/** Undoes `widenLinear`. `curve` has a byte for each working sample from black to white. */
export function narrowLinear(from: usize, to: usize, pixels: usize, channels: usize, curve: usize): void {
  const colours = (channels - 1) | 1
  for (const end = to + pixels * channels; to < end; from += 2 * channels, to += channels) {
    const alpha: i32 = colours < channels ? load<i16>(from + 2 * colours) : WHITE
    const gain: f32 = alpha < 32 ? 0 : <f32>WHITE / <f32>alpha
    for (let c: usize = 0; c < colours; c++) {
      const sample = <i32>(<f32>load<i16>(from + 2 * c) * gain + 0.5)
      store<u8>(to + c, load<u8>(curve + min(max(sample, 0), WHITE)))
    }
    store<u8>(to + colours, min(max((alpha + 32) >> 6, 0), 255))
  }
}

/** Adds a row of working samples to 32-bit sums. */
export function accumulate(from: usize, sums: usize, samples: usize): void {
  for (let i: usize = 0; i < samples; i += 8) {
    const at = sums + 4 * i
    v128.store(at, i32x4.add(v128.load(at), v128.load16x4_u(from + 2 * i)))
    v128.store(at, i32x4.add(v128.load(at, 16), v128.load16x4_u(from + 2 * i, 8)), 16)
  }
}

/** Writes the mean of `rows` accumulated rows, and clears the sums. */
export function average(sums: usize, to: usize, samples: usize, rows: f32): void {
  const share = f32x4.splat(1 / rows)
  for (let i: usize = 0; i < samples; i += 4) {
    const mean = i32x4.trunc_sat_f32x4_s(
      f32x4.nearest(f32x4.mul(f32x4.convert_i32x4_s(v128.load(sums + 4 * i)), share)),
    )
    v128.store64_lane(to + 2 * i, i16x8.narrow_i32x4_s(mean, mean), 0)
    v128.store(sums + 4 * i, i32x4.splat(0))
  }
}

/** Adds a row of 8-bit samples to 16-bit sums, which hold 257 rows. */
export function accumulateBytes(from: usize, sums: usize, samples: usize): void {
  for (const end = from + samples; from < end; from += 16, sums += 32) {
    const levels = v128.load(from)
    v128.store(sums, i16x8.add(v128.load(sums), i16x8.extend_low_i8x16_u(levels)))
    v128.store(sums, i16x8.add(v128.load(sums, 16), i16x8.extend_high_i8x16_u(levels)), 16)
  }
}

/** Like `average`, from those sums. */
export function averageBytes(sums: usize, to: usize, samples: usize, rows: f32): void {
  const share = f32x4.splat(64 / rows)
  // Adding 2 ** 23 leaves the rounded value in the low bits.
  const rounder = f32x4.splat(8388608)
  for (const end = sums + 2 * samples; sums < end; sums += 16, to += 16) {
    const all = v128.load(sums)
    const low = f32x4.add(f32x4.mul(f32x4.convert_i32x4_s(i32x4.extend_low_i16x8_u(all)), share), rounder)
    const high = f32x4.add(f32x4.mul(f32x4.convert_i32x4_s(i32x4.extend_high_i16x8_u(all)), share), rounder)
    v128.store(to, i16x8.narrow_i32x4_s(i32x4.sub(low, rounder), i32x4.sub(high, rounder)))
    v128.store(sums, i16x8.splat(0))
  }
}
