import { encodeWebp, losslessWebpBytes, lossyWebpBytes } from '../../wasm/codecs/webp-encoder.ts'
import type { Scope } from '../contracts/scope.ts'
import { area, type Size } from '../geometry.ts'
import { asRgba, collect, hasAlpha, sampleCount } from '../raster/bands.ts'
import type { Raster } from '../raster/raster.ts'
import { budget, MB } from '../runtime/budget.ts'
import { Lease } from '../runtime/buffers.ts'
import type { EncodeRequest, Encoder } from './encoder.ts'
import { checkSize, roomBeside } from './limits.ts'
import { LOSSLESS_BYTES, losslessStream, type Payload } from './webp-lossless.ts'

/** An output that libwebp could not encode in this much memory is written losslessly. */
const maxLossyBytes = () => budget.share(7 / 8)
/** Past this, lossless data is left to the writer that works in place. */
const maxLosslessBytes = () => budget.share(1 / 2)
/** For the step that makes RGBA. */
const STEP_BYTES = 1 * MB
const VP8L_SIGNATURE = 0x2f
/** In the last byte of a VP8L header. */
const ALPHA_IS_USED = 0x10
const LOSSLESS_ALPHA = 1
const FLAGS = { icc: 0x20, alpha: 0x10, xmp: 0x04 }

interface RiffChunk {
  readonly type: string
  readonly start: Uint8Array
  readonly rest?: Payload
}

/** The RIFF container (RFC 9649 section 2.3). */
async function* riff(chunks: readonly RiffChunk[]): AsyncGenerator<Uint8Array> {
  const lengthOf = ({ start, rest }: RiffChunk) => start.length + (rest?.length ?? 0)
  const header = (type: string, length: number, start: Uint8Array) => {
    const bytes = Buffer.concat([Buffer.from(`${type}....`), start])
    bytes.writeUInt32LE(length, 4)
    return bytes
  }
  const total = chunks.reduce((sum, chunk) => sum + 8 + 2 * Math.ceil(lengthOf(chunk) / 2), 4)
  yield header('RIFF', total, Buffer.from('WEBP'))
  for (const chunk of chunks) {
    yield header(chunk.type, lengthOf(chunk), chunk.start)
    yield* chunk.rest?.pieces ?? []
    if (lengthOf(chunk) % 2) yield Uint8Array.of(0)
  }
}

/** Adds the VP8X chunk, and what it announces, where the picture alone is not enough (section 2.7). */
function withExtensions(picture: RiffChunk[], raster: Raster, xmp?: string): RiffChunk[] {
  // WebP is always RGB, which a gray profile does not describe.
  const icc = raster.channels > 2 ? raster.icc : undefined
  if (picture.length === 1 && !icc && !xmp) return picture
  const start = Buffer.alloc(10)
  const alpha = picture.length > 1 || (picture[0].type === 'VP8L' && picture[0].start[4] & ALPHA_IS_USED)
  start[0] = (icc ? FLAGS.icc : 0) | (alpha ? FLAGS.alpha : 0) | (xmp ? FLAGS.xmp : 0)
  start.writeUIntLE(raster.width - 1, 4, 3)
  start.writeUIntLE(raster.height - 1, 7, 3)
  return [
    { type: 'VP8X', start },
    ...(icc ? [{ type: 'ICCP', start: icc }] : []),
    ...picture,
    ...(xmp ? [{ type: 'XMP ', start: Buffer.from(xmp) }] : []),
  ]
}

/** The chunks of a file that hold its picture. */
function pictureChunks({ buffer, byteOffset, length }: Uint8Array): RiffChunk[] {
  const file = Buffer.from(buffer, byteOffset, length)
  const chunks: RiffChunk[] = []
  for (let at = 12, size = 0; at < length; at += 8 + size + (size % 2)) {
    size = file.readUInt32LE(at + 4)
    chunks.push({ type: file.toString('latin1', at, at + 4), start: file.subarray(at + 8, at + 8 + size) })
  }
  return chunks.filter(({ type }) => type !== 'VP8X')
}

