// The transfer curve of IEC 61966-2-1, on values from 0 to 1.

const toLinear = (value: number): number => (value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4)

export const fromLinear = (light: number): number =>
  light <= 0.0031308 ? light * 12.92 : 1.055 * light ** (1 / 2.4) - 0.055

/** White in the kernels' 16-bit working samples. */
export const WHITE = 255 * 64

/** Tables between 8-bit levels and linear light in working samples. */
interface Curves {
  readonly widen: Uint8Array
  readonly narrow: Uint8Array
}

let made: Curves | undefined

export function linearCurves(): Curves {
  if (made) return made
  const narrow = new Uint8Array(WHITE + 1)
  const firstOf = (level: number) => Math.ceil(WHITE * toLinear((level - 0.5) / 255))
  for (let level = 1; level < 256; level++) narrow.fill(level, firstOf(level), firstOf(level + 1))
  const widen = new Uint16Array(256).map((_, level) => Math.round(WHITE * toLinear(level / 255)))
  made = { widen: new Uint8Array(widen.buffer), narrow }
  return made
}

/** XYZ relative to D50, as ICC profiles give it, to linear sRGB: one row for each of red, green and blue. */
export const FROM_XYZ = [
  [3.134191, -1.617212, -0.490696],
  [-0.978752, 1.916132, 0.033435],
  [0.071965, -0.228994, 1.405753],
]

export const D50 = [0.9642, 1, 0.8249]

/** The same under sRGB's own white. */
export const FROM_D65_XYZ = [
  [3.2406, -1.5372, -0.4986],
  [-0.9689, 1.8758, 0.0415],
  [0.0557, -0.204, 1.057],
]

export const D65 = [0.9505, 1, 1.089]
