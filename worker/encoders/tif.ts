import { hasAlpha } from '../raster/bands.ts'
import type { Raster } from '../raster/raster.ts'
import { budget, MB } from '../runtime/budget.ts'
import { free } from '../runtime/buffers.ts'
import type { EncodeRequest, Encoder } from './encoder.ts'
import { MAX_JPEG_SIDE } from './jpeg/encode.ts'
import { isBilevel, ownStrips, packBits, rowsPerStrip } from './strips.ts'
import { COMPRESSIONS, type Compression } from './tiff-compression.ts'
import { BYTE, LONG, RATIONAL, SHORT, type TiffField, tiffDirectory, UNDEFINED } from './tiff-directory.ts'

const STRIP_BYTES = 256 * 1024
/** A JPEG strip is a whole number of 16-row units (TIFF Technical Note 2). */
const JPEG_ROWS = 16
/** Compressed strips wait in memory for their directory, if they are few or this holds them and the raster. */
const maxHoldingBytes = () => budget.share(3 / 4)
const FEW_BYTES = 4 * MB
const CODEC_BYTES = 1 * MB

interface StripFormat {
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

function fieldsOf(
  raster: Raster,
  { bilevel, stripRows, compression, predictor }: StripFormat,
  xmp?: string,
): TiffField[] {
  const { width, height, channels, icc } = raster
  const yCbCr = compression === COMPRESSIONS.JPEG && channels === 3
  const fields: Record<string, TiffField | false | undefined> = {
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

const storedRowOf = (raster: Raster, { plan }: EncodeRequest) =>
  isBilevel(raster, plan) ? Math.ceil(raster.width / 8) : raster.width * raster.channels

/** The byte added to each row covers what narrow pictures spend on the ends of rows and strips. */
function heldBytes(raster: Raster, request: EncodeRequest): number {
  const length = (storedRowOf(raster, request) + 1) * raster.height
  return chosenCompression(raster, request)?.bound(length, request.scope.settings['processor.jpg.quality']) ?? 0
}

/**
 * A TIFF's first bytes say where its strips are. Compressed strips are therefore held until the last is made, and a
 * picture too large for that is compressed twice: to measure its strips, and to send them.
 */
export const tif: Encoder = {
  keepsAlpha: true,
  lossyQuality,

  readsTwice: (raster, request) => heldBytes(raster, request) > Math.max(FEW_BYTES, maxHoldingBytes() - raster.bytes),

  encode(raster, request, again) {
    const { width, height, channels } = raster
    const { plan, scope } = request
    const bilevel = isBilevel(raster, plan)
    const storedRow = storedRowOf(raster, request)
    const compression = chosenCompression(raster, request)
    const unit = compression === COMPRESSIONS.JPEG ? JPEG_ROWS : 1
    const stripRows = Math.min(height, unit * Math.ceil(rowsPerStrip(raster, STRIP_BYTES) / unit))
    const stripBytes = stripRows * width * channels
    const count = Math.ceil(height / stripRows)
    const predictor = !bilevel && (compression?.predicts ?? false)
    const fields = fieldsOf(raster, { bilevel, stripRows, compression, predictor }, plan.xmp)
    const shape = { width, channels, predictor, quality: scope.settings['processor.jpg.quality'] }

    async function* stored(picture: Raster) {
      for await (const strip of ownStrips(picture, stripBytes)) {
        const band = bilevel ? { ...strip, data: packBits(strip, width) } : strip
        yield compression ? await compression.compress(band, shape) : band.data.slice()
      }
    }

    async function* uncompressed() {
      const lengths = Array.from({ length: count }, (_, i) => Math.min(stripRows, height - i * stripRows) * storedRow)
      yield tiffDirectory(fields, lengths)
      yield* stored(raster)
    }

    async function* held() {
      const all = await Array.fromAsync(stored(raster))
      yield tiffDirectory(
        fields,
        all.map(({ length }) => length),
      )
      for (let strip = all.shift(); strip; strip = all.shift()) yield strip
    }

    async function* measured(second: Raster) {
      const lengths = await Array.fromAsync(stored(raster), (strip) => {
        const { length } = strip
        free(strip)
        return length
      })
      yield tiffDirectory(fields, lengths)
      let index = 0
      for await (const strip of stored(second)) {
        if (strip.length !== lengths[index++]) throw new Error('The picture changed between its two renderings')
        yield strip
      }
    }

    const waiting = again ? 0 : heldBytes(raster, request)
    return {
      bytes: CODEC_BYTES + 5 * stripBytes + 64 * count + 3 * (raster.icc?.length ?? 0) + waiting,
      chunks: () => (again ? measured(again) : compression ? held() : uncompressed()),
    }
  },
}
