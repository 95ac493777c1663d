import { dataViewOf } from '../../bytes.ts'
import type { Description, Input } from '../../contracts/format.ts'
import { CorruptImageError } from '../../errors.ts'
import { budget, MB } from '../../runtime/budget.ts'
import { MAX_METADATA_BYTES, type RawMetadata, readMetadata } from '../metadata/index.ts'
import { flatPicture } from '../shared/flat.ts'
import { inflateWhole } from '../shared/inflate.ts'
import { checkPage, checkRowBytes, checkSize, MAX_ICC_BYTES, MAX_PASS_PIXELS } from '../shared/limits.ts'
import { type Channel, type Packing, paletteChannels, rowBytesOf } from '../shared/unpacker.ts'
import { startOfZeros } from '../shared/zeroed-tail.ts'
import { type PngChunk, searchTail, walkHeader } from './chunks.ts'
import { readText, TEXT_CHUNKS } from './text.ts'

export interface PngLayout {
  /** Of the first IDAT chunk. */
  readonly offset: number
  /** Where the file ends, or its zeroed tail begins. */
  readonly end: number
  readonly interlaced: boolean
  readonly kind: string
  readonly packing: Packing
  /** The stored bytes of the one transparent colour, when it cannot be a table. Alpha then follows the channels. */
  readonly key?: Uint8Array
}

const PALETTE = 3
const BEST_DEFLATE_RATIO = 1040

/** PNG section 11.2.1, table 12. */
const COLOUR_TYPES: Readonly<Record<number, { kind: string; samples: number; depths: number[] }>> = {
  0: { kind: 'grey', samples: 1, depths: [1, 2, 4, 8, 16] },
  2: { kind: 'RGB', samples: 3, depths: [8, 16] },
  [PALETTE]: { kind: 'palette', samples: 1, depths: [1, 2, 4, 8] },
  4: { kind: 'grey and alpha', samples: 2, depths: [8, 16] },
  6: { kind: 'RGBA', samples: 4, depths: [8, 16] },
}

const CHUNK_LIMITS = new Map([
  ['IHDR', 13],
  ['PLTE', 768],
  ['tRNS', 256],
  ['iCCP', MAX_ICC_BYTES],
  ...['eXIf', ...TEXT_CHUNKS].map((type) => [type, MAX_METADATA_BYTES] as const),
])

function readHeader(data: Uint8Array | undefined) {
  if (data?.length !== 13) throw new CorruptImageError('its IHDR chunk is missing')
  const [bits, colourType, compression, filter, interlace] = data.subarray(8)
  const type = COLOUR_TYPES[colourType]
  if (!type?.depths.includes(bits) || compression > 0 || filter > 0 || interlace > 1)
    throw new CorruptImageError('its IHDR chunk names no kind of PNG')
  const size = { width: dataViewOf(data).getUint32(0), height: dataViewOf(data).getUint32(4) }
  checkSize(size, 'a PNG', MAX_PASS_PIXELS)
  return { ...size, ...type, bits, indexed: colourType === PALETTE, interlaced: interlace === 1 }
}

function readChannels(header: ReturnType<typeof readHeader>, palette?: Uint8Array, clear?: Uint8Array) {
  const { bits, samples, indexed } = header
  const alphaBy = (opacity: (sample: number) => number): Channel => ({
    bit: 0,
    bits,
    table: Uint8Array.from({ length: 2 ** bits }, (_, sample) => opacity(sample)),
  })
  if (indexed) {
    if (!palette?.length) throw new CorruptImageError('its palette is missing')
    const channels = paletteChannels(bits, palette, 3, [0, 1, 2])
    return { channels: clear?.length ? [...channels, alphaBy((index) => clear[index] ?? 255)] : channels }
  }
  const channels: Channel[] = Array.from({ length: samples }, (_, c) => ({ bit: c * bits, bits }))
  if (samples % 2 === 0 || clear?.length !== 2 * samples) return { channels }
  if (bits < 8) return { channels: [...channels, alphaBy((sample) => (sample === clear[1] ? 0 : 255))] }
  return { channels, key: Uint8Array.from(clear).filter((_, i) => bits === 16 || i % 2 === 1) }
}

async function readDescription({ reader }: Input): Promise<Description<PngLayout>> {
  const first = new Map<string, Uint8Array>()
  const texts: Partial<Record<keyof RawMetadata, Uint8Array>> = {}
  const visit = (chunk: PngChunk) => {
    if (TEXT_CHUNKS.includes(chunk.type)) readText(chunk, texts)
    else if (!first.has(chunk.type)) first.set(chunk.type, chunk.data)
  }
  const offset = await walkHeader(reader, CHUNK_LIMITS, visit)
  const header = readHeader(first.get('IHDR'))
  const { width, height, samples, bits, interlaced } = header
  const rowBytes = rowBytesOf(width, samples * bits)
  checkRowBytes(rowBytes)
  if (rowBytes * height > (reader.size - offset) * BEST_DEFLATE_RATIO)
    throw new CorruptImageError(`it is truncated: ${width}x${height} pixels cannot fit in ${reader.size} bytes`)
  await searchTail(reader, offset, ['eXIf', ...TEXT_CHUNKS], visit)
  const end = await startOfZeros(reader, { offset, length: reader.size - offset })

  const { channels, key } = readChannels(header, first.get('PLTE'), first.get('tRNS'))
  const profile = first.get('iCCP')
  const icc = profile && inflateWhole(profile.subarray(profile.indexOf(0) + 2), MAX_ICC_BYTES)
  const packing = { pixelBits: samples * bits, littleEndian: false, channels }
  return {
    format: 'png',
    ...flatPicture(header),
    pageCount: 1,
    colour: {
      model: channels.length < 3 ? 'gray' : 'rgb',
      alpha: channels.length % 2 === 0 || key !== undefined,
      ...(icc && { icc: new Uint8Array(icc) }),
    },
    ...(bits > 8 && { deep: true }),
    ...(end < reader.size && { revision: 'zeroed' }),
    ...readMetadata({ ...texts, exif: first.get('eXIf') ?? texts.exif }),
    layout: { offset, end, interlaced, kind: `${bits}-bit ${header.kind}`, packing, ...(key && { key }) },
  }
}

export function describePng(input: Input): Promise<Description<PngLayout>> {
  checkPage(input.page, 1)
  // A profile and three blocks of metadata, packed and unpacked.
  const bytes = Math.min(3 * MAX_ICC_BYTES + 6 * MAX_METADATA_BYTES, 2 * MB + BEST_DEFLATE_RATIO * input.reader.size)
  return budget.spend(bytes, input.scope.signal, () => readDescription(input))
}