/** Takes the alpha out of RGBA, leaving it opaque. */
function splitAlpha(rgba: Uint8Array, alpha: Uint8Array): Uint8Array {
  for (let pixel = 0; pixel < alpha.length; pixel++) {
    alpha[pixel] = rgba[4 * pixel + 3]
    rgba[4 * pixel + 3] = 255
  }
  return alpha
}

interface WebpCoding {
  readonly bytes: number
  picture(lease: Lease): Promise<RiffChunk[]>
}

/** All by libwebp, except alpha that is to be kept `apart`, since compressing it would triple libwebp's memory. */
function byLibwebp(raster: Raster, bytes: number, quality?: number, apart?: Scope): WebpCoding {
  const { width, height } = raster
  async function picture(lease: Lease) {
    const { data } = await collect(asRgba(raster), lease.allocate(4 * area(raster)))
    const alpha = apart && splitAlpha(data, lease.allocate(area(raster)))
    const chunks = pictureChunks(lease.hold(await encodeWebp(data, width, height, quality)))
    if (!apart || !alpha || alpha.every((value) => value === 255)) return chunks
    const rest = await losslessStream({ width, height, channels: 1, data: alpha }, apart)
    return [{ type: 'ALPH', start: Uint8Array.of(LOSSLESS_ALPHA), rest }, ...chunks]
  }
  return { bytes, picture }
}

function inPlace(raster: Raster, scope: Scope): WebpCoding {
  const { width, height } = raster
  async function picture(lease: Lease) {
    const start = Buffer.alloc(5, VP8L_SIGNATURE)
    start.writeUInt32LE((width - 1) | ((height - 1) << 14) | (hasAlpha(raster) ? ALPHA_IS_USED << 24 : 0), 1)
    const pixels = await collect(raster, lease.allocate(sampleCount(raster)))
    return [{ type: 'VP8L', start, rest: await losslessStream(pixels, scope) }]
  }
  return { bytes: sampleCount(raster) + LOSSLESS_BYTES, picture }
}

const lossyBytes = (size: Size, quality: number) => 4 * area(size) + lossyWebpBytes(area(size), quality)

function lossyQuality({ plan, scope }: EncodeRequest): number | undefined {
  const quality = scope.settings['processor.webp.quality']
  return plan.quality === 'bitonal' || lossyBytes(plan.size, quality) > maxLossyBytes() ? undefined : quality
}

/** The best coding that the memory allows. */
function codingOf(raster: Raster, request: EncodeRequest): WebpCoding {
  const quality = lossyQuality(request)
  const whole = STEP_BYTES + 4 * area(raster) + losslessWebpBytes(area(raster))
  if ((!quality || hasAlpha(raster)) && whole <= Math.min(maxLosslessBytes(), roomBeside(raster)))
    return byLibwebp(raster, whole, quality)
  if (!quality) return inPlace(raster, request.scope)
  const needed = lossyBytes(raster, quality) + (hasAlpha(raster) ? area(raster) + LOSSLESS_BYTES : 0)
  if (needed > Math.min(maxLossyBytes(), roomBeside(raster))) return inPlace(raster, request.scope)
  return byLibwebp(raster, needed, quality, hasAlpha(raster) ? request.scope : undefined)
}

/** WebP, whose first bytes give its length, so the picture is held whole. */
export const webp: Encoder = {
  keepsAlpha: true,
  lossyQuality,
  encode(raster, request) {
    checkSize('webp', raster)
    const { bytes, picture } = codingOf(raster, request)
    return {
      bytes,
      async *chunks() {
        const lease = new Lease()
        try {
          yield* riff(withExtensions(await picture(lease), raster, request.plan.xmp))
        } finally {
          lease.release()
        }
      },
    }
  },
}
