import { MAX_JPEG_SIDE } from '../../../wasm/jpeg/encode.ts'
import type { Band } from '../../formats/format.ts'
import { MB } from '../../runtime/budget.ts'
import type { Raster } from '../raster.ts'
import type { EncodeRequest, Encoder } from './encoder.ts'
import { hasAlpha, isBilevel, packBits, rowsPerStrip, strips } from './strips.ts'
import { COMPRESSIONS, type Compression } from './tiff-compression.ts'
import { BYTE, type Field, LONG, RATIONAL, SHORT, tiffDirectory, UNDEFINED } from './tiff-directory.ts'

const STRIP_BYTES = 256 * 1024
/** A JPEG strip is a whole number of 16-row units (TIFF Technical Note 2). */
const JPEG_ROWS = 16
/** Compressed strips wait in memory for their directory, so pictures with more bytes than this are not compressed. */
const MAX_COMPRESSED_INPUT = 40 * MB
const CODEC_BYTES = 1 * MB

interface Layout {
  readonly bilevel: boolean
  readonly stripRows: number
  readonly compression?: Compression
  readonly predictor: boolean
}

const lossyQuality = ({ plan, scope: { settings } }: EncodeRequest) =>
  settings['processor.tif.compression'] === 'JPEG' && plan.quality !== 'bitonal'
    ? settings['processor.jpg.quality']
    : undefined

function chosenCompression(raster: Raster, request: EncodeRequest): Compression | undefined {
  const name = request.scope.settings['processor.tif.compression']
  if (name === '' || name === 'None') return undefined
  const jpegFits = lossyQuality(request) && !hasAlpha(raster) && raster.width <= MAX_JPEG_SIDE
  return COMPRESSIONS[name === 'JPEG' && !jpegFits ? 'Deflate' : name]
}

function fieldsOf(raster: Raster, { bilevel, stripRows, compression, predictor }: Layout, xmp?: string): Field[] {
  const { width, height, channels, icc } = raster
  const yCbCr = compression === COMPRESSIONS.JPEG && channels === 3
  const fields: Record<string, Field | false | undefined> = {
    imageWidth: [256, LONG, [width]],
    imageLength: [257, LONG, [height]],
    bitsPerSample: [258, SHORT, new Array(channels).fill(bilevel ? 1 : 8)],
    compression: [259, SHORT, [compression?.code ?? 1]],
    photometricInterpretation: [262, SHORT, [yCbCr ? 6 : channels < 3 ? 1 : 2]],
    samplesPerPixel: [277, SHORT, [channels]],
    rowsPerStrip: [278, LONG, [stripRows]],
    xResolution: [282, RATIONAL, [72, 1]],
    yResolution: [283, RATIONAL, [72, 1]],
    planarConfiguration: [284, SHORT, [1]],
    resolutionUnit: [296, SHORT, [2]],
    predictor: predictor && [317, SHORT, [2]],
    unassociatedAlpha: hasAlpha(raster) && [338, SHORT, [2]],
    yCbCrSubSampling: yCbCr && [530, SHORT, [2, 2]],
    referenceBlackWhite: yCbCr && [532, RATIONAL, [0, 255, 128, 255, 128, 255].flatMap((value) => [value, 1])],
    xmp: xmp ? [700, BYTE, Buffer.from(xmp)] : undefined,
    iccProfile: icc && [34675, UNDEFINED, icc],
  }
  return Object.values(fields).filter((field) => field !== false && field !== undefined)
}

/**
 * A TIFF's first bytes say where its strips are. Compressed strips are therefore held until the last is made, and a
 * picture too large for that goes out uncompressed, whose offsets are known ahead.
 */
export const tif: Encoder = {
  keepsAlpha: true,
  lossyQuality,
  encode(raster, request) {
    const { width, height, channels } = raster
    const { plan, scope } = request
    const bilevel = isBilevel(raster, plan)
    const storedRow = bilevel ? Math.ceil(width / 8) : width * channels
    const compression = storedRow * height <= MAX_COMPRESSED_INPUT ? chosenCompression(raster, request) : undefined
    const unit = compression === COMPRESSIONS.JPEG ? JPEG_ROWS : 1
    const stripRows = Math.min(height, unit * Math.ceil(rowsPerStrip(raster, STRIP_BYTES) / unit))
    const stripBytes = stripRows * width * channels
    const count = Math.ceil(height / stripRows)
    const predictor = !bilevel && (compression?.predicts ?? false)
    const fields = fieldsOf(raster, { bilevel, stripRows, compression, predictor }, plan.xmp)
    const stored = (strip: Band) => (bilevel ? { ...strip, data: packBits(strip, width) } : strip)

    async function* uncompressed() {
      const lengths = Array.from({ length: count }, (_, i) => Math.min(stripRows, height - i * stripRows) * storedRow)
      yield tiffDirectory(fields, lengths)
      for await (const strip of strips(raster, new Uint8Array(stripBytes))) yield stored(strip).data.slice()
    }

    async function* compressed({ compress }: Compression) {
      const shape = { width, channels, predictor, quality: scope.settings['processor.jpg.quality'] }
      const held: Uint8Array[] = []
      for await (const strip of strips(raster, new Uint8Array(stripBytes)))
        held.push(await compress(stored(strip), shape))
      yield tiffDirectory(
        fields,
        held.map(({ length }) => length),
      )
      for (let strip = held.shift(); strip; strip = held.shift()) yield strip
    }

    // The byte added to each row covers what narrow pictures spend on the ends of rows and strips.
    const held = compression?.bound((storedRow + 1) * height) ?? 0
    return {
      bytes: CODEC_BYTES + 5 * stripBytes + 64 * count + 3 * (raster.icc?.length ?? 0) + held,
      chunks: () => (compression ? compressed(compression) : uncompressed()),
    }
  },
}
