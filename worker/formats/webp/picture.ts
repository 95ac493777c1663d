// One still WebP picture, which libwebp decodes whole.
import { webpDecoders } from '../../../wasm/codecs/webp-decoder.ts'
import { dataViewOf, latin1 } from '../../bytes.ts'
import { CorruptImageError } from '../../errors.ts'
import { area, type Rect, type Size, sameSize } from '../../geometry.ts'
import { MB } from '../../runtime/budget.ts'
import { free } from '../../runtime/buffers.ts'
import { wholeBlocks } from '../shared/blocks.ts'
import { checkSize } from '../shared/limits.ts'
import { isPatchable } from '../shared/patch.ts'
import { lengthBeforeZeros } from '../shared/zeroed-tail.ts'

const MAX_LOSSY_PIXELS = 7e6
/** Lossless coding, which alpha uses too, needs a second copy of the picture. */
const MAX_LOSSLESS_PIXELS = 4.2e6
const MAX_PICTURE_CHUNKS = 64
/** A decoder reads all of sound data but its last few bytes. */
const PROBE_BYTES = 16

export interface RiffChunk {
  readonly type: string
  /** Of its data. */
  readonly offset: number
  readonly length: number
}

export interface Bitstream extends Size {
  readonly lossless: boolean
  readonly alpha: boolean
  /** Where the chunks that hold the picture start and end. */
  readonly start: number
  readonly end: number
}

/** The chunks between `start` and `end`. Those of odd length are padded. The last may be cut short. */
export function* riffChunks(bytes: Uint8Array, start: number, end: number): Generator<RiffChunk> {
  const view = dataViewOf(bytes)
  for (let at = start; at + 8 <= end; ) {
    const length = view.getUint32(at + 4, true)
    if (view.getUint32(at) === 0) return
    yield { type: latin1(bytes, at, 4), offset: at + 8, length }
    at += 8 + length + (length % 2)
  }
}

/** The first picture among some chunks, from the headers of RFC 6386 section 9.1 and RFC 9649 section 3.2. */
export function findBitstream(bytes: Uint8Array, from: number, to: number): Bitstream {
  const view = dataViewOf(bytes)
  let alphaStart: number | undefined
  for (const { type, offset, length } of riffChunks(bytes, from, to).take(MAX_PICTURE_CHUNKS)) {
    const end = offset + length
    if (end > to && !isPatchable(end - to, length)) throw new CorruptImageError('it is truncated')
    if (type === 'ALPH') alphaStart ??= offset - 8
    if (type === 'VP8 ' && Math.min(end, to) - offset >= 10) {
      const [width, height] = [6, 8].map((at) => view.getUint16(offset + at, true) & 0x3fff)
      return { width, height, lossless: false, alpha: alphaStart !== undefined, start: alphaStart ?? offset - 8, end }
    }
    if (type === 'VP8L' && Math.min(end, to) - offset >= 5) {
      const bits = view.getUint32(offset + 1, true)
      const [width, height] = [(bits & 0x3fff) + 1, ((bits >>> 14) & 0x3fff) + 1]
      return { width, height, lossless: true, alpha: ((bits >>> 28) & 1) === 1, start: offset - 8, end }
    }
  }
  throw new CorruptImageError('its WebP picture is missing')
}

export function checkWebpSize(size: Size, lossless: boolean): void {
  if (lossless) checkSize(size, 'a lossless, transparent or animated WebP', MAX_LOSSLESS_PIXELS)
  else checkSize(size, 'a WebP', MAX_LOSSY_PIXELS)
}

/** The most memory that decoding holds: a heap that overshoots by a fifth, and the copy of the result. */
export const webpBytes = (size: Size, lossless: boolean, length: number): number =>
  Math.ceil(1.2 * (2 * MB + length + (lossless ? 9 : 4) * area(size))) + 4 * area(size)

export const endsInZeros = (chunks: Uint8Array): boolean => chunks.length - lengthBeforeZeros(chunks) >= 2 * PROBE_BYTES

/** Decodes the chunks cut, or padded with zeros, to `length`. */
async function decodeResized(chunks: Uint8Array, length: number) {
  const resized = new Uint8Array(length)
  resized.set(chunks.subarray(0, length))
  const { offset } = riffChunks(chunks, 0, chunks.length).find(
    ({ type }) => type === 'VP8 ' || type === 'VP8L',
  ) as RiffChunk
  dataViewOf(resized).setUint32(offset - 4, length - offset, true)
  return webpDecoders.use(({ api }) => api.decode(resized)).finally(() => free(resized))
}

/**
 * RGBA pixels, the caller's to free. `chunks` starts with the picture's first chunk, as libwebp allows; it must have the
 * size expected. Data that is cut short or zeroed at its end is refused, unless it is little and there is an `onPatch`.
 */
export async function decodeBitstream(
  chunks: Uint8Array,
  size: Size,
  onPatch?: (flaw: string) => void,
): Promise<Uint8Array> {
  const found = findBitstream(chunks, 0, chunks.length)
  if (!sameSize(found, size)) throw new CorruptImageError('its WebP sizes disagree')
  const cut = found.end > chunks.length
  // Sound data of a flat picture can end in zeros too, but then decoding needs every one of them.
  const damaged =
    (cut || endsInZeros(chunks)) &&
    (await decodeResized(chunks, cut ? 2 * found.end - chunks.length + PROBE_BYTES : found.end - PROBE_BYTES))
  if (damaged) {
    if (!onPatch || !isPatchable(found.end - lengthBeforeZeros(chunks), found.end))
      throw new CorruptImageError('its WebP data ends early, or in zeros')
    onPatch('the end of its WebP data is lost')
  }
  const picture = damaged || (await webpDecoders.use(({ api }) => api.decode(chunks)))
  if (!picture || !sameSize(picture, size)) throw new CorruptImageError('its WebP data is not valid')
  return new Uint8Array(picture.data.buffer)
}

/** The RGBA pixels of a whole WebP file of a known size. */
export function decodeWebp(file: Uint8Array, size: Size): Promise<Uint8Array> {
  const { start, end } = findBitstream(file, 12, file.length)
  return decodeBitstream(file.subarray(start, end), size)
}

/** The lossy macroblocks that a box touches. Deblocking changes 3 more samples of chrominance, which is then smoothed. */
export const macroblocksOf = (box: Rect): Rect => wholeBlocks(box, { width: 16, height: 16 }, 7)
