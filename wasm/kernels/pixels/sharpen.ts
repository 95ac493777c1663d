// A Gaussian of radius 2 (sigma 2/3), in 256ths.
const FAR: i16 = 2
const NEAR: i16 = 50
const CENTRE: i16 = 152
/** Smaller differences from the blurred picture are taken for noise and left alone. */
const THRESHOLD: i16 = 10

/**
 * Unsharp-masks the middle one of five rows, whose addresses are listed at `rows`. They have two pixels more at each
 * end than the `samples` written. `gain` is in 128ths.
 */
export function sharpenRow(rows: usize, scratch: usize, to: usize, samples: usize, channels: usize, gain: i16): void {
  const middle = load<usize>(rows, 8)
  for (let i: usize = 0; i < samples + 4 * channels; i += 8) {
    const far = i16x8.add(v128.load8x8_u(load<usize>(rows) + i), v128.load8x8_u(load<usize>(rows, 16) + i))
    const near = i16x8.add(v128.load8x8_u(load<usize>(rows, 4) + i), v128.load8x8_u(load<usize>(rows, 12) + i))
    const sides = i16x8.add(i16x8.mul(far, i16x8.splat(FAR)), i16x8.mul(near, i16x8.splat(NEAR)))
    const sum = i16x8.add(sides, i16x8.mul(v128.load8x8_u(middle + i), i16x8.splat(CENTRE)))
    v128.store(scratch + 2 * i, i16x8.shr_u(sum, 2))
  }
  const colours = i64x2.splat(channels === 4 ? 0xffffffffffff : channels === 2 ? 0xffff0000ffff : -1)
  const step = channels * 2
  for (let i: usize = 0; i < samples; i += 8) {
    const at = scratch + 2 * i
    const far = i16x8.q15mulr_sat_s(i16x8.add(v128.load(at), v128.load(at + 4 * step)), i16x8.splat(FAR << 7))
    const near = i16x8.q15mulr_sat_s(i16x8.add(v128.load(at + step), v128.load(at + 3 * step)), i16x8.splat(NEAR << 7))
    const blurred = i16x8.add(
      i16x8.add(far, near),
      i16x8.q15mulr_sat_s(v128.load(at + 2 * step), i16x8.splat(CENTRE << 7)),
    )
    const original = v128.load8x8_u(middle + i + step)
    const detail = i16x8.sub(i16x8.shl(original, 6), blurred)
    const wanted = v128.and(colours, i16x8.ge_s(i16x8.abs(detail), i16x8.splat(THRESHOLD << 6)))
    const sharp = i16x8.add(original, v128.and(wanted, i16x8.q15mulr_sat_s(detail, i16x8.splat(gain << 2))))
    v128.store64_lane(to + i, i8x16.narrow_i16x8_u(sharp, sharp), 0)
  }
}
