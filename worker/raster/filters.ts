/** A resampling filter: its weight at a distance in pixels, which is zero beyond `radius`. */
export interface Filter {
  readonly radius: number
  weight(distance: number): number
}

/** The cubics of Mitchell and Netravali, "Reconstruction Filters in Computer Graphics" (1988), equation 8. */
const cubic = (b: number, c: number, radius = 2): Filter => ({
  radius,
  weight: (x) =>
    x < 1
      ? (((12 - 9 * b - 6 * c) * x + (12 * b + 6 * c - 18)) * x * x + 6 - 2 * b) / 6
      : ((((-b - 6 * c) * x + 6 * b + 30 * c) * x - 12 * b - 48 * c) * x + 8 * b + 24 * c) / 6,
})

const sinc = (x: number) => (x === 0 ? 1 : Math.sin(Math.PI * x) / (Math.PI * x))

export const FILTERS = {
  bell: { radius: 1.5, weight: (x) => (x < 0.5 ? 0.75 - x * x : 0.5 * (x - 1.5) ** 2) },
  bspline: cubic(1, 0),
  bicubic: cubic(0, 0.5),
  box: { radius: 0.5, weight: () => 1 },
  hermite: cubic(0, 0, 1),
  lanczos3: { radius: 3, weight: (x) => sinc(x) * sinc(x / 3) },
  mitchell: cubic(1 / 3, 1 / 3),
  triangle: { radius: 1, weight: (x) => 1 - x },
} satisfies Record<string, Filter>
