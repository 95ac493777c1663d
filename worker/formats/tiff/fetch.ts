// Brings the segments of a window from storage, in order and in few requests, holding a bounded number of bytes.

import type { ByteRange, ByteReader } from '../../contracts/file.ts'
import type { Input } from '../../contracts/format.ts'
import { CorruptImageError } from '../../errors.ts'
import type { Rect } from '../../geometry.ts'
import { bytesOfRows, type Image, lineOf, segmentsInPlane } from './image.ts'
import { locateSegments } from './locate.ts'

/** The part of one strip or tile that a window needs. */
export interface SegmentWindow extends Rect {
  /** Of the segment, in its plane. */
  readonly index: number
  /** The rows that the segment has: the last strip has fewer. */
  readonly storedRows: number
  /** Where it goes in the window. */
  readonly windowX: number
}

/** A segment's bytes, or where to stream them from if they are many. Undefined if it was never written. */
export type SegmentSource = Uint8Array | ByteRange | undefined

export interface Fetched {
  readonly part: SegmentWindow
  /** One for each plane that is shown. */
  readonly sources: SegmentSource[]
}

const PIECES_AT_ONCE = 2048

/** The planes that have a channel of the output, in order. */
export const shownPlanes = ({ pixels }: Image): number[] => [
  ...new Set(pixels.packing.channels.map(({ plane = 0 }) => plane)),
]

/** Of uncompressed data, only the lines that the part touches are read. */
function neededRange(image: Image, part: SegmentWindow, stored: ByteRange): ByteRange | undefined {
  if (stored.offset === 0 && stored.length === 0) return undefined
  if (stored.offset === 0) throw new CorruptImageError('a strip or tile has no place in it')
  if (image.codec !== 'none') return stored
  const line = lineOf(image)
  const start = Math.floor(part.y / line.rows) * line.bytes
  const end = bytesOfRows(image, part.y + part.height)
  if (end > stored.length) throw new CorruptImageError('its pixel data ends early')
  return { offset: stored.offset + start, length: end - start }
}

async function* batches(input: Input, image: Image, parts: IteratorObject<SegmentWindow>, batchBytes: number) {
  const { reader } = input
  const planeStarts = shownPlanes(image).map((plane) => plane * segmentsInPlane(image))
  for (;;) {
    const group: SegmentWindow[] = []
    for (let next = parts.next(); !next.done; next = parts.next()) if (group.push(next.value) === PIECES_AT_ONCE) break
    if (group.length === 0) return
    const indexes = group.flatMap(({ index }) => planeStarts.map((start) => start + index))
    const stored = await locateSegments(input, image, indexes)
    let batch: Fetched[] = []
    let bytes = 0
    for (const [i, part] of group.entries()) {
      const sources = planeStarts.map((_, plane) => neededRange(image, part, stored[i * planeStarts.length + plane]))
      const length = sources.reduce((sum, range) => sum + (range?.length ?? 0), 0)
      if (bytes + length > batchBytes && batch.length > 0) {
        yield await read(reader, batch, bytes <= batchBytes)
        batch = []
        bytes = 0
      }
      batch.push({ part, sources })
      bytes += length
    }
    yield await read(reader, batch, bytes <= batchBytes)
  }
}

async function read(reader: ByteReader, batch: Fetched[], fits: boolean): Promise<Fetched[]> {
  if (!fits) return batch
  const ranges = batch.flatMap(({ sources }) => sources.filter((source) => source !== undefined)) as ByteRange[]
  const bytes = (await reader.readRanges(ranges)).values()
  return batch.map(({ part, sources }) => ({ part, sources: sources.map((range) => range && bytes.next().value) }))
}

/** The parts with their bytes. The next batch is read while one is decoded, so two are held at once. */
export async function* fetchPieces(
  input: Input,
  image: Image,
  parts: IteratorObject<SegmentWindow>,
  batchBytes: number,
): AsyncGenerator<Fetched> {
  const source = batches(input, image, parts, batchBytes)
  for (let batch = await source.next(); !batch.done; ) {
    const coming = source.next()
    // If decoding stops first, nobody is left to hear that this read failed.
    coming.catch(() => undefined)
    yield* batch.value
    batch = await coming
  }
}
