// The WebP container, RFC 9649 section 2.

import { bufferOf } from '../../bytes.ts'
import type { Description, Input } from '../../contracts/format.ts'
import { CorruptImageError, UnsupportedImageError } from '../../errors.ts'
import { type Rect, sameSize } from '../../geometry.ts'
import { budget, MB } from '../../runtime/budget.ts'
import { withLease } from '../../runtime/buffers.ts'
import { MAX_METADATA_BYTES, readMetadata } from '../metadata/index.ts'
import { framesToPaint } from '../shared/animation.ts'
import { flatPicture } from '../shared/flat.ts'
import { checkFileSize, checkPage, MAX_ICC_BYTES, MAX_PAGES } from '../shared/limits.ts'
import { type Bitstream, checkWebpSize, endsInZeros, findBitstream, type RiffChunk, riffChunks } from './picture.ts'

export interface WebpFrame extends Rect, Bitstream {
  /** It replaces what is under it, having no alpha or not being blended. */
  readonly opaque: boolean
  readonly cleared: boolean
}

export interface WebpLayout {
  readonly animated: boolean
  /** Those that make up the page, in the order they are painted. */
  readonly frames: readonly WebpFrame[]
}

const MAX_FILE_BYTES = 32 * MB
const MAX_PICTURE_BYTES = 8 * MB
const FRAME_HEADER_BYTES = 16
const ALPHA_FLAG = 0x10
const DISPOSE_FLAG = 1
const NO_BLEND_FLAG = 2

function readFrame(file: Buffer, { offset, length }: RiffChunk): WebpFrame {
  if (offset + length > file.length) throw new CorruptImageError('it is truncated')
  const picture = findBitstream(file, offset + FRAME_HEADER_BYTES, offset + length)
  const [x, y] = [0, 3].map((at) => 2 * file.readUIntLE(offset + at, 3))
  const flags = file[offset + 15]
  return {
    ...picture,
    x,
    y,
    opaque: !picture.alpha || (flags & NO_BLEND_FLAG) > 0,
    cleared: (flags & DISPOSE_FLAG) > 0,
  }
}

function parse(file: Buffer, page: number): Description<WebpLayout> {
  const end = Math.min(file.length, 8 + file.readUInt32LE(4))
  const chunks = riffChunks(file, 12, end)
    .take(MAX_PAGES + 1)
    .toArray()
  if (chunks.length > MAX_PAGES) throw new UnsupportedImageError(`it has over ${MAX_PAGES} frames`)
  const data = (type: string, limit: number) => {
    const chunk = chunks.find(
      (candidate) => candidate.type === type && candidate.length <= Math.min(limit, end - candidate.offset),
    )
    return chunk && file.subarray(chunk.offset, chunk.offset + chunk.length)
  }
  const frames = chunks.filter(({ type }) => type === 'ANMF').map((chunk) => readFrame(file, chunk))
  const animated = frames.length > 0
  if (!animated) frames.push({ ...findBitstream(file, 12, end), x: 0, y: 0, opaque: true, cleared: false })
  const extended = data('VP8X', 10)
  const size =
    extended?.length === 10
      ? { width: extended.readUIntLE(4, 3) + 1, height: extended.readUIntLE(7, 3) + 1 }
      : frames[0]
  const fits = (frame: WebpFrame) => frame.x + frame.width <= size.width && frame.y + frame.height <= size.height
  if (animated ? !frames.every(fits) : !sameSize(size, frames[0]))
    throw new CorruptImageError('its WebP sizes disagree')
  checkWebpSize(size, animated || frames[0].lossless || frames[0].alpha)
  checkPage(page, frames.length)
  const needed = framesToPaint(frames.slice(0, page), size)
  for (const frame of needed) checkFileSize(frame.end - frame.start, 'one WebP picture', MAX_PICTURE_BYTES)

  const icc = data('ICCP', MAX_ICC_BYTES)
  const alpha = animated ? ((extended?.[0] ?? 0) & ALPHA_FLAG) > 0 : frames[0].alpha
  return {
    format: 'webp',
    ...flatPicture(size),
    pageCount: frames.length,
    colour: { model: 'rgb', alpha, ...(icc && { icc: new Uint8Array(icc) }) },
    ...readMetadata({ exif: data('EXIF', MAX_METADATA_BYTES), xmp: data('XMP ', MAX_METADATA_BYTES) }),
    ...(needed.some(({ start, end }) => endsInZeros(file.subarray(start, end))) && { revision: 'zeroed' }),
    layout: { animated, frames: needed },
  }
}

export function describeWebp({ reader, page, scope }: Input): Promise<Description<WebpLayout>> {
  checkFileSize(reader.size, 'a WebP file', MAX_FILE_BYTES)
  const work = () => withLease(async (lease) => parse(bufferOf(await reader.read(0, reader.size, lease)), page))
  return budget.spend(Math.ceil(1.2 * reader.size) + 3 * MB, scope.signal, work)
}
