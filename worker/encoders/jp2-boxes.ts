import { hasAlpha } from '../raster/bands.ts'
import type { Raster } from '../raster/raster.ts'

const SRGB = 16
const GRAY = 17
const XMP_UUID = Buffer.from('be7acfcb97a942e89c71999491e3afac', 'hex')

const u16 = (...values: number[]) => Uint8Array.from(values.flatMap((value) => [value >> 8, value]))
const u32 = (value: number) => u16(value >>> 16, value & 0xffff)

function box(type: string, ...parts: Uint8Array[]): Uint8Array {
  const content = Buffer.concat(parts)
  return Buffer.concat([u32(8 + content.length), Buffer.from(type), content])
}

/** T.800 I.5.3.3 allows only curve and matrix profiles. Readers take the others under the same method all the same. */
function colour(channels: number, icc?: Uint8Array): Uint8Array {
  if (icc) return box('colr', Uint8Array.of(2, 0, 0), icc)
  return box('colr', Uint8Array.of(1, 0, 0), u32(channels === 1 ? GRAY : SRGB))
}

/** Everything before the codestream (T.800 annex I), whose own box has length 0: it runs to the end of the file. */
export function jp2Header(picture: Pick<Raster, 'width' | 'height' | 'channels' | 'icc'>, xmp?: string): Uint8Array {
  const { width, height, channels, icc } = picture
  const size = box('ihdr', u32(height), u32(width), u16(channels), Uint8Array.of(7, 7, 0, 0))
  // Red, green, blue, and an opacity for all of them.
  const roles = hasAlpha(picture) ? [box('cdef', u16(4, 0, 0, 1, 1, 0, 2, 2, 0, 3, 3, 1, 0))] : []
  return Buffer.concat([
    box('jP  ', u32(0x0d0a870a)),
    box('ftyp', Buffer.from('jp2 \0\0\0\0jp2 ')),
    box('jp2h', size, colour(channels, icc), ...roles),
    ...(xmp ? [box('uuid', XMP_UUID, Buffer.from(xmp))] : []),
    Buffer.from('\0\0\0\0jp2c'),
  ])
}
