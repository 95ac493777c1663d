import { KERNEL_OVERHEAD, type PixelKernel, rowKernels } from '../../../wasm/pixels.ts'
import type { Band } from '../../contracts/format.ts'
import { bandBytes, bandRows, withKernel } from '../../raster/bands.ts'
import type { Raster } from '../../raster/raster.ts'

const RADIUS = 2
const TAPS = 2 * RADIUS + 1
/** An amount of 1 adds the detail four times over. The kernel counts in 128ths. */
const FULL_GAIN = 4 * 128

/** The pixels that `sharpen` takes off each side. Rendering them too lets sharpened tiles join. */
export const sharpenMargin = (amount: number): number => (amount > 0 ? RADIUS : 0)

/** An unsharp mask. */
export function sharpen(input: Raster, amount: number): Raster {
  if (amount === 0) return input
  const { channels } = input
  const output = { width: input.width - 2 * RADIUS, height: input.height - 2 * RADIUS, channels }
  const samples = input.width * channels
  const stride = output.width * channels
  const sizes = [TAPS * samples, 4 * TAPS, 2 * samples, bandBytes(output)]

  async function* bands(kernel: PixelKernel, source: AsyncIterable<Band>) {
    kernel.reset()
    const [ring, list, scratch, to] = sizes.map((bytes) => kernel.allocate(bytes))
    const tapRows = new Int32Array(kernel.heap.buffer, list, TAPS)
    const ringRow = (row: number) => ring + (row % TAPS) * samples
    let read = 0
    let waiting = 0
    for await (const { rows, data } of source)
      for (let line = 0; line < rows; line++) {
        kernel.bytes(ringRow(read++), samples).set(data.subarray(line * samples, (line + 1) * samples))
        if (read < TAPS) continue
        for (let tap = 0; tap < TAPS; tap++) tapRows[tap] = ringRow(read + tap)
        kernel.exports.sharpenRow(
          list,
          scratch,
          to + waiting++ * stride,
          stride,
          channels,
          Math.round(amount * FULL_GAIN),
        )
        if (waiting < bandRows(output) && read < input.height) continue
        yield { rows: waiting, data: kernel.bytes(to, waiting * stride) }
        waiting = 0
      }
  }
  const bytes = sizes.reduce((sum, part) => sum + part, input.bytes + KERNEL_OVERHEAD)
  return { ...input, ...output, bytes, bands: () => withKernel(rowKernels, input.bands(), bands) }
}
