// Each function writes RGB and then the sample after the colours: alpha, or a byte that the next pixel overwrites.
import { WHITE } from './working'

/** Writes linear light, in working samples, through the sRGB curve. */
function encode(light: v128, curve: usize, to: usize): void {
  const clipped = i32x4.min_s(i32x4.max_s(light, i32x4.splat(0)), i32x4.splat(WHITE))
  store<u8>(to, load<u8>(curve + i32x4.extract_lane(clipped, 0)))
  store<u8>(to, load<u8>(curve + i32x4.extract_lane(clipped, 1)), 1)
  store<u8>(to, load<u8>(curve + i32x4.extract_lane(clipped, 2)), 2)
}

/** `table` has the light that each level of each channel adds, in 256ths of a working sample, and then the sRGB curve. */
export function convertBySums(from: usize, to: usize, pixels: usize, channels: usize, table: usize): void {
  for (const end = from + pixels * channels; from < end; from += channels, to += channels) {
    const red = v128.load(table + 16 * <usize>load<u8>(from))
    const green = v128.load(table + 16 * <usize>load<u8>(from, 1), 4096)
    const blue = v128.load(table + 16 * <usize>load<u8>(from, 2), 8192)
    inline.always(encode(i32x4.shr_s(i32x4.add(i32x4.add(red, green), blue), 8), table + 12288, to))
    store<u8>(to, load<u8>(from, 3), 3)
  }
}

/** `table` has the light of white's X, Y and Z, in working samples, and then the sRGB curve. CIE 15, section 8.2.1. */
export function convertLab(from: usize, to: usize, pixels: usize, channels: usize, table: usize): void {
  for (const end = from + pixels * channels; from < end; from += channels, to += channels) {
    const a = (<f32>load<u8>(from, 1) - 128) * <f32>(1.0 / 500)
    const b = (<f32>load<u8>(from, 2) - 128) * <f32>(-1.0 / 200)
    const lightness = f32x4.splat(<f32>load<u8>(from) * <f32>(100.0 / 255 / 116) + <f32>(16.0 / 116))
    const root = f32x4.add(lightness, f32x4(a, 0, b, 0))
    const toe = f32x4.mul(f32x4.sub(root, f32x4.splat(<f32>(4.0 / 29))), f32x4.splat(<f32>(108.0 / 841)))
    const xyz = v128.bitselect(
      f32x4.mul(root, f32x4.mul(root, root)),
      toe,
      f32x4.gt(root, f32x4.splat(<f32>(6.0 / 29))),
    )
    let light = f32x4.mul(v128.shuffle<f32>(xyz, xyz, 0, 0, 0, 0), v128.load(table))
    light = f32x4.add(light, f32x4.mul(v128.shuffle<f32>(xyz, xyz, 1, 1, 1, 1), v128.load(table, 16)))
    light = f32x4.add(light, f32x4.mul(v128.shuffle<f32>(xyz, xyz, 2, 2, 2, 2), v128.load(table, 32)))
    inline.always(encode(i32x4.trunc_sat_f32x4_s(f32x4.nearest(light)), table + 48, to))
    store<u8>(to, load<u8>(from, 3), 3)
  }
}

/** CMYK without a profile: each ink takes its share of what black leaves. */
export function convertInks(from: usize, to: usize, pixels: usize, channels: usize): void {
  for (const end = from + pixels * channels; from < end; from += channels, to += channels - 1) {
    const clear = i16x8.sub(i16x8.splat(255), v128.load8x8_u(from))
    const product = i16x8.add(i16x8.mul(clear, i16x8.splat(255 - <i16>load<u8>(from, 3))), i16x8.splat(128))
    const levels = i16x8.shr_u(i16x8.add(product, i16x8.shr_u(product, 8)), 8)
    v128.store32_lane(to, i8x16.narrow_i16x8_u(levels, levels), 0)
    store<u8>(to, load<u8>(from, 4), 3)
  }
}

const PLACE_SHIFT = 20
const STRIDE_MASK = (1 << PLACE_SHIFT) - 1

/** How far into its cell a position is, in 256ths, above the bytes to the next grid point: the two sort together. */
function move(position: u32, stride: u32): u32 {
  return ((((position & 0xffffff) + 32768) >> 16) << PLACE_SHIFT) | stride
}

function corner(at: usize, weight: u32): v128 {
  return i32x4.mul(v128.load16x4_u(at), i32x4.splat(weight))
}

/** Tetrahedral interpolation: a walk across the cell, along the axes in the order of their places. */
function interpolate(at: usize, first: u32, second: u32, third: u32): v128 {
  let sum = inline.always(corner(at, 256 - (first >> PLACE_SHIFT)))
  at += first & STRIDE_MASK
  sum = i32x4.add(sum, inline.always(corner(at, (first >> PLACE_SHIFT) - (second >> PLACE_SHIFT))))
  at += second & STRIDE_MASK
  sum = i32x4.add(sum, inline.always(corner(at, (second >> PLACE_SHIFT) - (third >> PLACE_SHIFT))))
  return i32x4.add(sum, inline.always(corner(at + (third & STRIDE_MASK), third >> PLACE_SHIFT)))
}

/**
 * `table` is a grid of `points` to a side, over 3 or 4 `inks` with the last changing fastest. Each point has four
 * 16-bit numbers: RGB in 256ths of a level, and a spare.
 */
export function convertByGrid(
  from: usize,
  to: usize,
  pixels: usize,
  channels: usize,
  table: usize,
  inks: usize,
  points: u32,
): void {
  // Positions are in 2 ** -24 of a cell. Rounding down keeps 255 inside the last cell.
  const scale = ((points - 1) << 24) / 255
  const rowStride = 8 * points
  const planeStride = rowStride * points
  const cubeStride = planeStride * points
  for (const end = from + pixels * channels; from < end; from += channels, to += channels - inks + 3) {
    const x = <u32>load<u8>(from + inks - 3) * scale
    const y = <u32>load<u8>(from + inks - 2) * scale
    const z = <u32>load<u8>(from + inks - 1) * scale
    const a = inline.always(move(x, planeStride))
    const b = inline.always(move(y, rowStride))
    const c = inline.always(move(z, 8))
    const first = max(a, max(b, c))
    const third = min(a, min(b, c))
    const second = a ^ b ^ c ^ first ^ third
    const w = inks === 4 ? <u32>load<u8>(from) * scale : 0
    const at = table + (w >> 24) * cubeStride + (x >> 24) * planeStride + (y >> 24) * rowStride + (z >> 24) * 8
    let sum = inline.always(interpolate(at, first, second, third))
    if (inks === 4) {
      const beyond = inline.always(interpolate(at + cubeStride, first, second, third))
      const change = i32x4.mul(
        i32x4.shr_s(i32x4.sub(beyond, sum), 8),
        i32x4.splat(inline.always(move(w, 0)) >> PLACE_SHIFT),
      )
      sum = i32x4.add(sum, change)
    }
    v128.store32_lane(to, i8x16.swizzle(i32x4.add(sum, i32x4.splat(32768)), i32x4.splat(0x0e0a0602)), 0)
    store<u8>(to, load<u8>(from + inks), 3)
  }
}
