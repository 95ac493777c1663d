// Old-style JPEG (TIFF 6.0 section 22). Writers spread one JPEG over the file in many ways: its tables are in fields, in
// a header of their own or in the first strip, and each strip or tile is coded data that starts afresh.
import { Marker } from '../../encoders/jpeg/markers.ts'
import { END, joined } from '../../encoders/jpeg/write-headers.ts'
import { CorruptImageError, UnsupportedImageError } from '../../errors.ts'
import type { Size } from '../../geometry.ts'
import { isFrameMarker, uint16At } from '../jpeg/segments.ts'
import { lengthBeforeZeros } from '../shared/zeroed-tail.ts'
import type { TiffFields, TiffFile } from './file.ts'
import { Tag } from './tags.ts'

export interface OldJpeg {
  /** Where an ordinary JPEG of the whole image starts. If there is one, nothing else is needed. */
  readonly wholeAt?: number
  /** Marker segments: the tables, and the restart interval. */
  readonly tables: Uint8Array
  /** For each component: its blocks across and down in an MCU, 4 bits each; its quantiser; its two Huffman tables. */
  readonly components: readonly (readonly number[])[]
}

const HEADER_BYTES = 128 << 10
const LOSSLESS_PROCESS = 14
const TABLE_MARKERS: readonly number[] = [Marker.quantisers, Marker.huffmanTables, Marker.restartInterval]
const LONGEST_TABLE = 16 + 256

const uint16 = (value: number) => [value >> 8, value & 255]
const segment = (marker: number, payload: ArrayLike<number>) =>
  joined([[0xff, marker, ...uint16(payload.length + 2)], payload])
const isRestart = (bytes: Uint8Array, at: number) =>
  bytes[at] === 0xff && (bytes[at + 1] & 0xf8) === Marker.firstRestart

/** The marker segments that `bytes` starts with, and where the coded data follows them. */
function readMarkers(bytes: Uint8Array) {
  const found: { tables: Uint8Array[]; frame?: Uint8Array; scan?: Uint8Array; end: number } = { tables: [], end: 0 }
  // Coded data has a zero after each 0xff.
  for (let at = 0; !found.scan && bytes[at] === 0xff && bytes[at + 1] > 0; found.end = at) {
    const marker = bytes[at + 1]
    const bare = marker === 0xff ? 1 : marker === Marker.start || isRestart(bytes, at) ? 2 : 0
    const end = at + (bare || 2 + uint16At(bytes, at + 2))
    if (marker === Marker.end || !(end <= bytes.length)) break
    if (TABLE_MARKERS.includes(marker)) found.tables.push(bytes.subarray(at, end))
    if (isFrameMarker(marker)) found.frame = bytes.subarray(at + 1, end)
    if (marker === Marker.scan) found.scan = bytes.subarray(at + 4, end)
    at = end
  }
  return found
}

/** Each field lists an offset for each component. One that lists too few means the last again. */
async function tablesInFields(file: TiffFile, fields: TiffFields, count: number): Promise<Uint8Array[]> {
  const tables: Uint8Array[] = []
  for (const [kind, tag] of [Tag.jpegDcTables, Tag.jpegAcTables, Tag.jpegQuantisers].entries()) {
    const offsets = (fields.numbers(tag) ?? []).filter((offset) => offset > 0)
    for (let slot = 0; slot < count && offsets.length > 0; slot++) {
      const bytes = await file.bytesAt(offsets[Math.min(slot, offsets.length - 1)], LONGEST_TABLE)
      const quantiser = tag === Tag.jpegQuantisers
      const length = quantiser ? 64 : bytes.subarray(0, 16).reduce((sum, codes) => sum + codes, 16)
      const table = [quantiser ? slot : 16 * kind + slot, ...bytes.subarray(0, length)]
      if (length <= bytes.length) tables.push(segment(quantiser ? Marker.quantisers : Marker.huffmanTables, table))
    }
  }
  return tables
}

/** Whether the stream at `stream` holds the whole image as one JPEG, and not just a header. */
async function isWhole(
  file: TiffFile,
  fields: TiffFields,
  stream: number,
  header: ReturnType<typeof readMarkers>,
  places: number[],
) {
  const dataAt = stream + header.end
  if (!header.frame || !header.scan || fields.number(Tag.planarConfiguration) === 2) return false
  if (places.length === 0) return true
  const stated = fields.number(Tag.jpegInterchangeLength) ?? 0
  const goesOn = stated > header.end + 2
  if (places.length === 1) return goesOn || (places[0] >= stream && places[0] <= dataAt)
  if (fields.directory.entries.has(Tag.tileWidth) || (stated > 0 && !goesOn)) return false
  // Restart markers between strips, for which the header gives no interval, would stop an ordinary decoder.
  const seam = await file.bytesAt(Math.max(0, places[1] - 2), 4)
  return (
    header.tables.some((table) => table[1] === Marker.restartInterval) || !(isRestart(seam, 0) || isRestart(seam, 2))
  )
}

