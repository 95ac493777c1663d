import { crc32, deflateSync } from 'node:zlib'
import type { Raster } from '../raster/raster.ts'
import type { Encoder } from './encoder.ts'
import { isQuickTile, quickScanlines, quickTileBytes } from './png-tile.ts'
import { deflatedScanlines, scanlineBytes } from './scanlines.ts'
import { isBilevel } from './strips.ts'

const SIGNATURE = Uint8Array.of(0x89, 0x50, 0x4e, 0x47, 0x0d, 0x0a, 0x1a, 0x0a)
/** By channel count. */
const COLOUR_TYPES = [0, 0, 4, 2, 6]

/** A chunk in parts. Joining them would leave a second copy of a large file to the garbage collector. */
function chunk(type: string, ...parts: Uint8Array[]): Uint8Array[] {
  const [start, end] = [Buffer.from(`....${type}`), Buffer.alloc(4)]
  start.writeUInt32BE(parts.reduce((sum, { length }) => sum + length, 0))
  end.writeUInt32BE(parts.reduce((sum, part) => crc32(part, sum), crc32(type)))
  return [start, ...parts, end]
}

function header({ width, height, channels, icc }: Raster, bilevel: boolean, xmp?: string): Uint8Array {
  const fields = Buffer.alloc(13)
  fields.writeUInt32BE(width, 0)
  fields.writeUInt32BE(height, 4)
  fields.set([bilevel ? 1 : 8, COLOUR_TYPES[channels]], 8)
  const parts = [SIGNATURE, ...chunk('IHDR', fields)]
  if (icc) parts.push(...chunk('iCCP', Buffer.from('ICC profile\0\0'), deflateSync(icc)))
  if (xmp) parts.push(...chunk('iTXt', Buffer.from(`XML:com.adobe.xmp\0\0\0\0\0${xmp}`)))
  return Buffer.concat(parts)
}

/** PNG, of any size, a strip at a time. Tiles, which somebody is waiting for, take a quicker way. */
export const png: Encoder = {
  keepsAlpha: true,
  lossyQuality: () => undefined,
  encode(raster, { plan, wholeImage, scope: { settings } }) {
    const bilevel = isBilevel(raster, plan)
    const quick = settings['processor.png.compression'] === 'fast' && !wholeImage && !bilevel && isQuickTile(raster)
    return {
      bytes: quick ? quickTileBytes(raster) : scanlineBytes(raster),
      async *chunks() {
        yield header(raster, bilevel, plan.xmp)
        for await (const data of quick ? quickScanlines(raster) : deflatedScanlines(raster, bilevel))
          yield* chunk('IDAT', data)
        yield* chunk('IEND')
      },
    }
  },
}
