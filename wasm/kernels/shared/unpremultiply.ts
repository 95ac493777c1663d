/** Four float samples, each divided by its alpha on the same scale, as 8-bit levels in the first four bytes. */
export function unpremultiplied(samples: v128, alphas: v128): v128 {
  const straight = f32x4.div(f32x4.mul(samples, f32x4.splat(255)), alphas)
  const rounded = f32x4.floor(f32x4.add(straight, f32x4.splat(0.5)))
  // Adding 1.5 * 2 ** 23 leaves a whole number in the low bits.
  const whole = i32x4.sub(f32x4.add(rounded, f32x4.splat(12582912)), f32x4.splat(12582912))
  const levels = i16x8.narrow_i32x4_s(whole, whole)
  return i8x16.narrow_i16x8_u(levels, levels)
}
