/** Luma with the weights of ITU-R BT.709, from RGB or RGBA. */
export function toGray(from: usize, to: usize, pixels: usize, channels: usize): void {
  for (const end = from + pixels * channels; from < end; from += channels, to += channels - 2) {
    const luma = 13933 * <u32>load<u8>(from) + 46871 * <u32>load<u8>(from, 1) + 4732 * <u32>load<u8>(from, 2)
    store<u8>(to, (luma + 32768) >> 16)
    store<u8>(to, load<u8>(from, 3), 1)
  }
}

/** Lays pixels with alpha on `background` (red in the low byte), giving `colours` channels. */
export function flatten(from: usize, to: usize, pixels: usize, channels: usize, colours: usize, background: u32): void {
  const behind = i16x8.extend_low_i8x16_u(i32x4.splat(background))
  for (const end = from + pixels * channels; from < end; from += channels, to += colours) {
    const samples = channels === 4 ? v128.load8x8_u(from) : i16x8.splat(load<u8>(from))
    const alpha = i16x8.splat(load<u8>(from + channels - 1))
    const mixed = i16x8.add(i16x8.mul(samples, alpha), i16x8.mul(behind, i16x8.sub(i16x8.splat(255), alpha)))
    const rounded = i16x8.add(mixed, i16x8.splat(128))
    const levels = i16x8.shr_u(i16x8.add(rounded, i16x8.shr_u(rounded, 8)), 8)
    v128.store32_lane(to, i8x16.narrow_i16x8_u(levels, levels), 0)
  }
}

/** Replaces each gray level by its entry in `table`, and each alpha by its entry in the 256 bytes after that. */
export function mapLevels(from: usize, to: usize, pixels: usize, channels: usize, table: usize): void {
  const samples = pixels * channels
  for (let i: usize = 0; i < samples; i += channels) store<u8>(to + i, load<u8>(table + load<u8>(from + i)))
  if (channels === 2)
    for (let i: usize = 1; i < samples; i += 2) store<u8>(to + i, load<u8>(table + load<u8>(from + i), 256))
}

/** Repeats gray three times, from gray or gray and alpha. */
export function toRgb(from: usize, to: usize, pixels: usize, channels: usize): void {
  for (const end = from + pixels * channels; from < end; from += channels, to += channels + 2)
    store<u32>(to, <u32>load<u8>(from) * 0x010101 + ((<u32>load<u8>(from, 1)) << 24))
}

/** Four bytes a pixel, from any number of channels. Alpha is kept, or else opaque. */
export function toRgba(from: usize, to: usize, pixels: usize, channels: usize): void {
  // The bytes of four pixels that each of the sixteen is taken from.
  let picks = i32x4(0x03020100, 0x07060504, 0x0b0a0908, 0x0f0e0d0c)
  if (channels === 1) picks = i32x4(0, 0x010101, 0x020202, 0x030303)
  if (channels === 2) picks = i32x4(0x01000000, 0x03020202, 0x05040404, 0x07060606)
  if (channels === 3) picks = i32x4(0x020100, 0x050403, 0x080706, 0x0b0a09)
  const opaque = i32x4.splat(channels & 1 ? 0xff000000 : 0)
  for (const end = to + 4 * pixels; to < end; from += 4 * channels, to += 16)
    v128.store(to, v128.or(i8x16.swizzle(v128.load(from), picks), opaque))
}
