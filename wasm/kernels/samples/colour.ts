import { unpremultiplied } from '../shared/unpremultiply'

/** Divides each pixel's colour by its last channel. */
export function unpremultiply(at: usize, pixels: u32, channels: u32): void {
  for (const end = at + pixels * channels; at < end; at += channels) {
    const alpha: u32 = load<u8>(at + channels - 1)
    if (alpha === 255 || alpha === 0) continue
    const samples = f32x4.convert_i32x4_u(i32x4.extend_low_i16x8_u(v128.load8x8_u(at)))
    let levels = i32x4.extract_lane(inline.always(unpremultiplied(samples, f32x4.splat(<f32>alpha))), 0)
    for (let sample = at; sample < at + channels - 1; sample++, levels >>= 8) store<u8>(sample, levels)
  }
}

/** Writes alpha 0 for each pixel whose bytes are `key` (read little-endian), and 255 for the others. */
export function keyOut(from: usize, pixelBytes: u32, key: u64, alpha: usize, step: u32, pixels: u32): void {
  const mask = ((<u64>1) << (8 * pixelBytes)) - 1
  for (; pixels > 0; pixels--, from += pixelBytes, alpha += step)
    store<u8>(alpha, (load<u64>(from) & mask) === key ? 0 : 255)
}

/** Converts in place. `matrix` is four float vectors: the weights of Y, Cb and Cr in R, G and B, then the offsets. */
export function ycbcrToRgb(at: usize, pixels: u32, channels: u32, matrix: usize): void {
  for (const end = at + pixels * channels; at < end; at += channels) {
    let sum = v128.load(matrix, 48)
    for (let c: u32 = 0; c < 3; c++)
      sum = f32x4.add(sum, f32x4.mul(v128.load(matrix + 16 * c), f32x4.splat(<f32>load<u8>(at + c))))
    const whole = i32x4.trunc_sat_f32x4_s(f32x4.nearest(sum))
    const words = i16x8.narrow_i32x4_s(whole, whole)
    const bytes = i8x16.narrow_i16x8_u(words, words)
    v128.store16_lane(at, bytes, 0)
    v128.store8_lane(at + 2, bytes, 2)
  }
}

/** Writes row `y` of a row of subsampled YCbCr blocks (TIFF 6.0 section 21) as three samples a pixel. */
export function expandBlocks(from: usize, across: u32, down: u32, y: u32, to: usize, blocks: u32): void {
  const lumas = across * down
  for (; blocks > 0; blocks--, from += lumas + 2) {
    const chroma = load<u16>(from + lumas)
    for (let x: u32 = 0; x < across; x++, to += 3) {
      store<u8>(to, load<u8>(from + y * across + x))
      store<u16>(to, chroma, 1)
    }
  }
}
