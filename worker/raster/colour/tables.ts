// An engine is asked for a profile's colours once, and a kernel applies the answers: see wasm/kernels/pixels/colour.ts.
import { D50, D65, FROM_D65_XYZ, FROM_XYZ, linearCurves, WHITE } from '../srgb.ts'
import { type ColourEngine, gridPoints } from './engine.ts'
import { matrixTable } from './matrix-table.ts'

/** Grid points to a side, by number of channels: those that lcms uses for its own tables. */
export const GRID_POINTS: Readonly<Record<number, number>> = { 3: 33, 4: 17 }
/** An RGB profile is tried on a grid of this side, whose points all fall on 8-bit levels. */
const PROBE_POINTS = 16
/** Versions of the sRGB profile differ by about a level, which no one can see and which is not worth a decode. */
const TOLERANCE = 1.5

export interface Sampled {
  /** `same` is sRGB already; `curve` is gray; `sums` is RGB whose channels add up in linear light; `grid` is any other. */
  readonly kind: 'same' | 'curve' | 'sums' | 'grid'
  readonly table: Uint8Array
  /** A quicker way to the same sums, for the usual matrix profile. */
  readonly matrix?: Uint8Array
}

const SAME: Sampled = { kind: 'same', table: new Uint8Array() }

function withCurve(numbers: Int32Array | Float32Array): Uint8Array {
  const { narrow } = linearCurves()
  const table = new Uint8Array(numbers.byteLength + narrow.length)
  table.set(new Uint8Array(numbers.buffer))
  table.set(narrow, numbers.byteLength)
  return table
}

function sampleGray(engine: ColourEngine): Sampled {
  const colours = engine.toSrgb(gridPoints(1, 256))
  const table = new Uint8Array(512).map((_, at) => (at < 256 ? Math.round(colours[3 * at + 1] / 257) : at - 256))
  return table.every((level, at) => Math.abs(level - (at % 256)) <= TOLERANCE) ? SAME : { kind: 'curve', table }
}

function sampleGrid(engine: ColourEngine, channels: number): Sampled {
  const colours = engine.toSrgb(gridPoints(channels, GRID_POINTS[channels]))
  const grid = new Uint16Array((colours.length / 3) * 4)
  for (let at = 0; at < colours.length; at++) grid[at + Math.floor(at / 3)] = Math.round((colours[at] * 256) / 257)
  return { kind: 'grid', table: new Uint8Array(grid.buffer) }
}

/** The light of each level of each channel alone. Black's own light, and the rounding, are counted once, with red. */
function channelLight(engine: ColourEngine): Int32Array {
  const ramps = new Uint16Array(3 * 768)
  for (let step = 0; step < 768; step++) ramps[3 * step + (step >> 8)] = (step & 255) * 257
  const xyz = engine.toXyz(ramps)
  const sums = new Int32Array(4 * 768)
  for (const [colour, [x, y, z]] of FROM_XYZ.entries()) {
    const light = (step: number) => WHITE * (x * xyz[3 * step] + y * xyz[3 * step + 1] + z * xyz[3 * step + 2])
    for (let step = 0; step < 768; step++)
      sums[4 * step + colour] = 256 * (light(step) + (step < 256 ? 0.5 : -light(0)))
  }
  return sums
}

/** Sample `at` of `gridPoints(3, PROBE_POINTS)`, as an 8-bit level. */
const probe = (at: number) => 17 * (((at / 3) >> (8 - 4 * (at % 3))) & 15)

function agreeOnProbes(one: (at: number) => number, other: (at: number) => number): boolean {
  for (let at = 0; at < 3 * PROBE_POINTS ** 3; at++) if (Math.abs(one(at) - other(at)) > TOLERANCE) return false
  return true
}

// A grid blurs the edge of the sRGB gamut by several levels, so sums are used wherever they give the engine's answers.
function sampleRgb(engine: ColourEngine): Sampled {
  const sums = channelLight(engine)
  const { narrow } = linearCurves()
  function summed(at: number) {
    const colour = at % 3
    let light = 0
    for (let channel = 0; channel < 3; channel++)
      light += sums[4 * (256 * channel + probe(at - colour + channel)) + colour]
    return narrow[Math.min(Math.max(light >> 8, 0), WHITE)]
  }
  const colours = engine.additive ? undefined : engine.toSrgb(gridPoints(3, PROBE_POINTS))
  const exact = colours ? (at: number) => colours[at] / 257 : summed
  if (agreeOnProbes(exact, probe)) return SAME
  if (colours && !agreeOnProbes(exact, summed)) return sampleGrid(engine, 3)
  return { kind: 'sums', table: withCurve(sums), matrix: matrixTable(sums) }
}

export const sample = (engine: ColourEngine, channels: number): Sampled =>
  channels === 1 ? sampleGray(engine) : channels === 3 ? sampleRgb(engine) : sampleGrid(engine, channels)

/** For Lab, which needs no profile. It is relative to D50 unless the master says otherwise. */
export function labTable(illuminant?: 'D65'): Uint8Array {
  const [white, matrix] = illuminant ? [D65, FROM_D65_XYZ] : [D50, FROM_XYZ]
  return withCurve(
    new Float32Array(white.flatMap((light, axis) => [...matrix.map((row) => row[axis] * light * WHITE), 0])),
  )
}
