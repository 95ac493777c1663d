// Writes JPEG 2000 codestreams and boxes with any of the features of Part 1. The tests hold it to OpenJPEG's decoder.
import { seededRandom } from '../pixels.js'
import { ORDERS } from './packets.js'
import { encodeTile, GUARD_BITS, stepOf } from './tile-encoder.js'

export const u16 = (value) => [(value >> 8) & 255, value & 255]
export const u32 = (value) => [...u16(value >>> 16), ...u16(value)]
const bytesOf = (parts) =>
  Buffer.concat(
    parts.map((part) => Buffer.from(Array.isArray(part) ? part.flat(3) : typeof part === 'number' ? [part] : part)),
  )

export function segment(marker, ...parts) {
  const data = bytesOf(parts)
  return bytesOf([0xff, marker, u16(data.length + 2), data])
}

export function box(type, ...parts) {
  const data = bytesOf(parts)
  return bytesOf([u32(data.length + 8), type, data])
}

/** A colour specification box, from the number of an enumerated space or from a profile. */
export const colr = (space) =>
  typeof space === 'number' ? box('colr', 1, 0, 0, u32(space)) : box('colr', 2, 0, 0, space)

/** A JP2 file, with `header` boxes after the image header and others `before` and `after` the codestream. */
export function jp2File(codestream, { header = [colr(16)], before = [], after = [], brand = 'jp2 ' } = {}) {
  const size = [12, 8].map((at) => u32(codestream.readUInt32BE(at) - codestream.readUInt32BE(at + 8)))
  const ihdr = box('ihdr', size, codestream.subarray(40, 43), 7, 0, 0)
  const start = [box('jP  ', [13, 10, 0x87, 10]), box('ftyp', brand, u32(0), brand), box('jp2h', ihdr, ...header)]
  return Buffer.concat([...start, ...before, box('jp2c', codestream), ...after])
}

function codingSegments(codings, options) {
  const { components, layers, order, colourTransform, sop, eph, progressions } = options
  const style = ({ levels, block, blockStyle, reversible, precincts }) => [
    [levels, block.map((size) => Math.log2(size) - 2), blockStyle, +reversible],
    precincts?.slice(0, levels + 1).map(([width, height]) => Math.log2(width) + 16 * Math.log2(height)) ?? [],
  ]
  const steps = (coding, c) => [
    32 * GUARD_BITS + (coding.reversible ? 0 : coding.derived ? 1 : 2),
    Array.from({ length: coding.derived && !coding.reversible ? 1 : 3 * coding.levels + 1 }, (_, band) => {
      const step = stepOf(coding, components[c].precision, Math.ceil(band / 3), band && 1 + ((band - 1) % 3))
      return coding.reversible ? step.exponent << 3 : u16((step.exponent << 11) | step.mantissa)
    }),
  ]
  const [first] = codings
  const flags = (first.precincts ? 1 : 0) + (sop ? 2 : 0) + (eph ? 4 : 0)
  const changes = progressions?.map(({ order, resolutions = [0, 33], components = [0, 255], layers: end = layers }) => [
    [resolutions[0], components[0], u16(end), resolutions[1], components[1], ORDERS.indexOf(order)],
  ])
  return [
    segment(0x52, flags, ORDERS.indexOf(order), u16(layers), +colourTransform, style(first)),
    segment(0x5c, steps(first, 0)),
    ...codings.flatMap((coding, c) => [
      `${style(coding)}` !== `${style(first)}` && segment(0x53, c, coding.precincts ? 1 : 0, style(coding)),
      `${steps(coding, c)}` !== `${steps(first, 0)}` && segment(0x5d, c, steps(coding, c)),
      coding.regionShift && segment(0x5e, c, 0, coding.regionShift),
    ]),
    changes && segment(0x5f, changes),
  ].filter(Boolean)
}

/** Spreads items, each a list of bytes, over numbered segments. */
function series(marker, items, perSegment, first = 0) {
  const count = Math.ceil(items.length / perSegment)
  return Array.from({ length: count }, (_, i) =>
    segment(marker, first + i, ...items.slice(i * perSegment, (i + 1) * perSegment)),
  )
}

const sevenBitsAtATime = (value, more = 0) => [
  ...(value > 127 ? sevenBitsAtATime(value >> 7, 128) : []),
  (value & 127) | more,
]

