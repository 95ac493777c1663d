// Profiles that are only curves and a matrix (ICC.1, annex F.2 and F.3): Adobe RGB, eciRGB, ProPhoto, most gray ones.
// Reading them here spares a new isolate the start of Little CMS, and its heap of 17 MB.
import { D50, FROM_XYZ, fromLinear } from '../srgb.ts'
import type { ColourEngine } from './engine.ts'

/** From a device value to light, both from 0 to 1. */
type Curve = (value: number) => number

const TAG_TABLE = 128
const MAX_TAGS = 100
/** Where a profile has one of these tables, it counts instead of the matrix. */
const TABLE_TAGS = ['A2B0', 'A2B1', 'A2B2', 'D2B0']

const signature = (data: DataView, at: number) =>
  String.fromCharCode(...[0, 1, 2, 3].map((offset) => data.getUint8(at + offset)))
const fixed = (data: DataView, at: number) => data.getInt32(at) / 65536

function tagsOf(icc: Uint8Array): Map<string, DataView> {
  const file = new DataView(icc.buffer, icc.byteOffset, icc.length)
  const count = file.getUint32(TAG_TABLE)
  if (count > MAX_TAGS) throw new RangeError('Too many tags')
  const tags = new Map<string, DataView>()
  for (let at = TAG_TABLE + 4; at < TAG_TABLE + 4 + 12 * count; at += 12) {
    const start = file.getUint32(at + 4)
    const data = icc.subarray(start, start + file.getUint32(at + 8))
    tags.set(signature(file, at), new DataView(data.buffer, data.byteOffset, data.length))
  }
  return tags
}

/** Section 10.6. */
function sampledCurve(data: DataView): Curve {
  const count = data.getUint32(8)
  const entry = (index: number) => data.getUint16(12 + 2 * index)
  if (count < 2) return (value) => value ** (count ? entry(0) / 256 : 1)
  return (value) => {
    const place = value * (count - 1)
    const below = Math.min(Math.floor(place), count - 2)
    return (entry(below) + (entry(below + 1) - entry(below)) * (place - below)) / 65535
  }
}

/** Section 10.18, table 68. */
function parametricCurve(data: DataView): Curve | undefined {
  const type = data.getUint16(8)
  const length = [1, 3, 4, 5, 7][type]
  if (!length) return undefined
  const [g, a = 1, b = 0, c = 0, d = 0, e = 0, f = 0] = Array.from({ length }, (_, i) => fixed(data, 12 + 4 * i))
  const power = (value: number) => Math.max(0, a * value + b) ** g
  return type < 3 ? (value) => power(value) + c : (value) => (value >= d ? power(value) + e : c * value + f)
}

function curveOf(data?: DataView): Curve | undefined {
  const type = data && signature(data, 0)
  const curve = data && (type === 'curv' ? sampledCurve(data) : type === 'para' ? parametricCurve(data) : undefined)
  // A black that has light of its own needs black point compensation, which is left to Little CMS.
  return curve?.(0) === 0 && curve(1) <= 1.001 ? curve : undefined
}

const primaryOf = (data?: DataView) =>
  data && signature(data, 0) === 'XYZ ' ? [8, 12, 16].map((at) => fixed(data, at)) : undefined

function engineOf(curves: readonly Curve[], primaries: readonly (readonly number[])[]): ColourEngine {
  function toXyz(samples: Uint16Array) {
    const xyz = new Float32Array((3 * samples.length) / curves.length)
    for (let at = 0; at < samples.length; at++) {
      if (samples[at] === 0) continue
      const channel = at % curves.length
      const light = curves[channel](samples[at] / 65535)
      for (let axis = 0; axis < 3; axis++)
        xyz[(3 * (at - channel)) / curves.length + axis] += light * primaries[channel][axis]
    }
    return xyz
  }
  function toSrgb(samples: Uint16Array) {
    const xyz = toXyz(samples)
    return Uint16Array.from(xyz, (_, at) => {
      const [x, y, z] = FROM_XYZ[at % 3]
      const first = at - (at % 3)
      const light = x * xyz[first] + y * xyz[first + 1] + z * xyz[first + 2]
      return 65535 * fromLinear(Math.min(Math.max(light, 0), 1)) + 0.5
    })
  }
  return { additive: true, toXyz, toSrgb }
}

/** Undefined for a profile of any other kind, or a damaged one. */
export function readMatrixProfile(icc: Uint8Array, channels: number): ColourEngine | undefined {
  if (channels > 3 || String.fromCharCode(...icc.subarray(20, 24)) !== 'XYZ ') return undefined
  try {
    const tags = tagsOf(icc)
    if (TABLE_TAGS.some((name) => tags.has(name))) return undefined
    const names = channels === 1 ? ['k'] : ['r', 'g', 'b']
    const curves = names.map((name) => curveOf(tags.get(`${name}TRC`)))
    const primaries = channels === 1 ? [D50] : names.map((name) => primaryOf(tags.get(`${name}XYZ`)))
    return curves.every((curve) => !!curve) && primaries.every((primary) => !!primary)
      ? engineOf(curves, primaries)
      : undefined
  } catch (error) {
    if (error instanceof RangeError) return undefined
    throw error
  }
}
