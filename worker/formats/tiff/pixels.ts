// What the samples of a TIFF image mean.

import type { Colour } from '../../contracts/format.ts'
import { CorruptImageError, UnsupportedImageError } from '../../errors.ts'
import type { Channel, Packing } from '../shared/unpacker.ts'
import type { Fields } from './file.ts'
import { type Codec, OLD_JPEG, Photometric, Tag } from './tags.ts'

export interface Pixels {
  readonly model: Colour['model']
  readonly alpha: 'none' | 'straight' | 'premultiplied'
  readonly photometric: number
  readonly bits: number
  readonly samples: number
  readonly planar: boolean
  /** Of rows as their codec gives them, with any subsampling undone. */
  readonly packing: Packing
  /** For YCbCr that the codec does not convert: the matrix that `ycbcrToRgb` takes. */
  readonly matrix?: readonly number[]
  /** How many pixels, across and down, share their chroma, if more than one. */
  readonly subsampling?: readonly number[]
}

export const MAX_SAMPLES = 64
const SIGNED = 2
const ASSOCIATED_ALPHA = 1
const STRAIGHT_ALPHA = 2

/** The model of each photometric interpretation, and the samples it takes. */
const MODELS: Readonly<Record<number, readonly [Colour['model'], number]>> = {
  [Photometric.minIsWhite]: ['gray', 1],
  [Photometric.minIsBlack]: ['gray', 1],
  [Photometric.rgb]: ['rgb', 3],
  [Photometric.palette]: ['rgb', 1],
  [Photometric.separated]: ['cmyk', 4],
  [Photometric.ycbcr]: ['rgb', 3],
  [Photometric.cieLab]: ['lab', 3],
  [Photometric.iccLab]: ['lab', 3],
}

function readDepth(fields: Fields, samples: number): number {
  const depths = fields.numbers(Tag.bitsPerSample)?.slice(0, samples)
  if (!depths && fields.directory.entries.has(Tag.bitsPerSample))
    throw new CorruptImageError('its bit depth is missing')
  const [bits = 1] = depths ?? []
  if (depths?.some((depth) => depth !== bits)) throw new UnsupportedImageError('its channels differ in bit depth')
  const format = fields.number(Tag.sampleFormat) ?? 1
  if (format === 3 || format > 4 || !Number.isInteger(bits) || bits < 1 || bits > 16) {
    const kind = `${bits}-bit ${format === 3 ? 'floating-point ' : ''}samples`
    throw new UnsupportedImageError(`it has ${kind}; convert it to integers of 8 or 16 bits`)
  }
  return bits
}

function readPhotometric(fields: Fields, codec: Codec, samples: number): number {
  const guess = codec.startsWith('CCITT')
    ? Photometric.minIsWhite
    : samples < 3
      ? Photometric.minIsBlack
      : Photometric.rgb
  const stated = fields.number(Tag.photometric) ?? guess
  // Old-style JPEG is YCbCr whatever it says, and one sample of YCbCr or Lab is its lightness.
  if (samples === 3 && fields.number(Tag.compression) === OLD_JPEG) return Photometric.ycbcr
  return samples < 3 && MODELS[stated]?.[1] === 3 ? Photometric.minIsBlack : stated
}

function readPalette(fields: Fields, bits: number): Uint8Array[] {
  const map = fields.numbers(Tag.colourMap)
  if (!map || map.length < 3 * 2 ** bits) throw new CorruptImageError('its palette is missing or short')
  const length = Math.floor(map.length / 3)
  // Some writers store 8-bit values where 16 bits belong.
  const shift = map.some((value) => value > 255) ? 8 : 0
  return [0, 1, 2].map((c) => Uint8Array.from(map.slice(c * length, c * length + 2 ** bits), (value) => value >> shift))
}

/** TIFF 6.0 sections 20 and 21. */
function ycbcrMatrix(fields: Fields, bits: number): number[] {
  const stated = (tag: number, count: number) => {
    const values = fields.numbers(tag)
    return values?.length === count && values.every(Number.isFinite) ? values : undefined
  }
  const [red, green, blue] = stated(Tag.ycbcrCoefficients, 3) ?? [0.299, 0.587, 0.114]
  const codes = stated(Tag.referenceBlackWhite, 6)?.map((code) => (code * 255) / (2 ** bits - 1))
  const [black, white, cbZero, cbTop, crZero, crTop] = codes ?? [0, 255, 128, 255, 128, 255]
  const y = 255 / (white - black)
  const cb = (127 / (cbTop - cbZero)) * (2 - 2 * blue)
  const cr = (127 / (crTop - crZero)) * (2 - 2 * red)
  const weights = [y, y, y, 0, 0, (-cb * blue) / green, cb, 0, cr, (-cr * red) / green, 0, 0]
  const offsets = [0, 1, 2, 3].map((c) => -weights[c] * black - weights[4 + c] * cbZero - weights[8 + c] * crZero)
  if (!offsets.every(Number.isFinite)) throw new CorruptImageError('its YCbCr coefficients are not valid')
  return [...weights, ...offsets]
}

