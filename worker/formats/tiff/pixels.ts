// What the samples of a TIFF image mean.

import { latin1 } from '../../bytes.ts'
import type { Colour } from '../../contracts/format.ts'
import { CorruptImageError, UnsupportedImageError } from '../../errors.ts'
import type { Channel, Packing, WideSamples } from '../shared/unpacker.ts'
import type { TiffFields } from './file.ts'
import { type Codec, OLD_JPEG, OTHER_PHOTOMETRICS, Photometric, Tag, YCBCR_JPEG_2000 } from './tags.ts'

export interface PixelFormat {
  readonly model: Colour['model']
  readonly alpha: 'none' | 'straight' | 'premultiplied'
  readonly photometric: number
  readonly bits: number
  readonly kind: WideSamples['kind']
  readonly samples: number
  readonly planar: boolean
  /** Of rows as their codec gives them, with any subsampling undone. */
  readonly packing: Packing
  /** For YCbCr that the codec does not convert: the matrix that `ycbcrToRgb` takes. */
  readonly matrix?: readonly number[]
  /** How many pixels, across and down, share their chroma, if more than one. */
  readonly subsampling?: readonly number[]
  /** GDAL's mark for missing data, and so the samples of segments that were never written. Left out if it is NaN. */
  readonly noData?: number
}

export const MAX_SAMPLES = 64
/** By SampleFormat, where 4 is "undefined". */
const KINDS: readonly PixelFormat['kind'][] = ['unsigned', 'unsigned', 'signed', 'float', 'unsigned']
const FLOAT_DEPTHS = [16, 24, 32, 64]
const ASSOCIATED_ALPHA = 1
const STRAIGHT_ALPHA = 2

/** The model of each photometric interpretation, and the samples it takes. */
const MODELS: Readonly<Record<number, readonly [Colour['model'], number]>> = {
  [Photometric.minIsWhite]: ['gray', 1],
  [Photometric.minIsBlack]: ['gray', 1],
  [Photometric.rgb]: ['rgb', 3],
  [Photometric.palette]: ['rgb', 1],
  [Photometric.mask]: ['gray', 1],
  [Photometric.separated]: ['cmyk', 4],
  [Photometric.ycbcr]: ['rgb', 3],
  [Photometric.cieLab]: ['lab', 3],
  [Photometric.iccLab]: ['lab', 3],
}

const isOldJpeg = (fields: TiffFields) => fields.number(Tag.compression) === OLD_JPEG

function readDepth(fields: TiffFields, samples: number): Pick<PixelFormat, 'bits' | 'kind'> {
  const depths = fields.numbers(Tag.bitsPerSample)?.slice(0, samples)
  if (depths?.[0] === 0 || (!depths && fields.directory.entries.has(Tag.bitsPerSample)))
    throw new CorruptImageError('its bit depth is missing')
  const [bits = isOldJpeg(fields) ? 8 : 1] = depths ?? []
  if (depths?.some((depth) => depth !== bits)) throw new UnsupportedImageError('its channels differ in bit depth')
  const kind = KINDS[fields.number(Tag.sampleFormat) ?? 1]
  const fits =
    kind === 'float' ? FLOAT_DEPTHS.includes(bits) : Number.isInteger(bits) && bits > 0 && (bits <= 32 || bits === 64)
  if (kind && fits) return { bits, kind }
  const name = !kind ? 'complex numbers' : kind === 'float' ? 'floating-point samples' : 'samples'
  throw new UnsupportedImageError(`it has ${bits}-bit ${name}; convert it to integers of 8 or 16 bits`)
}

function readPhotometric(fields: TiffFields, codec: Codec, samples: number): number {
  const guess = codec.startsWith('CCITT')
    ? Photometric.minIsWhite
    : samples < 3
      ? Photometric.minIsBlack
      : Photometric.rgb
  const stated = fields.number(Tag.photometric) ?? guess
  // Two compressions are YCbCr whatever the file says, and one sample of YCbCr or Lab is its lightness.
  if (samples === 3 && (isOldJpeg(fields) || fields.number(Tag.compression) === YCBCR_JPEG_2000))
    return Photometric.ycbcr
  const photometric = samples < 3 && MODELS[stated]?.[1] === 3 ? Photometric.minIsBlack : stated
  if (MODELS[photometric]) return photometric
  throw new UnsupportedImageError(`its photometric interpretation is ${OTHER_PHOTOMETRICS[stated] ?? stated}`)
}

function readSampleCount(fields: TiffFields): number {
  const coloured = isOldJpeg(fields) && (fields.number(Tag.photometric) ?? Photometric.ycbcr) > Photometric.minIsBlack
  const samples = fields.number(Tag.samplesPerPixel) ?? (coloured ? 3 : 1)
  if (Number.isInteger(samples) && samples >= 1 && samples <= MAX_SAMPLES) return samples
  throw new UnsupportedImageError(`it has ${samples} samples to a pixel, and the limit is ${MAX_SAMPLES}`)
}

/** It is text, with more digits than a float has, or too few. */
function readNoData(fields: TiffFields, { bits, kind }: Pick<PixelFormat, 'bits' | 'kind'>): number | undefined {
  const text = fields.bytes(Tag.noData)
  const stated = Number.parseFloat(text ? latin1(text) : '')
  const value = kind === 'float' && bits === 32 ? Math.fround(stated) : stated
  return Number.isFinite(value) ? value : undefined
}