function tileParts(tile, packets, header, { parts, sop, eph, plt, packed }) {
  const written = packets.map(({ header, body }, index) => {
    const head = eph ? [...header, 0xff, 0x92] : header
    return { head, bytes: bytesOf([sop ? segment(0x91, u16(index)) : [], packed ? [] : head, body]) }
  })
  const count = Math.max(1, Math.min(parts, packets.length))
  return Array.from({ length: count }, (_, part) => {
    const own = written.slice(
      Math.floor((part * written.length) / count),
      Math.floor(((part + 1) * written.length) / count),
    )
    const heads = own.map(({ head }) => head)
    const lengths = own.map(({ bytes }) => sevenBitsAtATime(bytes.length))
    const rest = bytesOf([
      ...(part === 0 ? header : []),
      ...(plt ? series(0x58, lengths, 500) : []),
      ...(packed === 'tile' ? series(0x61, heads, 500, 50 * part) : []),
      [0xff, 0x93],
      ...own.map(({ bytes }) => bytes),
    ])
    const bytes = bytesOf([segment(0x90, u16(tile), u32(12 + rest.length), part, count), rest])
    return { tile, part, bytes, heads: heads.flat() }
  })
}

const DEFAULTS = {
  offset: [0, 0],
  tileOffset: [0, 0],
  levels: 3,
  block: [32, 32],
  blockStyle: 0,
  reversible: true,
  colourTransform: false,
  order: 'LRCP',
  layers: 1,
  parts: 1,
  /** Each block loses up to this many of its last passes. */
  dropped: 0,
  seed: 1,
}

/**
 * A codestream of `image`, which has 8-bit `data` or a function `sampleAt(x, y, component)` of unsigned samples.
 * `components[c]` may set precision, signed, dx, dy and coding options; `tiles[t]` may set options for one tile.
 */
export function encode(image, given = {}) {
  const { width, height, channels, data } = image
  const options = { ...DEFAULTS, ...given }
  const { offset, tileOffset, tlm, packed } = options
  const end = [offset[0] + width, offset[1] + height]
  const tileSize = options.tileSize ?? end
  const components = Array.from({ length: channels }, (_, c) => ({
    precision: 8,
    dx: 1,
    dy: 1,
    ...given.components?.[c],
  }))
  const fromData = (x, y, c) => {
    const { dx, dy, precision } = components[c]
    const value = data[((y * dy - offset[1]) * width + x * dx - offset[0]) * channels + c]
    return Math.round((value * (2 ** precision - 1)) / 255)
  }
  Object.assign(options, { components, sampleAt: image.sampleAt ?? fromData, random: seededRandom(options.seed) })
  const codingsOf = (shared) => components.map((component) => ({ ...shared, ...component }))

  const [across, down] = end.map((size, axis) => Math.ceil((size - tileOffset[axis]) / tileSize[axis]))
  const parts = Array.from({ length: across * down }, (_, tile) => {
    const [x, y] = [tile % across, Math.floor(tile / across)].map(
      (place, axis) => tileOffset[axis] + place * tileSize[axis],
    )
    const corner = { x0: Math.max(x, offset[0]), y0: Math.max(y, offset[1]) }
    const bounds = { ...corner, x1: Math.min(x + tileSize[0], end[0]), y1: Math.min(y + tileSize[1], end[1]) }
    const own = { ...options, ...given.tiles?.[tile] }
    const header = given.tiles?.[tile] ? codingSegments(codingsOf(own), own) : []
    return tileParts(tile, encodeTile(bounds, codingsOf(own), own), header, own)
  }).flat()
  if (options.interleave) parts.sort((a, b) => a.part - b.part)

  const depths = components.map(({ precision, signed, dx, dy }) => [precision - 1 + (signed ? 128 : 0), dx, dy])
  const ht = options.blockStyle & 64
  const lengths = parts.map(({ tile, bytes }) => [u16(tile), u32(bytes.length)])
  const header = bytesOf([
    [0xff, 0x4f],
    segment(0x51, u16(ht ? 0x4000 : 0), [end, offset, tileSize, tileOffset].flat().map(u32), u16(channels), depths),
    ht ? segment(0x50, u32(0x20000), u16(0)) : [],
    ...codingSegments(codingsOf(options), options),
    tlm ? segment(0x55, 0, 0x60, lengths) : [],
    ...(packed === 'main'
      ? series(
          0x60,
          parts.map(({ heads }) => [u32(heads.length), heads]),
          3,
        )
      : []),
  ])
  if (options.openEnded) parts.at(-1).bytes.fill(0, 6, 10)
  return bytesOf([header, ...parts.map(({ bytes }) => bytes), [0xff, 0xd9]])
}
