// Small ICC version 2 profiles (ICC.1:2001-04), and a way to put one in a PNG.
import { crc32, deflateSync } from 'node:zlib'
import { fromPixels } from '../pixels.js'

const words = (...values) => Buffer.from(Int32Array.from(values).buffer).swap32()
const shorts = (values) => Buffer.from(Uint16Array.from(values, Math.round).buffer).swap16()
const fixed = (...values) => words(...values.map((value) => Math.round(value * 65536)))
const typed = (type, ...parts) => Buffer.concat([Buffer.from(type), words(0), ...parts])

const D50 = [0.9642, 1, 0.8249]
const xyz = (values) => typed('XYZ ', fixed(...values))
const gammaCurve = (gamma) => typed('curv', words(1), shorts([gamma * 256, 0]))

function profile(space, connection, tags) {
  const entries = Object.entries({ wtpt: xyz(D50), ...tags })
  let at = 132 + 12 * entries.length
  const table = entries.map(([name, data]) => {
    at += data.length
    return Buffer.concat([Buffer.from(name), words(at - data.length, data.length)])
  })
  const header = Buffer.alloc(128)
  words(at, 0, 0x02200000).copy(header)
  header.write(`scnr${space}${connection}`, 12)
  header.write('acsp', 36)
  fixed(...D50).copy(header, 68)
  return Buffer.concat([header, words(entries.length), ...table, ...entries.map(([, data]) => data)])
}

export const sampledCurve = (light, count = 1024) =>
  typed('curv', words(count), shorts(Array.from({ length: count }, (_, i) => 65535 * light(i / (count - 1)))))

export const parametricCurve = (type, ...parameters) => typed('para', shorts([type, 0]), fixed(...parameters))

/** `curve` is a gamma, or a curve's tag. */
export function matrixProfile([red, green, blue], curve) {
  const tag = typeof curve === 'number' ? gammaCurve(curve) : curve
  return profile('RGB ', 'XYZ ', { rXYZ: xyz(red), gXYZ: xyz(green), bXYZ: xyz(blue), rTRC: tag, gTRC: tag, bTRC: tag })
}

/** The primaries of ROMM RGB, most of whose colours are outside sRGB. */
export const WIDE_PRIMARIES = [
  [0.7977, 0.288, 0],
  [0.1352, 0.7119, 0],
  [0.0313, 0.0001, 0.8249],
]

export const wideProfile = matrixProfile(WIDE_PRIMARIES, 1.8)

export const grayProfile = (gamma) => profile('GRAY', 'XYZ ', { kTRC: gammaCurve(gamma) })

/** A scanner's kind of profile: a table from RGB to Lab that no matrix could stand for. */
export function tableProfile() {
  const grid = []
  for (let point = 0; point < 729; point++) {
    const [r, g, b] = [Math.floor(point / 81), Math.floor(point / 9) % 9, point % 9].map((step) => step / 8)
    const lightness = 0.3 * r + 0.6 * g + 0.1 * b
    grid.push(65280 * lightness, 256 * (128 + 30 * lightness * (r - g)), 256 * (128 + 40 * lightness * (g - b)))
  }
  const straight = shorts([0, 65535, 0, 65535, 0, 65535])
  const head = [Buffer.of(3, 3, 9, 0), fixed(1, 0, 0, 0, 1, 0, 0, 0, 1), shorts([2, 2])]
  return profile('RGB ', 'Lab ', { A2B0: typed('mft2', ...head, straight, shorts(grid), straight, shorts([0])) })
}

export async function pngWithProfile(pixels, icc) {
  const png = await fromPixels(pixels)
    .toColourspace(pixels.channels < 3 ? 'b-w' : 'srgb')
    .png()
    .toBuffer()
  const chunk = Buffer.concat([Buffer.from('iCCPicc\0\0'), deflateSync(icc)])
  return Buffer.concat([png.subarray(0, 33), words(chunk.length - 4), chunk, words(crc32(chunk)), png.subarray(33)])
}
