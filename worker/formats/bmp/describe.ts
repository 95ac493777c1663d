// Windows and OS/2 bitmaps. Each version of the header extends the one before, except the first (the core header).

import { dataViewOf, latin1 } from '../../bytes.ts'
import type { ByteReader } from '../../contracts/file.ts'
import type { Description, Input } from '../../contracts/format.ts'
import { CorruptImageError, UnsupportedImageError } from '../../errors.ts'
import { budget, MB } from '../../runtime/budget.ts'
import { flatPicture } from '../shared/flat.ts'
import {
  CONVERT,
  checkFileSize,
  checkPage,
  checkRowBytes,
  checkSize,
  MAX_ICC_BYTES,
  MAX_PASS_PIXELS,
} from '../shared/limits.ts'
import { isPatchable } from '../shared/patch.ts'
import { type Channel, type Packing, paletteChannels } from '../shared/unpacker.ts'

export interface BmpLayout {
  /** Of the pixels. */
  readonly offset: number
  readonly stride: number
  /** Fewer than its height if the file is cut short. It means nothing for runs. */
  readonly storedRows: number
  readonly topDown: boolean
  readonly runLength: boolean
  readonly packing: Packing
}

const FILE_HEADER = 14
const CORE_HEADER = 12
const INFO_HEADER = 40
const OS2_HEADER = 64
const V5_HEADER = 124
const HEADER_SIZES = [CORE_HEADER, 16, INFO_HEADER, 52, 56, OS2_HEADER, 108, V5_HEADER]
const Compression = { none: 0, rle8: 1, rle4: 2, bitFields: 3, alphaBitFields: 6 }
const MAX_RLE_BYTES = 32 * MB
const MAX_RLE_PIXELS = 40e6

export const isBmp = (head: Uint8Array): boolean =>
  latin1(head, 0, 2) === 'BM' &&
  head.length >= 18 &&
  HEADER_SIZES.includes(dataViewOf(head).getUint32(FILE_HEADER, true))

function readHeader(head: Uint8Array) {
  const size = dataViewOf(head).getUint32(FILE_HEADER, true)
  if (head.length < FILE_HEADER + size) throw new CorruptImageError('it is truncated')
  // Fields that a short header lacks read as 0.
  const padded = new Uint8Array(V5_HEADER)
  padded.set(head.subarray(FILE_HEADER, FILE_HEADER + size))
  const view = dataViewOf(padded)
  const core = size === CORE_HEADER
  const height = core ? view.getUint16(6, true) : view.getInt32(8, true)
  return {
    size,
    offset: dataViewOf(head).getUint32(10, true),
    width: core ? view.getUint16(4, true) : view.getInt32(4, true),
    height: Math.abs(height),
    topDown: height < 0,
    bits: view.getUint16(core ? 10 : 14, true),
    compression: view.getUint32(16, true),
    colours: view.getUint32(32, true),
    profile: latin1(padded, 56, 4) === 'DEBM' && {
      offset: view.getUint32(112, true),
      length: view.getUint32(116, true),
    },
  }
}

type Header = ReturnType<typeof readHeader>

/** The top 16 bits, at most, of a mask. An empty mask is a channel of zeros. */
function maskChannel(mask: number, pixelBits: number): Channel {
  if (mask === 0) return { bit: 0, bits: 1, table: new Uint8Array(2) }
  const top = 32 - Math.clz32(mask)
  const low = 31 - Math.clz32(mask & -mask)
  if (top > pixelBits || mask !== 2 ** top - 2 ** low) throw new CorruptImageError('its colour masks are not valid')
  const bits = Math.min(top - low, 16)
  return { bit: top - bits, bits }
}

function readChannels(head: Uint8Array, { size, bits, compression, colours, offset }: Header): Channel[] {
  if (bits <= 8) {
    const entryBytes = size === CORE_HEADER ? 3 : 4
    const start = FILE_HEADER + size
    const palette = head.subarray(start, Math.min(offset, start + entryBytes * Math.min(colours || 256, 2 ** bits)))
    if (palette.length < entryBytes) throw new CorruptImageError('its palette is missing')
    return paletteChannels(bits, palette, entryBytes, [2, 1, 0])
  }
  // Without masks the fourth byte is padding, as in browsers.
  const plain = bits === 16 ? [0x7c00, 0x3e0, 0x1f] : [0xff0000, 0xff00, 0xff]
  const count = compression === Compression.alphaBitFields || size >= 56 ? 4 : 3
  const start = FILE_HEADER + INFO_HEADER
  if (compression === Compression.none) return plain.map((mask) => maskChannel(mask, bits))
  if (head.length < start + 4 * count) throw new CorruptImageError('it is truncated')
  const masks = Array.from({ length: count }, (_, c) => dataViewOf(head).getUint32(start + 4 * c, true))
  return masks.filter((mask, c) => c < 3 || mask > 0).map((mask) => maskChannel(mask, bits))
}

function checkKind({ size, bits, compression }: Header): void {
  const masked = size === OS2_HEADER ? [] : [16, 32]
  const depths = {
    [Compression.none]: [1, 2, 4, 8, 16, 24, 32],
    [Compression.rle8]: [8],
    [Compression.rle4]: [4],
    [Compression.bitFields]: masked,
    [Compression.alphaBitFields]: masked,
  }
  if (!depths[compression]?.includes(bits))
    throw new UnsupportedImageError(`it is a BMP of ${bits} bits with compression ${compression}; ${CONVERT}`)
}

async function readProfile(reader: ByteReader, { profile }: Header, signal: AbortSignal) {
  if (!profile || profile.length > MAX_ICC_BYTES || FILE_HEADER + profile.offset + profile.length > reader.size)
    return {}
  const read = async () => new Uint8Array(await reader.read(FILE_HEADER + profile.offset, profile.length))
  return { icc: await budget.spend(2 * profile.length, signal, read) }
}

export async function describeBmp({ reader, page, scope }: Input): Promise<Description<BmpLayout>> {
  checkPage(page, 1)
  const head = await reader.read(0, Math.min(reader.size, FILE_HEADER + V5_HEADER + 4 * 256))
  const header = readHeader(head)
  const { offset, width, height, bits, compression, topDown } = header
  checkKind(header)
  const runLength = compression === Compression.rle8 || compression === Compression.rle4
  const stride = 4 * Math.ceil((width * bits) / 32)
  checkSize(header, runLength ? 'a run-length BMP' : 'a BMP', runLength ? MAX_RLE_PIXELS : MAX_PASS_PIXELS)
  checkRowBytes(stride)
  if (runLength) checkFileSize(reader.size, 'a run-length BMP', MAX_RLE_BYTES)
  // Some writers do not pad the last row.
  const storedRows = Math.min(height, Math.floor((reader.size - offset - Math.ceil((width * bits) / 8)) / stride) + 1)
  const enough = runLength ? offset + 2 <= reader.size : isPatchable(height - storedRows, height)
  if (offset < FILE_HEADER + header.size || !enough) throw new CorruptImageError('it is truncated')
  const channels = readChannels(head, header)
  return {
    format: 'bmp',
    ...flatPicture(header),
    pageCount: 1,
    orientation: 1,
    colour: { model: 'rgb', alpha: channels.length === 4, ...(await readProfile(reader, header, scope.signal)) },
    metadata: {},
    ...(runLength && { revision: 'run-length' }),
    layout: {
      offset,
      stride,
      storedRows,
      topDown,
      runLength,
      packing: { pixelBits: bits, littleEndian: bits > 8, channels },
    },
  }
}
