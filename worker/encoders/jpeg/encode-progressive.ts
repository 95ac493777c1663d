import { jpegKernels } from '../../../wasm/jpeg.ts'
import type { Band } from '../../contracts/format.ts'
import { withKernel } from '../../raster/bands.ts'
import { type JpegOptions, jpegEncoderBytes, maxSampleBytes, StripEncoder } from './encode.ts'
import { FileWriter, WRITER_BYTES } from './file-writer.ts'
import { acScanHeader, END, headerOf } from './write-headers.ts'

const BLOCK_BYTES = 128

/** The scans after the DC values: a component, and its first and last zigzag positions. */
const AC_SCANS = [
  [0, 1, 5],
  [1, 1, 63],
  [2, 1, 63],
  [0, 6, 63],
] as const

type ProgressiveOptions = Omit<JpegOptions, 'subsample'>

interface ScanOutput {
  readonly writer: FileWriter
  /** The bits that do not yet fill a byte. */
  state: number
  readonly chunks: Uint8Array[]
}

const samplesIn = (width: number, height: number, channels: number) =>
  (width + 15) * (height + 15) * (channels === 1 ? 1 : 1.5)

/** The most memory that `progressiveChunks` holds at once: a row of blocks, and the file. */
export function progressiveBytes(options: ProgressiveOptions): number {
  const { width, height, channels, quality } = options
  const held = 2 * samplesIn(width, 1, channels) + maxSampleBytes(quality) * samplesIn(width, height, channels)
  return jpegEncoderBytes(options) + AC_SCANS.length * WRITER_BYTES + Math.ceil(held)
}

/**
 * The same picture as `jpegChunks` makes, as a progressive file. All scans are written together as the rows arrive, so
 * it holds coded data and no picture. The caller reserves `progressiveBytes`.
 */
export function progressiveChunks(source: AsyncIterable<Band>, options: ProgressiveOptions): AsyncIterable<Uint8Array> {
  const { width, channels } = options
  return withKernel(jpegKernels, source, async function* (kernel, bands) {
    const { keepStrip, writeDcScan, writeAcScan, pauseWriting, resumeWriting } = kernel.exports
    const encoder = new StripEncoder(kernel, options)
    const mcus = Math.ceil(width / encoder.side)
    const mcuBlocks = channels === 1 ? 1 : 6
    const blocks = kernel.allocate(mcus * mcuBlocks * BLOCK_BYTES)
    const scanFrom = (header: Uint8Array): ScanOutput => ({
      writer: new FileWriter(kernel, header),
      state: 0,
      chunks: [],
    })
    const dc = scanFrom(headerOf({ ...options, components: encoder.components, progressive: true }))
    const ac = AC_SCANS.filter(([component]) => component < channels).map((band) => ({
      band,
      scan: scanFrom(acScanHeader(band[0], band[1], band[2])),
    }))

    function append(scan: ScanOutput, count: number, write: (next: number) => number) {
      resumeWriting(scan.state)
      for (let next = 0; next < count; ) {
        next = write(next)
        const chunk = scan.writer.flush()
        if (chunk) scan.chunks.push(chunk)
      }
      scan.state = pauseWriting()
    }

    for await (const strip of encoder.strips(bands)) {
      keepStrip(...strip, blocks)
      append(dc, mcus * mcuBlocks, (next) => writeDcScan(blocks, mcuBlocks, next, mcus * mcuBlocks))
      // A scan of one component leaves out the blocks that only fill an MCU (A.2.2).
      for (const { band, scan } of ac) {
        const [component, from, to] = band
        const count = component ? mcus : Math.ceil(width / 8)
        for (const first of component ? [3 + component] : strip[3] > 8 ? [0, 2] : [0])
          append(scan, count, (next) =>
            writeAcScan(blocks + first * BLOCK_BYTES, mcuBlocks, component, from, to, next, count),
          )
      }
    }
    for (const { writer, state, chunks } of [dc, ...ac.map(({ scan }) => scan)]) {
      resumeWriting(state)
      chunks.push(writer.finish([]))
      for (let chunk = chunks.shift(); chunk; chunk = chunks.shift()) yield chunk
    }
    yield Uint8Array.from(END)
  })
}
