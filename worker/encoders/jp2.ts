import { codestreamBytes, encodeCodestream, openjpegEncoders } from '../../wasm/codecs/openjpeg-encoder.ts'
import type { Band } from '../contracts/format.ts'
import type { Raster } from '../raster/raster.ts'
import { MB } from '../runtime/budget.ts'
import { pause } from '../runtime/lifetime.ts'
import type { Encoder } from './encoder.ts'
import { jp2Header } from './jp2-boxes.ts'
import { checkSize } from './limits.ts'
import { ownStrips } from './strips.ts'

const SOT = 0xff90
const EOC = Uint8Array.of(0xff, 0xd9)
/**
 * Powers of two, so that a tile's code-blocks fall where they would in a picture of its own. The format's limit on
 * pixels keeps tiles of the smallest size within the 65,535 that a codestream can number.
 */
const TILE_SIDES = [512, 256, 128]
const MAX_STRIP_BYTES = 18 * MB

function firstTileAt(codestream: Buffer): number {
  let at = 2
  while (codestream.readUInt16BE(at) !== SOT) at += 2 + codestream.readUInt16BE(at + 2)
  return at
}

/** The first tile's main header, with its SIZ marker (T.800 A.5.1) rewritten for the whole picture. */
function mainHeader(codestream: Buffer, { width, height }: Raster, side: number): Uint8Array {
  const header = Buffer.from(codestream.subarray(0, firstTileAt(codestream)))
  for (const [i, value] of [width, height, 0, 0, side, side, 0, 0].entries()) header.writeUInt32BE(value, 8 + 4 * i)
  return header
}

/** Copies columns of a strip. Gray with alpha becomes RGBA. */
function copyTile({ rows, data }: Band, { width, channels }: Raster, x: number, columns: number, tile: Uint8Array) {
  const length = columns * channels
  for (let y = 0, to = 0; y < rows; y++) {
    const row = data.subarray((y * width + x) * channels).subarray(0, length)
    if (channels !== 2) tile.set(row, y * length)
    else
      for (let i = 0; i < length; i += 2) {
        tile[to++] = tile[to++] = tile[to++] = row[i]
        tile[to++] = row[i + 1]
      }
  }
}

/**
 * Lossless JPEG 2000. OpenJPEG needs 16 bytes for each sample it is given, so it is given one tile at a time, and
 * their codestreams are joined into one.
 */
export const jp2: Encoder = {
  keepsAlpha: true,
  lossyQuality: () => undefined,
  encode(raster, { plan, scope }) {
    checkSize('jp2', raster)
    const { width, height } = raster
    const channels = raster.channels === 2 ? 4 : raster.channels
    const stripBytes = (rows: number) => Math.min(rows, height) * width * raster.channels
    const side = TILE_SIDES.find((rows) => stripBytes(rows) <= MAX_STRIP_BYTES) ?? Math.min(...TILE_SIDES)
    const tile = { width: Math.min(side, width), height: Math.min(side, height), channels }
    return {
      bytes: stripBytes(side) + codestreamBytes(tile),
      chunks: () =>
        openjpegEncoders.stream(async function* (codec) {
          const icc = channels === raster.channels ? raster.icc : undefined
          yield jp2Header({ width, height, channels, icc }, plan.xmp)
          let index = 0
          for await (const strip of ownStrips(raster, stripBytes(side)))
            for (let x = 0; x < width; x += side, index++) {
              const frame = { width: Math.min(side, width - x), height: strip.rows, channels }
              const codestream = encodeCodestream(codec, frame, (to) => copyTile(strip, raster, x, frame.width, to))
              if (index === 0) yield mainHeader(codestream, raster, side)
              const part = codestream.subarray(firstTileAt(codestream), -EOC.length)
              part.writeUInt16BE(index, 4)
              yield part
              await pause(scope)
            }
          yield EOC.slice()
        }),
    }
  },
}
