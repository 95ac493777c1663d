// Brings the segments of a window from storage, in order and in few requests, holding a bounded number of bytes.

import type { ByteRange, ByteReader } from '../../contracts/file.ts'
import type { Input } from '../../contracts/format.ts'
import type { Rect } from '../../geometry.ts'
import { Lease } from '../../runtime/buffers.ts'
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

/** Valid until the next is asked for. */
export interface Fetched {
  readonly part: SegmentWindow
  /** One for each plane that is shown. */
  readonly sources: SegmentSource[]
}

/** Segments are read in batches of up to `batchBytes`. `batches` are held at once: one is decoded while the rest come. */
export interface Batching {
  readonly batchBytes: number
  readonly batches: number
}

const PARTS_AT_ONCE = 2048

/** The planes that have a channel of the output, in order. */
export const shownPlanes = ({ pixels }: Image): number[] => [
  ...new Set(pixels.packing.channels.map(({ plane = 0 }) => plane)),
]

/** Of uncompressed data, only the lines that the part touches are read. What is lost is a short range. */
function neededRange(image: Image, part: SegmentWindow, stored: ByteRange): ByteRange | undefined {
  if (stored.offset === 0) return stored.length === 0 ? undefined : { offset: 0, length: 0 }
  if (image.codec !== 'none') return stored
  const line = lineOf(image)
  const start = Math.min(Math.floor(part.y / line.rows) * line.bytes, stored.length)
  const end = Math.min(bytesOfRows(image, part.y + part.height), stored.length)
  return { offset: stored.offset + start, length: end - start }
}

/** Parts with their ranges, unread. A batch that does not fit is one part, which is streamed. */
async function* plannedBatches(input: Input, image: Image, parts: Iterator<SegmentWindow>, batchBytes: number) {
  const planeStarts = shownPlanes(image).map((plane) => plane * segmentsInPlane(image))
  let batch: Fetched[] = []
  let bytes = 0
  for (;;) {
    const group: SegmentWindow[] = []
    for (let next = parts.next(); !next.done; next = parts.next()) if (group.push(next.value) === PARTS_AT_ONCE) break
    if (group.length === 0) break
    const indexes = group.flatMap(({ index }) => planeStarts.map((start) => start + index))
    const stored = await locateSegments(input, image, indexes)
    for (const [i, part] of group.entries()) {
      const sources = planeStarts.map((_, plane) => neededRange(image, part, stored[i * planeStarts.length + plane]))
      const length = sources.reduce((sum, range) => sum + (range?.length ?? 0), 0)
      if (batch.length === PARTS_AT_ONCE || (bytes + length > batchBytes && batch.length > 0)) {
        yield { batch, fits: bytes <= batchBytes }
        batch = []
        bytes = 0
      }
      batch.push({ part, sources })
      bytes += length
    }
  }
  yield { batch, fits: bytes <= batchBytes }
}

async function read(reader: ByteReader, batch: Fetched[], lease: Lease): Promise<Fetched[]> {
  const ranges = batch.flatMap(({ sources }) => sources.filter((source) => source !== undefined)) as ByteRange[]
  const bytes = (await reader.readRanges(ranges, 0, lease)).values()
  return batch.map(({ part, sources }) => ({ part, sources: sources.map((range) => range && bytes.next().value) }))
}

/** The parts with their bytes. */
export async function* fetchParts(
  input: Input,
  image: Image,
  parts: Iterator<SegmentWindow>,
  { batchBytes, batches }: Batching,
): AsyncGenerator<Fetched> {
  const planned = plannedBatches(input, image, parts, batchBytes)
  const coming: { lease: Lease; parts: Promise<Fetched[]> }[] = []
  try {
    for (;;) {
      while (coming.length < batches) {
        const { value } = await planned.next()
        if (!value) break
        const lease = new Lease()
        const parts = value.fits ? read(input.reader, value.batch, lease) : Promise.resolve(value.batch)
        // If decoding stops first, nobody is left to hear that this read failed.
        parts.catch(() => undefined)
        coming.push({ lease, parts })
      }
      if (coming.length === 0) return
      yield* await coming[0].parts
      coming.shift()?.lease.release()
    }
  } finally {
    for (const { lease, parts } of coming) {
      const release = () => lease.release()
      parts.then(release, release)
    }
  }
}
