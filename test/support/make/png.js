import { crc32, deflateSync } from 'node:zlib'
import { packSamples } from './bits.js'

const uint32 = (value) => Buffer.from([value >>> 24, value >>> 16, value >>> 8, value])
const ADAM7 = ['16462646', '77777777', '56565656', '77777777', '36463646', '77777777', '56565656', '77777777']

export function chunk(type, ...data) {
  const body = Buffer.concat([type, ...data].map((part) => Buffer.from(part)))
  return Buffer.concat([uint32(body.length - 4), body, uint32(crc32(body))])
}

function predict(filter, left, up, corner) {
  const byDistance = [left, up, corner].toSorted(
    (a, b) => Math.abs(left + up - corner - a) - Math.abs(left + up - corner - b),
  )
  return [0, left, up, (left + up) >> 1, byDistance[0]][filter]
}

/** Rows take the five filters in turn. */
function filtered(rows, pixelBytes) {
  return rows.flatMap((row, y) => {
    const above = rows[y - 1] ?? []
    const filter = (y + 4) % 5
    const residue = (byte, i) =>
      byte - predict(filter, row[i - pixelBytes] ?? 0, above[i] ?? 0, above[i - pixelBytes] ?? 0)
    return [Buffer.from([filter]), row.map(residue)]
  })
}

function passRows({ width, height, samples, bits, data }, inPass) {
  const rows = Array.from({ length: height }, (_, y) =>
    Array.from({ length: width }, (_, x) => x)
      .filter((x) => inPass(x, y))
      .flatMap((x) => [...data.subarray((y * width + x) * samples, (y * width + x + 1) * samples)]),
  )
  return filtered(
    rows.filter((row) => row.length > 0).map((row) => packSamples(row, bits)),
    Math.ceil((samples * bits) / 8),
  )
}

/** A PNG of a picture from `randomSamples`. `before` and `after` are chunks around the pixels. */
export function makePng(
  picture,
  { palette, interlaced, chunkBytes = 500, before = [], after = [], size = picture } = {},
) {
  const passes = interlaced ? [...'1234567'].map((pass) => (x, y) => ADAM7[y % 8][x % 8] === pass) : [() => true]
  const packed = deflateSync(Buffer.concat(passes.flatMap((inPass) => passRows(picture, inPass))))
  const colourType = palette ? 3 : [0, 4, 2, 6][picture.samples - 1]
  return Buffer.concat([
    Buffer.from('\x89PNG\r\n\x1a\n', 'latin1'),
    chunk('IHDR', uint32(size.width), uint32(size.height), [picture.bits, colourType, 0, 0, interlaced ? 1 : 0]),
    ...(palette ? [chunk('PLTE', palette)] : []),
    ...before,
    ...Array.from({ length: Math.ceil(packed.length / chunkBytes) }, (_, i) =>
      chunk('IDAT', packed.subarray(i * chunkBytes, (i + 1) * chunkBytes)),
    ),
    ...after,
    chunk('IEND'),
  ])
}

/** Mends the CRCs of an altered PNG in place, so that what was altered gets past them. */
export function mendCrcs(file) {
  for (let at = 8; at + 12 <= file.length; ) {
    const end = at + 8 + file.readUInt32BE(at)
    if (end + 4 > file.length) return
    file.writeUInt32BE(crc32(file.subarray(at + 4, end)), end)
    at = end + 4
  }
}
