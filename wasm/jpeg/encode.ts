import { FileWriter, WRITER_BYTES } from './file-writer.ts'
import { jpegKernels, KERNEL_BYTES, place } from './kernel.ts'
import { quantisersFor } from './tables.ts'
import { type Embedded, embeddedBytes, joined } from './write-headers.ts'

/** The header has 16 bits for each side, and libjpeg, which browsers use, reads no more than this. */
export const MAX_JPEG_SIDE = 65500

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

interface Rows {
  readonly rows: number
  readonly data: Uint8Array
}

/** The most memory that `jpegChunks` holds at once. */
export function jpegEncoderBytes(options: JpegOptions): number {
  return KERNEL_BYTES + WRITER_BYTES + 16 * (options.width + 16) * options.channels + embeddedBytes(options)
}

/**
 * Encodes rows as they arrive, as a baseline JFIF file. The caller reserves `jpegEncoderBytes`.
 *
 * @example
 * for await (const chunk of jpegChunks(raster.bands(), { width, height, channels: 3, quality: 80 })) send(chunk)
 */
export function jpegChunks(
  bands: AsyncIterable<Rows> | Iterable<Rows>,
  options: JpegOptions,
): AsyncIterable<Uint8Array> {
  const { width, height, channels, quality, subsample = true } = options
  const blocks = channels === 3 && subsample ? 2 : 1
  const side = 8 * blocks
  const rowBytes = width * channels
  const stride = Math.ceil(width / side) * side * channels
  const quantisers = quantisersFor(quality)
  const luminance = { across: blocks, down: blocks, steps: quantisers[0] }
  const chrominance = { across: 1, down: 1, steps: quantisers[1] }
  const components = [luminance, chrominance, chrominance].slice(0, channels)

  return jpegKernels.stream(async function* (kernel) {
    kernel.reset()
    for (const [table, steps] of quantisers.entries()) kernel.exports.setQuantiser(table, place(kernel, steps))
    const writer = new FileWriter(kernel, { ...options, components })
    const stripAt = kernel.allocate(side * stride)
    const strip = kernel.bytes(stripAt, side * stride)
    let filled = 0
    let done = 0
    for await (const { rows, data } of bands)
      for (let row = 0; row < rows; ) {
        const count = stride === rowBytes ? Math.min(rows - row, side - filled) : 1
        strip.set(data.subarray(row * rowBytes, (row + count) * rowBytes), filled * stride)
        row += count
        filled += count
        if (filled < side && done + filled < height) continue
        kernel.exports.padStrip(stripAt, stride, width, filled, channels, side)
        for (let x = 0; x < width; ) {
          x = kernel.exports.encodeStrip(stripAt, stride, width, filled, channels, side, x)
          const chunk = writer.flush()
          if (chunk) yield chunk
        }
        done += filled
        filled = 0
      }
    if (done + filled !== height) throw new Error(`The JPEG encoder was given ${done + filled} rows of ${height}`)
    yield writer.finish()
  })
}

/**
 * Encodes a whole picture. The caller reserves `jpegEncoderBytes`, and twice the size of the file.
 *
 * @example
 * const tile = await encodeJpeg(pixels, { width: 512, height: 512, channels: 3, quality: 95, subsample: false })
 */
export async function encodeJpeg(pixels: Uint8Array, options: JpegOptions): Promise<Uint8Array> {
  const chunks = await Array.fromAsync(jpegChunks([{ rows: options.height, data: pixels }], options))
  return chunks.length === 1 ? chunks[0] : joined(chunks)
}
