import { type JpegKernel, jpegKernels, KERNEL_BYTES, place, type Strip } from '../../../wasm/jpeg.ts'
import { quantisersFor } from '../../../wasm/jpeg-tables.ts'
import type { Band } from '../../contracts/format.ts'
import { OUTPUT_LIMITS } from '../../iiif/limits.ts'
import { withKernel } from '../../raster/bands.ts'
import { joinChunks } from '../encoder.ts'
import { FileWriter, WRITER_BYTES } from './file-writer.ts'
import { type Embedded, embeddedBytes, headerOf, type OutputComponent } from './write-headers.ts'

/** The header has 16 bits for each side, and libjpeg, which browsers use, reads no more than this. */
export const MAX_JPEG_SIDE = OUTPUT_LIMITS.jpg.side

export interface JpegOptions extends Embedded {
  readonly width: number
  readonly height: number
  /** 1 for gray or 3 for RGB, which is written as YCbCr. */
  readonly channels: number
  /** On libjpeg's scale, from 1 to 100. */
  readonly quality: number
  /** Halves the chrominance both ways (4:2:0) unless it is false (4:4:4). */
  readonly subsample?: boolean
}

/** The most that a sample codes to. Black and white noise takes 0.96 bytes at quality 90, and 1.88 at 100. */
export const maxSampleBytes = (quality: number): number => (quality <= 90 ? 1.1 : 2)

/** The most memory that `jpegChunks` holds at once. */
export function jpegEncoderBytes(options: JpegOptions): number {
  return KERNEL_BYTES + WRITER_BYTES + 16 * (options.width + 16) * options.channels + embeddedBytes(options)
}

/** Sets a kernel up for a picture, and lays its rows there one row of MCUs at a time. */
export class StripEncoder {
  readonly components: readonly OutputComponent[]
  /** Of an MCU. */
  readonly side: number
  readonly #kernel: JpegKernel
  readonly #options: JpegOptions

  constructor(kernel: JpegKernel, options: JpegOptions) {
    const { channels, quality, subsample = true } = options
    const blocks = channels === 3 && subsample ? 2 : 1
    const quantisers = quantisersFor(quality)
    const chrominance = { across: 1, down: 1, steps: quantisers[1] }
    const luminance = { across: blocks, down: blocks, steps: quantisers[0] }
    this.components = [luminance, chrominance, chrominance].slice(0, channels)
    this.side = 8 * blocks
    this.#kernel = kernel
    this.#options = options
    kernel.reset()
    for (const [table, steps] of quantisers.entries()) kernel.exports.setQuantiser(table, place(kernel, steps))
  }

  /** Nothing more may be allocated in the kernel once this has begun. */
  async *strips(bands: AsyncIterable<Band> | Iterable<Band>): AsyncGenerator<Strip> {
    const { side } = this
    const { width, height, channels } = this.#options
    const rowBytes = width * channels
    const stride = Math.ceil(width / side) * side * channels
    const at = this.#kernel.allocate(side * stride)
    const pixels = this.#kernel.bytes(at, side * stride)
    let filled = 0
    let done = 0
    for await (const { rows, data } of bands)
      for (let row = 0; row < rows; ) {
        const count = stride === rowBytes ? Math.min(rows - row, side - filled) : 1
        pixels.set(data.subarray(row * rowBytes, (row + count) * rowBytes), filled * stride)
        row += count
        filled += count
        if (filled < side && done + filled < height) continue
        const strip: Strip = [at, stride, width, filled, channels, side]
        this.#kernel.exports.padStrip(...strip)
        yield strip
        done += filled
        filled = 0
      }
    if (done + filled !== height) throw new Error(`The JPEG encoder was given ${done + filled} rows of ${height}`)
  }
}

/**
 * Encodes rows as they arrive, as a baseline JFIF file. The caller reserves `jpegEncoderBytes`.
 *
 * @example
 * for await (const chunk of jpegChunks(raster.bands(), { width, height, channels: 3, quality: 80 })) send(chunk)
 */
export function jpegChunks(
  source: AsyncIterable<Band> | Iterable<Band>,
  options: JpegOptions,
): AsyncIterable<Uint8Array> {
  return withKernel(jpegKernels, source, async function* (kernel, bands) {
    const encoder = new StripEncoder(kernel, options)
    const writer = new FileWriter(kernel, headerOf({ ...options, components: encoder.components }))
    for await (const strip of encoder.strips(bands))
      for (let x = 0; x < options.width; ) {
        x = kernel.exports.encodeStrip(...strip, x)
        const chunk = writer.flush()
        if (chunk) yield chunk
      }
    yield writer.finish()
  })
}

/**
 * Encodes a whole picture. The caller reserves `jpegEncoderBytes`, and twice the size of the file, and may `free` it.
 *
 * @example
 * const tile = await encodeJpeg(pixels, { width: 512, height: 512, channels: 3, quality: 95, subsample: false })
 */
export async function encodeJpeg(pixels: Uint8Array, options: JpegOptions): Promise<Uint8Array> {
  return joinChunks(await Array.fromAsync(jpegChunks([{ rows: options.height, data: pixels }], options)))
}
