// Crops and joins JPEGs as coefficients. Nothing is lost unless the quantisers change.

import { type JpegKernel, KERNEL_BYTES, place } from '../../../wasm/jpeg.ts'
import { FileWriter, WRITER_BYTES } from '../../encoders/jpeg/file-writer.ts'
import { headerOf, type OutputFrame } from '../../encoders/jpeg/write-headers.ts'
import { BlockReader, blockReaderBytes, type McuRange } from './block-reader.ts'
import { hasSteps, type Structure } from './structure.ts'

const RATIO_BYTES = 256

/** The part of one JPEG that goes into a mosaic. Its sampling factors are the mosaic's. */
export interface MosaicPart {
  readonly bytes: Uint8Array
  readonly structure: Structure
  readonly range: McuRange
}

/** The memory that `mosaicChunks` holds, besides the parts. */
export function mosaicBytes(rows: readonly (readonly MosaicPart[])[]): number {
  const partBytes = ({ structure, range }: MosaicPart) => blockReaderBytes(structure, range.right - range.left)
  return KERNEL_BYTES + WRITER_BYTES + Math.max(...rows.map((row) => row.reduce((sum, it) => sum + partBytes(it), 0)))
}

function open(kernel: JpegKernel, { bytes, structure, range }: MosaicPart, { components }: OutputFrame) {
  const reader = new BlockReader(kernel, bytes, structure, range)
  while (reader.row < range.top) reader.readRow()
  const quantisers = components.map(({ steps }) => steps)
  const ratios = hasSteps(structure, quantisers) ? 0 : kernel.allocate(components.length * RATIO_BYTES)
  if (ratios)
    for (const [index, steps] of quantisers.entries())
      kernel.exports.setRatios(ratios + index * RATIO_BYTES, reader.componentAt(index), place(kernel, steps))
  return { reader, ratios, mcus: range.right - range.left }
}

/** One baseline file from rows of parts. The parts of a row are equally high. */
export function* mosaicChunks(
  kernel: JpegKernel,
  rows: readonly (readonly MosaicPart[])[],
  frame: OutputFrame,
): Generator<Uint8Array> {
  kernel.reset()
  const writer = new FileWriter(kernel, headerOf(frame))
  const { top } = kernel
  for (const parts of rows) {
    kernel.reset(top)
    const opened = parts.map((part) => open(kernel, part, frame))
    for (let row = parts[0].range.top; row < parts[0].range.bottom; row++)
      for (const { reader, ratios, mcus } of opened) {
        reader.readRow()
        for (let mcu = 0; mcu < mcus; ) {
          mcu = kernel.exports.writeMcus(reader.components, frame.components.length, ratios, mcu, mcus)
          const chunk = writer.flush()
          if (chunk) yield chunk
        }
      }
  }
  yield writer.finish()
}