/** What puts the lowest value that a channel's samples can stand for at 0, and the highest at 1. */
export function scalingOf(
  { bits, kind, photometric, noData }: Pick<PixelFormat, 'bits' | 'kind' | 'photometric' | 'noData'>,
  colour: number | 'alpha',
): WideSamples {
  const lab = photometric === Photometric.cieLab && colour !== 'alpha'
  const signed = lab ? colour > 0 : kind === 'signed'
  let scale = kind !== 'float' ? 1 / (2 ** bits - 1) : lab ? 1 / (signed ? 255 : 100) : 1
  let offset = !signed ? 0 : (kind === 'float' ? 128 : 2 ** (bits - 1)) * scale
  if (photometric === Photometric.minIsWhite && colour !== 'alpha') [scale, offset] = [-scale, 1 - offset]
  return {
    kind: kind === 'float' ? kind : signed ? 'signed' : 'unsigned',
    scale,
    offset,
    ...(noData !== undefined && { noData }),
  }
}

function readPalette(fields: TiffFields, bits: number): Uint8Array[] {
  const map = fields.numbers(Tag.colourMap)
  if (!map?.some(Boolean) || map.length < 3 * 2 ** bits) throw new CorruptImageError('its palette is missing or short')
  const length = Math.floor(map.length / 3)
  // Some writers store 8-bit values where 16 bits belong.
  const shift = map.some((value) => value > 255) ? 8 : 0
  return [0, 1, 2].map((c) => Uint8Array.from(map.slice(c * length, c * length + 2 ** bits), (value) => value >> shift))
}

/** TIFF 6.0 sections 20 and 21. */
export function ycbcrMatrix(fields: TiffFields, bits: number): number[] {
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

function readYcbcr(fields: TiffFields, { bits, samples, planar }: Pick<PixelFormat, 'bits' | 'samples' | 'planar'>) {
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

/** Unlike the later kind, old-style JPEG follows the file's own coefficients and range. */
function oldJpegMatrix(fields: TiffFields, planar: boolean): Pick<PixelFormat, 'matrix'> {
  const [black = 0, white = 255, zero = 128] = fields.numbers(Tag.referenceBlackWhite) ?? []
  const [red = 0.299] = fields.numbers(Tag.ycbcrCoefficients) ?? []
  const usual = (black === 0 && white === 255 && Math.abs(red - 0.299) < 0.002) || !(zero >= 64 && white > black)
  return usual && !planar ? {} : { matrix: ycbcrMatrix(fields, 8) }
}

/** Whether its CIE Lab is relative to D65, as ImageMagick writes it. Without a word it is D50, as Photoshop does. */
export function isD65Lab(fields: TiffFields): boolean {
  const [x, y] = fields.numbers(Tag.whitePoint) ?? []
  return fields.number(Tag.photometric) === Photometric.cieLab && Math.hypot(x - 0.3127, y - 0.329) < 0.005
}

/** The first extra sample that is alpha. Others are spare, such as a scanner's infrared or a saved selection. */
function findAlpha(fields: TiffFields, extraSamples: number): { index: number; kind: PixelFormat['alpha'] } {
  const kinds = fields.numbers(Tag.extraSamples) ?? (extraSamples === 1 ? [STRAIGHT_ALPHA] : [])
  const index = kinds.slice(0, extraSamples).findIndex((kind) => kind === ASSOCIATED_ALPHA || kind === STRAIGHT_ALPHA)
  return { index, kind: index < 0 ? 'none' : kinds[index] === ASSOCIATED_ALPHA ? 'premultiplied' : 'straight' }
}

export function readPixels(fields: TiffFields, codec: Codec, littleEndian: boolean): PixelFormat {
  const samples = readSampleCount(fields)
  const stored = readDepth(fields, samples)
  // A codestream has its own depth, and its decoder gives 8 bits.
  const { bits, kind } = codec === 'JPEG 2000' ? ({ bits: 8, kind: 'unsigned' } as const) : stored
  const photometric = readPhotometric(fields, codec, samples)
  const [model, colours] = MODELS[photometric]
  if (samples < colours || (model === 'cmyk' && fields.number(Tag.inkSet) === 2))
    throw new UnsupportedImageError('its inks are not cyan, magenta, yellow and black')
  const planar = samples > 1 && fields.number(Tag.planarConfiguration) === 2
  const noData = readNoData(fields, stored)

  const channel = (index: number): Channel => {
    const place = { bits, bit: planar ? 0 : index * bits, plane: planar ? index : 0 }
    const wide = scalingOf({ bits, kind, photometric, noData }, index < colours ? index : 'alpha')
    if (bits > 16 || kind === 'float') return { ...place, wide }
    return { ...place, flip: (wide.kind === 'signed' ? 2 ** (bits - 1) : 0) ^ (wide.scale < 0 ? 2 ** bits - 1 : 0) }
  }
  const channels =
    photometric === Photometric.palette
      ? readPalette(fields, bits).map((table): Channel => ({ bits, bit: 0, table }))
      : Array.from({ length: colours }, (_, index) => channel(index))
  const alpha = findAlpha(fields, samples - colours)
  if (alpha.index >= 0) channels.push(channel(colours + alpha.index))

  // Only samples of several whole bytes follow the file's byte order; other depths are a stream of bits.
  const pixelBits = codec === 'WebP' ? 32 : planar ? bits : bits * samples
  const packing = { pixelBits, littleEndian: littleEndian && bits > 8 && bits % 8 === 0, channels }
  const pixels = {
    model,
    alpha: alpha.kind,
    photometric,
    bits,
    kind,
    samples,
    planar,
    packing,
    ...(noData !== undefined && { noData }),
  }
  if (photometric !== Photometric.ycbcr) return pixels
  if (isOldJpeg(fields)) return { ...pixels, ...oldJpegMatrix(fields, planar) }
  return codec.startsWith('JPEG') && !planar ? pixels : { ...pixels, ...readYcbcr(fields, pixels) }
}
