import { frameKernels, KERNEL_OVERHEAD, type PixelKernel } from '../../../wasm/pixels.ts'
import type { Band } from '../../contracts/format.ts'
import type { Size } from '../../geometry.ts'
import { bandBytes, bandRows, collect, mapPixels, sampleCount } from '../../raster/bands.ts'
import type { Raster } from '../../raster/raster.ts'
import { orientedSize, type Reorientation } from '../orientation.ts'

/** Whether the first row of the result needs more than the first row of the picture. */
export const reordersRows = ({ flipY, transpose }: Reorientation): boolean => flipY || transpose

function mirror(input: Raster): Raster {
  const { width, channels } = input
  const stride = width * channels
  return mapPixels(input, {
    channels,
    run: (kernel, from, to, pixels) =>
      kernel.gather(from + stride - channels, to, width, pixels / width, channels, -channels, stride),
  })
}

/**
 * Orients a picture that comes in strips, each of which becomes the next rows of the result. One strip is held at a
 * time. One that does not reorder rows holds nothing, and takes the whole picture as one strip.
 */
export function orient(strips: readonly Raster[], how: Reorientation): Raster {
  const [first] = strips
  if (!reordersRows(how)) return how.flipX ? mirror(first) : first
  const { channels } = first
  const height = strips.reduce((sum, strip) => sum + orientedSize(strip, how).height, 0)
  const output = { width: orientedSize(first, how).width, height, channels }
  const heldBytes = Math.max(...strips.map(sampleCount))

  function* oriented(kernel: PixelKernel, strip: Size, held: number, to: number): Generator<Band> {
    const stride = strip.width * channels
    const corner = held + (how.flipX ? stride - channels : 0) + (how.flipY ? (strip.height - 1) * stride : 0)
    const moves = [how.flipX ? -channels : channels, how.flipY ? -stride : stride]
    const [across, down] = how.transpose ? moves.reverse() : moves
    const total = orientedSize(strip, how).height
    for (let top = 0; top < total; top += bandRows(output)) {
      const rows = Math.min(bandRows(output), total - top)
      kernel.exports.gather(corner + top * down, to, output.width, rows, channels, across, down)
      yield { rows, data: kernel.bytes(to, rows * output.width * channels) }
    }
  }

  async function* bands(kernel: PixelKernel) {
    kernel.reset()
    const [held, to] = [heldBytes, bandBytes(output)].map((bytes) => kernel.allocate(bytes))
    for (const strip of strips) {
      await collect(strip, kernel.bytes(held, heldBytes))
      yield* oriented(kernel, strip, held, to)
    }
  }
  const bytes = Math.max(...strips.map((strip) => strip.bytes)) + KERNEL_OVERHEAD + heldBytes + bandBytes(output)
  return { ...first, ...output, bytes, bands: () => frameKernels.stream(bands) }
}
