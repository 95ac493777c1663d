import { encodeLossyWebp, lossyWebpBytes } from '../../wasm/codecs/webp-encoder.ts'
import { samplingOf } from '../bytes.ts'
import type { Scope } from '../contracts/scope.ts'
import { area, type Size } from '../geometry.ts'
import { hasAlpha } from '../raster/bands.ts'
import type { Raster } from '../raster/raster.ts'
import { budget, MB } from '../runtime/budget.ts'
import type { EncodeRequest, Encoder } from './encoder.ts'
import { checkSize, MAX_HELD_PIXELS } from './limits.ts'
import { wholeRaster } from './strips.ts'
import { LOSSLESS_BYTES, losslessStream, type Payload } from './webp-lossless.ts'

const MAX_SIDE = 16383
/** An output that libwebp could not encode in this much memory is written losslessly. */
const maxLossyBytes = () => budget.share(7 / 8)
const VP8L_SIGNATURE = 0x2f
const LOSSLESS_ALPHA = 1
const FLAGS = { icc: 0x20, alpha: 0x10, xmp: 0x04 }

interface Chunk {
  readonly type: string
  readonly start: Uint8Array
  readonly rest?: Payload
}

/** The RIFF container (RFC 9649 section 2.3). */
async function* riff(chunks: readonly Chunk[]): AsyncGenerator<Uint8Array> {
  const lengthOf = ({ start, rest }: Chunk) => start.length + (rest?.length ?? 0)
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
function withExtensions(picture: Chunk[], raster: Raster, xmp?: string): Chunk[] {
  // WebP is always RGB, which a gray profile does not describe.
  const icc = raster.channels > 2 ? raster.icc : undefined
  if (picture.length === 1 && !icc && !xmp) return picture
  const start = Buffer.alloc(10)
  const alpha = picture.length > 1 || (picture[0].type === 'VP8L' && hasAlpha(raster))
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

async function lossless(raster: Raster, scope: Scope): Promise<Chunk[]> {
  const { width, height, channels } = raster
  const start = Buffer.alloc(5, VP8L_SIGNATURE)
  start.writeUInt32LE((width - 1) | ((height - 1) << 14) | (hasAlpha(raster) ? 1 << 28 : 0), 1)
  const rest = await losslessStream({ width, height, channels, data: await wholeRaster(raster) }, scope)
  return [{ type: 'VP8L', start, rest }]
}

/** libwebp gets the colours alone: compressing alpha would triple its memory. */
async function lossy(raster: Raster, quality: number, scope: Scope): Promise<Chunk[]> {
  const { width, height, channels } = raster
  const opaque = new Uint8Array(4 * area(raster)).fill(255)
  const alpha = new Uint8Array(hasAlpha(raster) ? area(raster) : 0)
  const step = channels < 3 ? 0 : 1
  let pixel = 0
  for await (const { rows, data } of raster.bands())
    for (let at = 0; at < rows * width * channels; at += channels, pixel++) {
      opaque[4 * pixel] = data[at]
      opaque[4 * pixel + 1] = data[at + step]
      opaque[4 * pixel + 2] = data[at + 2 * step]
      if (alpha.length) alpha[pixel] = data[at + channels - 1]
    }
  const file = await encodeLossyWebp(opaque, width, height, quality)
  const colours = { type: 'VP8 ', start: file.subarray(20, 20 + samplingOf(file).getUint32(16, true)) }
  if (alpha.every((value) => value === 255)) return [colours]
  const rest = await losslessStream({ width, height, channels: 1, data: alpha }, scope)
  return [{ type: 'ALPH', start: Uint8Array.of(LOSSLESS_ALPHA), rest }, colours]
}

const lossyBytes = (size: Size, quality: number) => 4 * area(size) + lossyWebpBytes(area(size), quality)

function lossyQuality({ plan, scope }: EncodeRequest): number | undefined {
  const quality = scope.settings['processor.webp.quality']
  return plan.quality === 'bitonal' || lossyBytes(plan.size, quality) > maxLossyBytes() ? undefined : quality
}

/** WebP, whose first bytes give its length, so the picture is held whole. */
export const webp: Encoder = {
  keepsAlpha: true,
  lossyQuality,
  encode(raster, request) {
    checkSize('WebP', raster, { side: MAX_SIDE, pixels: MAX_HELD_PIXELS })
    const { plan, scope } = request
    const wanted = lossyQuality(request)
    const needed = wanted ? lossyBytes(raster, wanted) + (hasAlpha(raster) ? area(raster) + LOSSLESS_BYTES : 0) : 0
    const quality = needed <= maxLossyBytes() && raster.bytes + needed + 4 * MB <= budget.limit ? wanted : undefined
    return {
      bytes: quality ? needed : area(raster) * raster.channels + LOSSLESS_BYTES,
      async *chunks() {
        const picture = await (quality ? lossy(raster, quality, scope) : lossless(raster, scope))
        yield* riff(withExtensions(picture, raster, plan.xmp))
      },
    }
  },
}
