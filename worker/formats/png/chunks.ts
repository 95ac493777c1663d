// The chunks of a PNG file (PNG section 5): length, type, data, CRC.
import { crc32 } from 'node:zlib'
import { bufferOf, dataViewOf, latin1 } from '../../bytes.ts'
import type { ByteReader } from '../../contracts/file.ts'
import { CorruptImageError, UnsupportedImageError } from '../../errors.ts'
import { type Chunks, Feed } from '../shared/feed.ts'

export interface PngChunk {
  readonly type: string
  readonly data: Uint8Array
}

const SIGNATURE_BYTES = 8
const FRAME_BYTES = 12
const MAX_HEADER_CHUNKS = 2000
const TAIL_BYTES = 64 << 10
export const JOINED_BYTES = 128 << 10

/** The chunk at the start of `bytes`, if it is whole and its CRC is right. */
function intactChunk(bytes: Uint8Array): PngChunk | undefined {
  if (bytes.length < FRAME_BYTES) return undefined
  const view = dataViewOf(bytes)
  const end = 8 + view.getUint32(0)
  if (end + 4 > bytes.length || crc32(bytes.subarray(4, end)) !== view.getUint32(end)) return undefined
  return { type: latin1(bytes, 4, 4), data: bytes.subarray(8, end) }
}

/** Visits the chunks before the pixels whose type has a limit in `limits`, and returns where the pixels start. */
export async function walkHeader(
  reader: ByteReader,
  limits: ReadonlyMap<string, number>,
  visit: (chunk: PngChunk) => void,
) {
  for (let offset = SIGNATURE_BYTES, count = 0; count < MAX_HEADER_CHUNKS; count++) {
    const head = await reader.read(offset, 8)
    const length = dataViewOf(head).getUint32(0)
    const type = latin1(head, 4, 4)
    if (!/^[A-Za-z]{4}$/.test(type) || type === 'IEND') throw new CorruptImageError('it has no PNG pixel data')
    if (type === 'IDAT') return offset
    if (type === 'CgBI') throw new UnsupportedImageError("it is Apple's variant of PNG; convert it to standard PNG")
    const chunk = length <= (limits.get(type) ?? -1) && intactChunk(await reader.read(offset, length + FRAME_BYTES))
    if (chunk) visit(chunk)
    else if (['IHDR', 'PLTE', 'tRNS'].includes(type)) throw new CorruptImageError(`its ${type} chunk is not valid`)
    offset += length + FRAME_BYTES
  }
  throw new UnsupportedImageError(`it has over ${MAX_HEADER_CHUNKS} chunks before its pixels`)
}

/** Visits chunks of these types near the end of the file. They are found by their CRC, without a walk over the pixels. */
export async function searchTail(reader: ByteReader, after: number, types: string[], visit: (chunk: PngChunk) => void) {
  const start = Math.max(after, reader.size - TAIL_BYTES)
  const tail = bufferOf(await reader.read(start, reader.size - start))
  for (const type of types)
    for (let at = tail.indexOf(type, 4), tries = 0; at >= 0 && tries < 64; at = tail.indexOf(type, at + 4), tries++) {
      const chunk = intactChunk(tail.subarray(at - 4))
      if (chunk) visit(chunk)
    }
}

/** The data of a run of IDAT chunks, checked and joined: writers often cut it every 8 KB. It may be cut short. */
export async function* pixelData(stored: Chunks, length: number): AsyncGenerator<Uint8Array> {
  const feed = new Feed(stored)
  const frame = new Uint8Array(8)
  const view = dataViewOf(frame)
  const joined = new Uint8Array(Math.min(JOINED_BYTES, length))
  let filled = 0
  try {
    while (length - feed.position > frame.length) {
      await feed.fill(frame)
      if (latin1(frame, 4, 4) !== 'IDAT') break
      let left = Math.min(view.getUint32(0), length - feed.position)
      let crc = crc32(frame.subarray(4))
      while (left > 0) {
        if (filled === joined.length) {
          yield joined
          filled = 0
        }
        const piece = await feed.next(Math.min(left, joined.length - filled))
        crc = crc32(piece, crc)
        joined.set(piece, filled)
        filled += piece.length
        left -= piece.length
      }
      if (length - feed.position < 4) break
      await feed.fill(frame.subarray(0, 4))
      if (crc !== view.getUint32(0)) throw new CorruptImageError('its pixel data fails its checksum')
    }
    yield joined.subarray(0, filled)
  } finally {
    await feed.close()
  }
}