export async function readOldJpeg(file: TiffFile, fields: TiffFields): Promise<OldJpeg> {
  if (fields.number(Tag.jpegProcess) === LOSSLESS_PROCESS)
    throw new UnsupportedImageError('it is a TIFF compressed with lossless JPEG; convert it to deflate, LZW or JPEG')
  const places = (await file.firstNumbers(fields.directory, [Tag.tileOffsets, Tag.stripOffsets], 2)).filter(Boolean)
  const stream = fields.number(Tag.jpegInterchangeFormat) ?? 0
  const apart = readMarkers(await file.bytesAt(stream, stream && HEADER_BYTES))
  if (await isWhole(file, fields, stream, apart, places))
    return { wholeAt: stream, tables: new Uint8Array(0), components: [] }

  const inFirst = readMarkers(await file.bytesAt(places[0] ?? 0, HEADER_BYTES))
  const frame = inFirst.frame ?? apart.frame
  const scan = inFirst.scan ?? apart.scan
  if (frame && frame[0] > Marker.extended && !inFirst.frame)
    throw new UnsupportedImageError('its old-style JPEG is neither baseline nor in one piece')
  const count = Math.min(frame?.[8] ?? fields.number(Tag.samplesPerPixel) ?? 3, 4)
  const [across = 2, down = 2] = fields.numbers(Tag.ycbcrSubsampling) ?? []
  const components = Array.from({ length: count }, (_, c) => [
    frame?.[10 + 3 * c] ?? (c === 0 && count === 3 ? 16 * across + down : 0x11),
    frame?.[11 + 3 * c] ?? c,
    // Without tables in fields there are the usual two pairs.
    scan && c < scan[0]
      ? scan[2 + 2 * c]
      : 0x11 * (fields.directory.entries.has(Tag.jpegDcTables) ? c : Math.min(c, 1)),
  ])
  if (fields.number(Tag.planarConfiguration) === 2 && components.some(([blocks]) => blocks !== components[0][0]))
    throw new UnsupportedImageError('its old-style JPEG is both subsampled and planar')
  // Between several strips the interval is one strip, whatever the field says.
  const interval = places.length === 1 ? (fields.number(Tag.jpegRestartInterval) ?? 0) : 0
  const tables = [
    segment(Marker.restartInterval, uint16(interval)),
    ...(await tablesInFields(file, fields, count)),
    ...apart.tables,
    ...inFirst.tables,
  ]
  if (!tables.some((table) => table[1] === Marker.quantisers))
    throw new CorruptImageError('its old-style JPEG tables are missing')
  return { tables: joined(tables), components }
}

/** Restart markers count on from strip to strip, and a JPEG's start at 0. */
function renumberRestarts(jpeg: Uint8Array, start: number): void {
  let first: number | undefined
  for (let at = jpeg.indexOf(0xff, start); at >= 0; at = jpeg.indexOf(0xff, at + 1)) {
    if (!isRestart(jpeg, at)) continue
    first ??= jpeg[at + 1]
    jpeg[at + 1] = Marker.firstRestart + ((jpeg[at + 1] - first) & 7)
  }
}

/** One strip or tile as an ordinary JPEG. `plane` is given if the components are stored apart. */
export function asOrdinaryJpeg(
  { tables, components }: OldJpeg,
  bytes: Uint8Array,
  size: Size,
  plane?: number,
): Uint8Array {
  const own = readMarkers(bytes)
  const start = [0xff, Marker.start]
  if (own.frame && own.frame[0] > Marker.extended) return joined([start, tables, bytes])
  const shown = plane === undefined ? components : components.slice(plane, plane + 1)
  const frame = [
    8,
    ...uint16(size.height),
    ...uint16(size.width),
    shown.length,
    ...shown.flatMap(([blocks, quantiser], c) => [c, blocks, quantiser]),
  ]
  const scan = [shown.length, ...shown.flatMap(([, , codes], c) => [c, own.scan?.[2 + 2 * c] ?? codes]), 0, 63, 0]
  const header = joined([start, tables, ...own.tables, segment(Marker.extended, frame), segment(Marker.scan, scan)])
  // No end marker after a zeroed tail, or it would pass for data.
  const jpeg = joined([header, bytes.subarray(own.end), lengthBeforeZeros(bytes) === bytes.length ? END : []])
  renumberRestarts(jpeg, header.length)
  return jpeg
}
