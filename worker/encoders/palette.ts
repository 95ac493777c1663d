/** The colours of a picture are counted in a cube with this many bits a side. */
const BITS = 6
const CELLS = 2 ** (3 * BITS)
/** About this many pixels choose the palette. */
const SAMPLES = 131_072
const REFINEMENTS = 2
const UNKNOWN = -1

/** The tables of `choosePalette` and of its result. */
export const PALETTE_BYTES = 6 * CELLS + 20 * 2 * SAMPLES

export interface Palette {
  /** Red, green and blue of each entry. */
  readonly colours: Uint8Array
  indexOf(red: number, green: number, blue: number): number
}

/** Pixels of like colour: how many, and their mean. */
type Points = { readonly weight: Float32Array; readonly axes: readonly Float32Array[]; readonly count: number }

interface ColourBox {
  readonly members: Uint32Array
  readonly mean: number[]
  /** The squared error along each axis. */
  readonly spread: number[]
  readonly error: number
}

const cellOf = (red: number, green: number, blue: number) =>
  ((red >> (8 - BITS)) << (2 * BITS)) | ((green >> (8 - BITS)) << BITS) | (blue >> (8 - BITS))

/** GIF has no partial transparency. */
export const isTransparent = (alpha: number): boolean => alpha < 128

function exactPalette(pixels: Uint8Array, channels: number, size: number): Palette | undefined {
  const indexes = new Map<number, number>()
  for (let i = 0, last = UNKNOWN; i < pixels.length; i += channels) {
    const colour = (pixels[i] << 16) | (pixels[i + 1] << 8) | pixels[i + 2]
    if (colour === last || (channels === 4 && isTransparent(pixels[i + 3]))) continue
    last = colour
    if (!indexes.has(colour) && indexes.set(colour, indexes.size).size > size) return undefined
  }
  return {
    colours: Uint8Array.from([...indexes.keys()].flatMap((colour) => [colour >> 16, colour >> 8, colour])),
    indexOf: (red, green, blue) => indexes.get((red << 16) | (green << 8) | blue) ?? 0,
  }
}

function samplePoints(pixels: Uint8Array, channels: number): Points {
  let visible = pixels.length / channels
  if (channels === 4) for (let i = 3; i < pixels.length; i += 4) if (isTransparent(pixels[i])) visible--
  // An odd stride does not keep to the same columns of an even width.
  const stride = Math.floor(visible / SAMPLES) | 1
  const places = new Int32Array(CELLS).fill(UNKNOWN)
  const [weight, ...axes] = [0, 1, 2, 3].map(() => new Float32Array(Math.min(visible, CELLS)))
  let count = 0
  for (let i = 0, seen = 0; i < pixels.length; i += channels) {
    if ((channels === 4 && isTransparent(pixels[i + 3])) || seen++ % stride) continue
    const cell = cellOf(pixels[i], pixels[i + 1], pixels[i + 2])
    if (places[cell] === UNKNOWN) places[cell] = count++
    const point = places[cell]
    weight[point]++
    for (let axis = 0; axis < 3; axis++) axes[axis][point] += (pixels[i + axis] - axes[axis][point]) / weight[point]
  }
  return { weight, axes, count }
}

function boxOf(members: Uint32Array, { weight, axes }: Points): ColourBox {
  const mean: number[] = []
  const spread = axes.map((values) => {
    let [total, sum, squares] = [0, 0, 0]
    for (let i = 0; i < members.length; i++) {
      const point = members[i]
      total += weight[point]
      sum += weight[point] * values[point]
      squares += weight[point] * values[point] ** 2
    }
    mean.push(sum / total)
    return squares - sum ** 2 / total
  })
  return { members, mean, spread, error: members.length > 1 ? spread[0] + spread[1] + spread[2] : 0 }
}

/** Cuts the box with the most error at its mean, across its widest axis, until there are `size` boxes. */
function cutBoxes(points: Points, size: number): number[][] {
  const boxes = [
    boxOf(
      new Uint32Array(points.count).map((_, point) => point),
      points,
    ),
  ]
  while (boxes.length < size) {
    const worst = boxes.reduce((a, b) => (b.error > a.error ? b : a))
    if (worst.error <= 0) break
    const { members, mean, spread } = worst
    const axis = spread.indexOf(Math.max(...spread))
    let cut = 0
    for (let i = 0; i < members.length; i++) {
      const point = members[i]
      if (points.axes[axis][point] >= mean[axis]) continue
      members[i] = members[cut]
      members[cut++] = point
    }
    if (cut === 0 || cut === members.length) break
    boxes.splice(boxes.indexOf(worst), 1, boxOf(members.subarray(0, cut), points), boxOf(members.subarray(cut), points))
  }
  return boxes.map(({ mean }) => mean)
}

/** `colours` are in order of green, so the search spreads out from the nearest green and stops early. */
function nearest(colours: Uint8Array, red: number, green: number, blue: number): number {
  let start = 0
  for (let step = 128; step; step >>= 1) if (colours[3 * (start + step) + 1] <= green) start += step
  let best = 0
  let least = 2 ** 20
  for (let direction = -1; direction <= 1; direction += 2)
    for (let i = 3 * (direction < 0 ? start : start + 1); i >= 0 && i < colours.length; i += 3 * direction) {
      const [r, g, b] = [colours[i] - red, colours[i + 1] - green, colours[i + 2] - blue]
      if (g * g >= least) break
      if (r * r + g * g + b * b >= least) continue
      least = r * r + g * g + b * b
      best = i / 3
    }
  return best
}

const byGreen = (means: number[][]): Uint8Array => Uint8Array.from(means.sort((a, b) => a[1] - b[1]).flat(), Math.round)

/** One round of k-means: each entry moves to the mean of the points that are nearest to it. */
function refined(colours: Uint8Array, { weight, axes, count }: Points): Uint8Array {
  const sums = Array.from({ length: colours.length / 3 }, () => new Float64Array(4))
  for (let point = 0; point < count; point++) {
    const sum = sums[nearest(colours, axes[0][point], axes[1][point], axes[2][point])]
    for (let axis = 0; axis < 3; axis++) sum[axis] += weight[point] * axes[axis][point]
    sum[3] += weight[point]
  }
  return byGreen(sums.filter((sum) => sum[3]).map(([r, g, b, total]) => [r / total, g / total, b / total]))
}

/** At most `size` colours for RGB or RGBA pixels: their own if they have no more than that. */
export function choosePalette(pixels: Uint8Array, channels: number, size: number): Palette {
  const exact = exactPalette(pixels, channels, size)
  if (exact) return exact
  const points = samplePoints(pixels, channels)
  let colours = byGreen(cutBoxes(points, size))
  for (let round = 0; round < REFINEMENTS; round++) colours = refined(colours, points)
  const known = new Int16Array(CELLS).fill(UNKNOWN)
  const centre = (value: number) => (value & ~3) + 2
  return {
    colours,
    indexOf(red, green, blue) {
      const cell = cellOf(red, green, blue)
      if (known[cell] === UNKNOWN) known[cell] = nearest(colours, centre(red), centre(green), centre(blue))
      return known[cell]
    },
  }
}
