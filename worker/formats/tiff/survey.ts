// Decodes segments from all over an image for what can be learnt on the way: its range of samples, or its damage.
import { sampleKernels } from '../../../wasm/samples.ts'
import type { Input } from '../../contracts/format.ts'
import { area } from '../../geometry.ts'
import { MB } from '../../runtime/budget.ts'
import { fetchParts, type SegmentWindow, shownPlanes } from './fetch.ts'
import { bytesOfRows, type Image, segmentsAcross, segmentsInPlane } from './image.ts'
import { planReads, storedRowsOf } from './plan.ts'
import { SegmentDecoder } from './segment-decoder.ts'

/** An image with more bytes of samples than this is judged by some of its segments. */
const MAX_WHOLE_BYTES = 128 * MB
const SAMPLED_SEGMENTS = 128
const READ_AHEAD_BYTES = 8 << 20
/** Steps of this share of the segments fall on no pattern of rows or columns. */
const GOLDEN_SHARE = 0.618033988749895

export const sampleBytes = (image: Image): number =>
  segmentsInPlane(image) * shownPlanes(image).length * bytesOfRows(image, image.segment.height)

function chosenParts(image: Image): SegmentWindow[] {
  const { segment, width, height } = image
  const all = segmentsInPlane(image)
  const few = all <= SAMPLED_SEGMENTS || (sampleBytes(image) <= MAX_WHOLE_BYTES && all <= 1e5)
  const count = few ? all : SAMPLED_SEGMENTS
  return Array.from({ length: count }, (_, i) => {
    const index = Math.floor(((i + (few ? 0 : (i * GOLDEN_SHARE) % 1)) * all) / count)
    const [row, column] = [Math.floor(index / segmentsAcross(image)), index % segmentsAcross(image)]
    return {
      ...{ x: 0, y: 0, windowX: 0, index, storedRows: storedRowsOf(image, row) },
      width: Math.min(segment.width, width - column * segment.width),
      height: Math.min(segment.height, height - row * segment.height),
    }
  })
}

/** The caller reserves `bytes`. `run` stops early once `enough` says so, and gives what `report` makes of the decoder. */
export function planSurvey(input: Input, image: Image) {
  const parts = chosenParts(image)
  const reads = planReads(image, parts.length, input.reader.size, READ_AHEAD_BYTES)
  const rowBytes = image.segment.width * image.pixels.packing.channels.length
  return {
    pixels: parts.reduce((sum, part) => sum + area(part), 0),
    bytes: reads.bytes + rowBytes,
    run: <Report>(report: (decoder: SegmentDecoder) => Report, enough?: (report: Report) => boolean): Promise<Report> =>
      sampleKernels.use(async (kernel) => {
        kernel.reset()
        const row = { at: kernel.allocate(rowBytes), stride: 0 }
        const decoder = new SegmentDecoder(kernel, input, image)
        for await (const fetched of fetchParts(input, image, parts.values(), reads)) {
          decoder.open(fetched)
          await decoder.read(row, fetched.part.height).finally(() => decoder.close())
          if (enough?.(report(decoder))) break
        }
        return report(decoder)
      }),
  }
}
