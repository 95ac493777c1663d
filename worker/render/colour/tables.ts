// lcms is asked for a profile's colours once, and a kernel applies the answers: see wasm/kernels/pixels/colour.ts.
import type { Lcms } from '../../../wasm/codecs/lcms.ts'
import { D50, FROM_XYZ, linearCurves, WHITE } from '../../raster/srgb.ts'

/** Grid points to a side, by number of channels: those that lcms uses for its own tables. */
export const GRID_POINTS: Readonly<Record<number, number>> = { 3: 33, 4: 17 }
/** An RGB profile is tried on a grid of this side, whose points all fall on 8-bit levels. */
const PROBE_POINTS = 16
/** Versions of the sRGB profile differ by about a level, which no one can see and which is not worth a decode. */
const TOLERANCE = 1.5
/** A profile that leaves less than this between its darkest and lightest colours has lost its curves or its matrix. */
const LEAST_RANGE = 32

export interface Sampled {
  /** `same` is sRGB already; `curve` is gray; `sums` is RGB whose channels add up in linear light; `grid` is any other. */
  readonly kind: 'same' | 'curve' | 'sums' | 'grid'
  readonly table: Uint8Array
}

const SAME: Sampled = { kind: 'same', table: new Uint8Array() }

/** Every point of a grid over the device's channels, in 16 bits, with the last channel changing fastest. */
function gridPoints(channels: number, side: number): Uint16Array {
  const samples = new Uint16Array(channels * side ** channels)
  for (let point = 0; point < side ** channels; point++)
    for (let channel = channels - 1, rest = point; channel >= 0; channel--, rest = Math.floor(rest / side))
      samples[point * channels + channel] = Math.round(((rest % side) * 65535) / (side - 1))
  return samples
}

function coloursOf(lcms: Lcms, points: Uint16Array): Uint16Array {
  const colours = lcms.toSrgb(points)
  const range = colours.reduce((a, b) => Math.max(a, b)) - colours.reduce((a, b) => Math.min(a, b))
  if (range / 257 < LEAST_RANGE) throw new Error('it maps every colour to the same one')
  return colours
}

function withCurve(numbers: Int32Array | Float32Array): Uint8Array {
  const { narrow } = linearCurves()
  const table = new Uint8Array(numbers.byteLength + narrow.length)
  table.set(new Uint8Array(numbers.buffer))
  table.set(narrow, numbers.byteLength)
  return table
}

function sampleGray(lcms: Lcms): Sampled {
  const colours = coloursOf(lcms, gridPoints(1, 256))
  const table = new Uint8Array(512).map((_, at) => (at < 256 ? Math.round(colours[3 * at + 1] / 257) : at - 256))
  return table.every((level, at) => Math.abs(level - (at % 256)) <= TOLERANCE) ? SAME : { kind: 'curve', table }
}

function sampleGrid(lcms: Lcms, channels: number): Sampled {
  const colours = coloursOf(lcms, gridPoints(channels, GRID_POINTS[channels]))
  const grid = new Uint16Array((colours.length / 3) * 4)
  for (let at = 0; at < colours.length; at++) grid[at + Math.floor(at / 3)] = Math.round((colours[at] * 256) / 257)
  return { kind: 'grid', table: new Uint8Array(grid.buffer) }
}

/** The light of each level of each channel alone. Black's own light, and the rounding, are counted once, with red. */
function channelLight(lcms: Lcms): Int32Array {
  const ramps = new Uint16Array(3 * 768)
  for (let step = 0; step < 768; step++) ramps[3 * step + (step >> 8)] = (step & 255) * 257
  const xyz = lcms.toXyz(ramps)
  const light = (step: number, row: number[]) => row.reduce((sum, share, i) => sum + share * xyz[3 * step + i], 0)
  const sums = new Int32Array(4 * 768)
  for (let step = 0; step < 768; step++)
    for (const [colour, row] of FROM_XYZ.entries())
      sums[4 * step + colour] =
        256 * (step < 256 ? WHITE * light(step, row) + 0.5 : WHITE * (light(step, row) - light(0, row)))
  return sums
}

// A grid blurs the edge of the sRGB gamut by several levels, so sums are used wherever they give lcms's answers.
function sampleRgb(lcms: Lcms): Sampled {
  const probes = gridPoints(3, PROBE_POINTS)
  const colours = coloursOf(lcms, probes)
  const gives = (level: (at: number) => number) =>
    colours.every((colour, at) => Math.abs(colour / 257 - level(at)) <= TOLERANCE)
  if (gives((at) => probes[at] / 257)) return SAME
  const sums = channelLight(lcms)
  const { narrow } = linearCurves()
  function summed(at: number) {
    const colour = at % 3
    let light = 0
    for (let channel = 0; channel < 3; channel++)
      light += sums[4 * (256 * channel + probes[at - colour + channel] / 257) + colour]
    return narrow[Math.min(Math.max(light >> 8, 0), WHITE)]
  }
  return gives(summed) ? { kind: 'sums', table: withCurve(sums) } : sampleGrid(lcms, 3)
}

/** Throws if the profile is of no use. */
export const sample = (lcms: Lcms, channels: number): Sampled =>
  channels === 1 ? sampleGray(lcms) : channels === 3 ? sampleRgb(lcms) : sampleGrid(lcms, channels)

/** For Lab relative to D50, which needs no profile. */
export const labTable = (): Uint8Array =>
  withCurve(new Float32Array(D50.flatMap((white, axis) => [...FROM_XYZ.map((row) => row[axis] * white * WHITE), 0])))
