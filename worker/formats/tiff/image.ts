// One TIFF directory, checked and boiled down to what decoding needs. A segment is a strip or a tile of one plane.
import { CorruptImageError, UnsupportedImageError } from '../../errors.ts'
import { area, type Size } from '../../geometry.ts'
import { type TiffHeader, TYPE_BYTES } from '../metadata/ifd.ts'
import { checkRowBytes, checkSize } from '../shared/limits.ts'
import { rowBytesOf } from '../shared/unpacker.ts'
import { checkWebpSize } from '../webp/picture.ts'
import type { TiffFields } from './file.ts'
import type { OldJpeg } from './old-jpeg.ts'
import { MAX_SAMPLES, type PixelFormat, readPixels } from './pixels.ts'
import { CODECS, type Codec, OTHER_CODECS, Tag } from './tags.ts'

/** A number for each segment: few enough to be given here, or left in the file until they are needed. */
export type Table = { readonly values: readonly number[] } | { readonly offset: number; readonly type: number }

export interface Image extends Size {
  readonly tiled: boolean
  readonly segment: Size
  readonly offsets: Table
  /** Missing, or all zeros, in some files. A segment may then run up to the next, or to the end of the file. */
  readonly byteCounts?: Table
  readonly littleEndian: boolean
  readonly codec: Codec
  readonly predictor: (typeof PREDICTORS)[number]
  readonly lowBitFirst: boolean
  readonly twoDimensionalFax: boolean
  readonly jpegTables?: Uint8Array
  /** The largest subsampling that the directory gives for JPEG data, where that is more than the usual 2. */
  readonly jpegSubsampling?: number
  readonly oldJpeg?: OldJpeg
  readonly pixels: PixelFormat
  /** An image of the same size that says which pixels are there. */
  readonly mask?: Image
}

export interface TiffLayout {
  readonly big: boolean
  /** One for each level. */
  readonly images: readonly Image[]
}

/** The values that `readImage` needs, with the most bytes that each may take. */
export const IMAGE_VALUES: ReadonlyMap<number, number> = new Map([
  [Tag.bitsPerSample, 8 * MAX_SAMPLES],
  [Tag.extraSamples, 8 * MAX_SAMPLES],
  [Tag.sampleFormat, 8 * MAX_SAMPLES],
  [Tag.maxSampleValue, 8 * MAX_SAMPLES],
  [Tag.leastValue, 8 * MAX_SAMPLES],
  [Tag.mostValue, 8 * MAX_SAMPLES],
  [Tag.noData, 400],
  [Tag.jpegQuantisers, 32],
  [Tag.jpegDcTables, 32],
  [Tag.jpegAcTables, 32],
  [Tag.colourMap, 6 << 16],
  [Tag.jpegTables, 16 << 10],
  [Tag.ycbcrCoefficients, 24],
  [Tag.ycbcrSubsampling, 16],
  [Tag.referenceBlackWhite, 48],
])

const PREDICTORS = ['none', 'horizontal', 'floating-point'] as const
const MAX_JPEG_2000_PIXELS = 2048 ** 2
const MAX_SEGMENTS = 1 << 24
const MAX_TILE_PIXELS = 8192 ** 2
const INTEGER_TYPES = [3, 4, 8, 9, 13, 16, 17, 18]

/** The most that each codec can shrink its data. */
const BEST_RATIO: Partial<Record<Codec, number>> = { none: 1, PackBits: 64, deflate: 1040, LZW: 2800, JPEG: 1100 }

export const segmentsAcross = (image: Pick<Image, 'width' | 'segment'>): number =>
  Math.ceil(image.width / image.segment.width)

export const segmentsInPlane = (image: Pick<Image, 'width' | 'height' | 'segment'>): number =>
  segmentsAcross(image) * Math.ceil(image.height / image.segment.height)

export const segmentCount = (image: Pick<Image, 'width' | 'height' | 'segment' | 'pixels'>): number =>
  segmentsInPlane(image) * (image.pixels.planar ? image.pixels.samples : 1)

/** A segment's data is a run of lines: rows of pixels or, in subsampled YCbCr, rows of blocks. */
export function lineOf({ segment, pixels }: Pick<Image, 'segment' | 'pixels'>): { bytes: number; rows: number } {
  if (!pixels.subsampling) return { bytes: rowBytesOf(segment.width, pixels.packing.pixelBits), rows: 1 }
  const [across, rows] = pixels.subsampling
  return { bytes: Math.ceil(segment.width / across) * (across * rows + 2), rows }
}

/** The decompressed length of the first `rows` rows of a segment. */
export function bytesOfRows(image: Pick<Image, 'segment' | 'pixels'>, rows: number): number {
  const line = lineOf(image)
  return Math.ceil(rows / line.rows) * line.bytes
}

function readCodec(fields: TiffFields): Codec {
  const code = fields.number(Tag.compression) ?? 1
  if (code in CODECS) return CODECS[code as keyof typeof CODECS]
  const name = OTHER_CODECS[code] ?? `scheme ${code}`
  throw new UnsupportedImageError(`it is a TIFF compressed with ${name}; convert it to deflate, LZW or JPEG`)
}

