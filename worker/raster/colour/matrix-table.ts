// The table of wasm/kernels/pixels/matrix.ts: one curve as sixteen parabolas, and the matrix.
import { WHITE } from '../srgb.ts'

/** White in that kernel. Near black, ten of its units make a level. */
const ONE = 255 * 128
/** How far the parabolas may be from the true curve, in those units: a fixed part, and a share of the light. */
const tolerance = (light: number) => 3 + light / 4000
const STRETCH = 16
const MIDDLE = (STRETCH - 1) / 2

/** The least-squares parabola of sixteen values, in the kernel's units, and its values. */
function parabolaOf(values: readonly number[]) {
  const weigh = (basis: (place: number) => number, of = values) =>
    of.reduce((sum, value, place) => sum + value * basis(place), 0) /
    values.reduce((sum, _, place) => sum + basis(place) ** 2, 0)
  const bend = Math.round(16 * weigh((place) => (place - MIDDLE) ** 2 - (STRETCH ** 2 - 1) / 12))
  const riseAt = (slope: number) => values.map((_, place) => (place * (slope + ((place * bend) >> 2))) >> 2)
  const level = riseAt(0)
  const slope = Math.round(4 * weigh((place) => place - MIDDLE) - 4 * weigh((place) => place - MIDDLE, level))
  const rise = riseAt(slope)
  const start = Math.round(values.reduce((sum, value, place) => sum + value - rise[place], 0) / STRETCH)
  const fits = Math.abs(bend) < 128 && 15 * (Math.abs(slope) + 4 * Math.abs(bend)) < 32768
  return { start, slope, bend, values: rise.map((value) => (fits ? start + value : Number.NaN)) }
}

/**
 * Undefined unless the channels have one smooth curve, and gray stays gray. `sums` is the table of `convertBySums`, with
 * the light that each level of each channel adds to red, green and blue.
 */
export function matrixTable(sums: Int32Array): Uint8Array | undefined {
  const added = (channel: number, level: number, colour: number) =>
    (sums[4 * (256 * channel + level) + colour] / 256 - (channel ? 0 : 0.5)) * (ONE / WHITE)
  const share = (channel: number, colour: number) => added(channel, 255, colour) / ONE
  const parabolas = Array.from({ length: 256 / STRETCH }, (_, stretch) =>
    parabolaOf(Array.from({ length: STRETCH }, (_, place) => added(1, STRETCH * stretch + place, 1) / share(1, 1))),
  )
  const curve = parabolas.flatMap(({ values }) => values)
  const shares: number[] = []
  for (let colour = 0; colour < 3; colour++) {
    const others = [1, 2].map((step) => share((colour + step) % 3, colour))
    if (others.some((other) => Math.abs(other) >= 1)) return undefined
    if (Math.abs(share(colour, colour) + others[0] + others[1] - 1) > 0.002) return undefined
    const own = share(colour, colour)
    if (!curve.every((light, level) => Math.abs(added(colour, level, colour) / own - light) <= tolerance(light)))
      return undefined
    // Red's share follows from these, and the row's sum is made exactly one.
    const shareOf = (channel: number) => (channel === colour ? 1 - others[0] - others[1] : share(channel, colour))
    shares.push(...[1, 2].map((channel) => Math.round(16384 * shareOf(channel))))
  }
  if (Math.max(...curve) > 32700 || Math.max(...shares) > 32767) return undefined
  return Uint8Array.from([
    ...parabolas.map(({ start }) => start),
    ...parabolas.map(({ start }) => start >> 8),
    ...parabolas.map(({ slope }) => slope),
    ...parabolas.map(({ slope }) => slope >> 8),
    ...parabolas.map(({ bend }) => bend),
    ...shares.flatMap((value) => [value, value >> 8]),
  ])
}
