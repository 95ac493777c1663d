import { frameKernels, KERNEL_OVERHEAD, type PixelKernel } from '../../../wasm/pixels.ts'
import { HttpError } from '../../errors.ts'
import { rotatedSize } from '../../geometry.ts'
import { bandBytes, bandRows, collect, sampleCount } from '../../raster/bands.ts'
import type { Raster } from '../../raster/raster.ts'
import { MB } from '../../runtime/budget.ts'
import { orientedSize, type Reorientation } from '../orientation.ts'

/** Every row of the result crosses many of the picture's, so all of it is held. */
const MAX_HELD_BYTES = 48 * MB

/** Orients a picture and then rotates it clockwise by any angle, in one pass. The corners are transparent. */
export function rotate(input: Raster, how: Reorientation, degrees: number): Raster {
  const { width, height, channels } = input
  const heldBytes = sampleCount(input)
  if (heldBytes > MAX_HELD_BYTES) {
    const limit = `${MAX_HELD_BYTES / channels / 1e6} megapixels`
    throw new HttpError(
      501,
      `This image rotates by any angle up to ${limit}; ask for a smaller size or a multiple of 90`,
    )
  }
  const output = { ...rotatedSize(orientedSize(input, how), degrees), channels: channels < 3 ? 2 : 4 }
  const stride = output.width * output.channels
  const cos = Math.cos((degrees * Math.PI) / 180)
  const sin = Math.sin((degrees * Math.PI) / 180)

  /** What a move on the result is on the picture. */
  function back(right: number, down: number): [number, number] {
    const move = [right * cos + down * sin, down * cos - right * sin]
    const [x, y] = how.transpose ? move.reverse() : move
    return [how.flipX ? -x : x, how.flipY ? -y : y]
  }

  async function* bands(kernel: PixelKernel) {
    kernel.reset()
    const [held, to] = [heldBytes, bandBytes(output)].map((bytes) => kernel.allocate(bytes))
    await collect(input, kernel.bytes(held, heldBytes))
    for (let top = 0; top < output.height; top += bandRows(output)) {
      const rows = Math.min(bandRows(output), output.height - top)
      for (let row = 0; row < rows; row++) {
        const [x, y] = back((1 - output.width) / 2, top + row + (1 - output.height) / 2)
        const line = [x + (width - 1) / 2, y + (height - 1) / 2, ...back(1, 0)]
        kernel.exports.warp(held, width, height, channels, to + row * stride, output.width, ...line)
      }
      yield { rows, data: kernel.bytes(to, rows * stride) }
    }
  }
  const bytes = input.bytes + KERNEL_OVERHEAD + heldBytes + bandBytes(output)
  return { ...input, ...output, bytes, bands: () => frameKernels.stream(bands) }
}