function checkCodecFits(codec: Codec, { bits, samples, planar }: PixelFormat): void {
  const fits = codec.startsWith('CCITT')
    ? bits === 1 && samples === 1
    : codec.startsWith('JPEG')
      ? bits === 8 && (planar || samples <= 4)
      : codec !== 'WebP' || (bits === 8 && !planar && (samples === 3 || samples === 4))
  if (!fits) throw new UnsupportedImageError(`it uses ${codec} compression for ${samples} samples of ${bits} bits`)
}

function readPredictor(fields: TiffFields, codec: Codec): Image['predictor'] {
  const code = ['LZW', 'deflate', 'zstd'].includes(codec) ? fields.number(Tag.predictor) || 1 : 1
  if (!PREDICTORS[code - 1]) throw new UnsupportedImageError(`it uses predictor ${code}`)
  return PREDICTORS[code - 1]
}

/** The table, or why it cannot be used. */
function readTable(fields: TiffFields, tags: number[], count: number, fileSize: number): Table | string {
  const tag = tags.find((candidate) => fields.directory.entries.has(candidate))
  const entry = tag && fields.directory.entries.get(tag)
  if (!entry) return 'it does not say where its pixels are'
  if (entry.count < count || !INTEGER_TYPES.includes(entry.type))
    return `its size takes ${count} strips or tiles, and it lists ${entry.count}`
  if (entry.inline) return { values: fields.numbers(tag) ?? [] }
  if (entry.offset + count * TYPE_BYTES[entry.type] > fileSize)
    return 'it is truncated, or its list of strips or tiles lies outside it'
  return { offset: entry.offset, type: entry.type }
}

function readSegments(fields: TiffFields, size: Size, pixels: PixelFormat, fileSize: number, oldJpeg?: OldJpeg) {
  if (oldJpeg?.wholeAt) return { tiled: false, segment: size, offsets: { values: [oldJpeg.wholeAt] } }
  const tileWidth = fields.number(Tag.tileWidth)
  const tiled = tileWidth !== undefined
  const segment = tiled
    ? { width: tileWidth, height: fields.number(Tag.tileHeight) ?? 0 }
    : { width: size.width, height: Math.min(fields.number(Tag.rowsPerStrip) || size.height, size.height) }
  checkSize(segment, 'a tile', tiled ? MAX_TILE_PIXELS : area(size))
  const count = segmentCount({ ...size, segment, pixels })
  if (count > MAX_SEGMENTS) throw new UnsupportedImageError(`it has over ${MAX_SEGMENTS} strips or tiles`)
  const offsets = readTable(fields, [Tag.tileOffsets, Tag.stripOffsets], count, fileSize)
  if (typeof offsets === 'string') throw new CorruptImageError(offsets)
  const byteCounts = readTable(fields, [Tag.tileByteCounts, Tag.stripByteCounts], count, fileSize)
  return { tiled, segment, offsets, ...(typeof byteCounts !== 'string' && { byteCounts }) }
}

export function readImage(fields: TiffFields, { littleEndian, size: fileSize }: TiffHeader, oldJpeg?: OldJpeg): Image {
  const size = { width: fields.number(Tag.width) ?? 0, height: fields.number(Tag.height) ?? 0 }
  checkSize(size, 'a TIFF', Number.POSITIVE_INFINITY)
  const codec = readCodec(fields)
  const predictor = readPredictor(fields, codec)
  const pixels = readPixels(fields, codec, littleEndian && predictor !== 'floating-point')
  if (predictor === 'horizontal' ? pixels.bits % 8 : predictor === 'floating-point' && pixels.kind !== 'float')
    throw new UnsupportedImageError(`it uses the ${predictor} predictor on ${pixels.bits}-bit integers`)
  checkCodecFits(codec, pixels)
  const jpegTables = codec === 'JPEG' && fields.bytes(Tag.jpegTables)
  const jpegSubsampling = codec === 'JPEG' && fields.numbers(Tag.ycbcrSubsampling)?.includes(4) && 4
  const image = {
    ...size,
    ...readSegments(fields, size, pixels, fileSize, oldJpeg),
    littleEndian,
    codec,
    predictor,
    lowBitFirst: fields.number(Tag.fillOrder) === 2 && !codec.startsWith('JPEG'),
    twoDimensionalFax: ((fields.number(Tag.t4Options) ?? 0) & 1) === 1,
    ...(jpegTables && { jpegTables: new Uint8Array(jpegTables) }),
    ...(jpegSubsampling && { jpegSubsampling }),
    ...(oldJpeg && { oldJpeg }),
    pixels,
  }
  checkRowBytes(lineOf(image).bytes * (pixels.planar ? pixels.packing.channels.length : 1))
  if (codec === 'WebP') checkWebpSize(image.segment, true)
  if (codec === 'JPEG 2000') checkSize(image.segment, 'a JPEG 2000 tile or strip', MAX_JPEG_2000_PIXELS)
  if (
    !image.tiled &&
    bytesOfRows(image, image.segment.height) > fileSize * (BEST_RATIO[codec] ?? Number.POSITIVE_INFINITY)
  )
    throw new CorruptImageError(`it is truncated: ${size.width}x${size.height} pixels cannot fit in ${fileSize} bytes`)
  return image
}