function readYcbcr(fields: Fields, { bits, samples, planar }: Pick<Pixels, 'bits' | 'samples' | 'planar'>) {
  const [across = 2, down = 2] = fields.numbers(Tag.ycbcrSubsampling) ?? []
  const matrix = ycbcrMatrix(fields, bits)
  if (![across, down].every((factor) => [1, 2, 4].includes(factor)))
    throw new CorruptImageError(`its chroma subsampling is given as ${across}x${down}`)
  if (across * down === 1) return { matrix }
  if (bits !== 8 || samples !== 3 || planar || (fields.number(Tag.predictor) ?? 1) !== 1)
    throw new UnsupportedImageError(
      'subsampled YCbCr is read only as three interleaved 8-bit samples, with no predictor',
    )
  return { matrix, subsampling: [across, down] }
}

/** The first extra sample that is alpha. Others are spare, such as a scanner's infrared or a saved selection. */
function findAlpha(fields: Fields, extraSamples: number): { index: number; kind: Pixels['alpha'] } {
  const kinds = fields.numbers(Tag.extraSamples) ?? (extraSamples === 1 ? [STRAIGHT_ALPHA] : [])
  const index = kinds.slice(0, extraSamples).findIndex((kind) => kind === ASSOCIATED_ALPHA || kind === STRAIGHT_ALPHA)
  return { index, kind: index < 0 ? 'none' : kinds[index] === ASSOCIATED_ALPHA ? 'premultiplied' : 'straight' }
}

export function readPixels(fields: Fields, codec: Codec, littleEndian: boolean): Pixels {
  const samples = fields.number(Tag.samplesPerPixel) ?? 1
  if (!Number.isInteger(samples) || samples < 1 || samples > MAX_SAMPLES)
    throw new UnsupportedImageError(`it has ${samples} samples to a pixel, and the limit is ${MAX_SAMPLES}`)
  const bits = readDepth(fields, samples)
  const photometric = readPhotometric(fields, codec, samples)
  if (!MODELS[photometric]) throw new UnsupportedImageError(`its photometric interpretation is ${photometric}`)
  const [model, colours] = MODELS[photometric]
  if (samples < colours || (model === 'cmyk' && fields.number(Tag.inkSet) === 2))
    throw new UnsupportedImageError('its inks are not cyan, magenta, yellow and black')
  const planar = samples > 1 && fields.number(Tag.planarConfiguration) === 2

  const highBit = 2 ** (bits - 1)
  const sign = fields.number(Tag.sampleFormat) === SIGNED ? highBit : 0
  const flipOf = (index: number) => {
    if (index < colours && photometric === Photometric.minIsWhite) return sign ^ (2 * highBit - 1)
    if (index < colours && photometric === Photometric.cieLab) return index > 0 ? highBit : 0
    return sign
  }
  const channel = (index: number): Channel => ({
    bits,
    bit: planar ? 0 : index * bits,
    plane: planar ? index : 0,
    flip: flipOf(index),
  })
  const channels =
    photometric === Photometric.palette
      ? readPalette(fields, bits).map((table): Channel => ({ bits, bit: 0, table }))
      : Array.from({ length: colours }, (_, index) => channel(index))
  const alpha = findAlpha(fields, samples - colours)
  if (alpha.index >= 0) channels.push(channel(colours + alpha.index))

  // Only 16-bit samples follow the file's byte order; other depths are a stream of bits.
  const pixelBits = codec === 'WebP' ? 32 : planar ? bits : bits * samples
  const packing = { pixelBits, littleEndian: littleEndian && bits === 16, channels }
  const pixels = { model, alpha: alpha.kind, photometric, bits, samples, planar, packing }
  const converted = codec === 'JPEG' && !planar
  return photometric === Photometric.ycbcr && !converted ? { ...pixels, ...readYcbcr(fields, pixels) } : pixels
}
