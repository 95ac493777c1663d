// Writes TIFF files in the layouts that sharp cannot, including broken ones.
import { deflateSync, zstdCompressSync } from 'node:zlib'
import { fax, lzw, packBits, packSamples, reverseBits } from './bits.js'

const SIZES = { 2: 1, 3: 2, 4: 4, 5: 4, 7: 1, 12: 8, 16: 8 }
const COMPRESSORS = {
  none: [1, (lines) => Buffer.concat(lines)],
  lzw: [5, (lines) => lzw(Buffer.concat(lines))],
  oldLzw: [5, (lines) => lzw(Buffer.concat(lines), { lowBitFirst: true })],
  deflate: [8, (lines) => deflateSync(Buffer.concat(lines))],
  packBits: [32773, (lines) => Buffer.concat(lines.map(packBits))],
  zstd: [50000, (lines) => zstdCompressSync(Buffer.concat(lines))],
}
const FAXES = { rle: [2, 0], g3: [3, 0], g3Fill: [3, 4], g32d: [3, 1], g32dFill: [3, 5], g4: [4, 0] }

export const bitsOfDouble = (value) => new BigUint64Array(Float64Array.of(value).buffer)[0]

export const rationals = (...pairs) => ({ type: 5, values: pairs.flat() })

/** The directory of a picture from `randomSamples`, as `writeTiff` takes it. */
export function tiffImage(picture, options = {}) {
  const { width, height, samples, bits, data } = picture
  const { codec = 'none', tile, rowsPerStrip = height, planar, predictor, bigEndian, lowBitFirst, tags } = options
  const [across, down] = tile ?? [width, rowsPerStrip]
  const step = planar ? 1 : samples
  const rowOf = (plane, left, y) =>
    Array.from({ length: across * step }, (_, i) => {
      const x = left + Math.floor(i / step)
      return x < width && y < height ? data[(y * width + x) * samples + plane + (i % step)] : 0
    })
  const difference = (row) => row.map((sample, i) => (sample - (row[i - step] ?? 0)) & (2 ** bits - 1))
  const compress = (rows) => {
    if (FAXES[codec]) return fax(rows, ...FAXES[codec])
    const lines = rows.map((row) => packSamples(predictor ? difference(row) : row, bits, !bigEndian))
    return COMPRESSORS[codec][1](lines)
  }
  const segments = []
  for (let plane = 0; plane < samples / step; plane++)
    for (let top = 0; top < height; top += down)
      for (let left = 0; left < width; left += across) {
        const length = tile ? down : Math.min(down, height - top)
        const bytes = compress(Array.from({ length }, (_, y) => rowOf(plane, left, top + y)))
        segments.push(lowBitFirst ? reverseBits(bytes) : bytes)
      }
  return {
    segments,
    tags: {
      256: width,
      257: height,
      258: Array(samples).fill(bits),
      259: (FAXES[codec] ?? COMPRESSORS[codec])[0],
      262: samples < 3 ? 1 : 2,
      266: lowBitFirst ? 2 : 1,
      277: samples,
      284: planar ? 2 : 1,
      292: FAXES[codec]?.[1] || undefined,
      317: predictor ? 2 : undefined,
      ...(tile ? { 322: across, 323: down } : { 278: down }),
      ...tags,
    },
  }
}

function fieldOf(value) {
  if (typeof value === 'string') return { type: 2, values: [...Buffer.from(`${value}\0`)] }
  if (value instanceof Uint8Array) return { type: 7, values: [...value] }
  if (value.type) return value
  const values = [value].flat()
  return { type: values.some((number) => number > 0xffff) ? 4 : 3, values }
}

/**
 * Each directory is { tags, segments?, below?, next? }, and is written after its data, as libtiff does. A tag's value
 * is numbers, text, bytes, { type, values, count? } or another directory. `next` is 'self' or a link to write instead
 * of the true one. With `gap`, offsets count that many bytes between the header and the rest.
 */
export function writeTiff(directories, { big = false, bigEndian = false, gap = 0 } = {}) {
  const word = big ? 8 : 4
  const wordType = big ? 16 : 4
  const number = (value, size) => {
    const bytes = Buffer.alloc(8)
    bytes.writeBigUInt64BE(BigInt(value))
    return bigEndian ? bytes.subarray(8 - size) : bytes.subarray(8 - size).reverse()
  }
  const parts = []
  let end = gap + 2 * word
  const append = (bytes) => {
    parts.push(bytes, Buffer.alloc(bytes.length % 2))
    end += bytes.length + (bytes.length % 2)
    return end - bytes.length - (bytes.length % 2)
  }

  function writeDirectory({ tags, segments, below, next }) {
    const all = { ...tags }
    const words = (values) => ({ type: wordType, values })
    if (segments) {
      const [offsets, counts] = tags[322] ? [324, 325] : [273, 279]
      const places = segments.map((bytes) => (bytes.length ? append(bytes) : 0))
      Object.assign(all, { [offsets]: words(places), [counts]: words(segments.map(({ length }) => length)) }, tags)
    }
    if (below) all[330] = words(below.map((child) => writeDirectory(child).offset))
    for (const [tag, value] of Object.entries(all)) if (value?.tags) all[tag] = words([writeDirectory(value).offset])
    const fields = Object.entries(all).filter(([, value]) => value !== undefined)
    const table = Buffer.alloc((big ? 8 : 2) + fields.length * (4 + 2 * word) + word)
    const offset = append(table)
    const entries = fields.flatMap(([tag, value]) => {
      const { type, values, count = values.length / (type === 5 ? 2 : 1) } = fieldOf(value)
      const bytes =
        SIZES[type] === 1
          ? Buffer.from(values)
          : Buffer.concat(values.map((one) => number(type === 12 ? bitsOfDouble(one) : one, SIZES[type])))
      const place = bytes.length > word ? number(append(bytes), word) : Buffer.concat([bytes], word)
      return [number(tag, 2), number(type, 2), number(count, word), place]
    })
    table.set(Buffer.concat([number(fields.length, big ? 8 : 2), ...entries]))
    const link = (to) => table.set(number(next === 'self' ? offset : (next ?? to), word), table.length - word)
    return { offset, link }
  }

  const written = directories.map(writeDirectory)
  for (const [i, { link }] of written.entries()) link(written[i + 1]?.offset ?? 0)
  const version = big ? [number(43, 2), number(8, 2), number(0, 2)] : [number(42, 2)]
  return Buffer.concat([Buffer.from(bigEndian ? 'MM' : 'II'), ...version, number(written[0].offset, word), ...parts])
}

export const makeTiff = (picture, options = {}) => writeTiff([tiffImage(picture, options)], options)
