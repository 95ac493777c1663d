// Crops and joins JPEGs as coefficients. Nothing is lost unless the quantisers change.
import { FileWriter, WRITER_BYTES } from '../../../wasm/jpeg/file-writer.ts'
import { type JpegKernel, KERNEL_BYTES, place } from '../../../wasm/jpeg/kernel.ts'
import { headerOf, type OutputFrame } from '../../../wasm/jpeg/write-headers.ts'
import { BlockReader, blockReaderBytes, type McuRange } from './block-reader.ts'
import { hasSteps, type Structure } from './structure.ts'

const RATIO_BYTES = 256

/** The part of one JPEG that goes into a mosaic. Its sampling factors are the mosaic's. */
export interface Piece {
  readonly bytes: Uint8Array
  readonly structure: Structure
  readonly range: McuRange
}

/** The memory that `mosaicChunks` holds, besides the pieces. */
export function mosaicBytes(rows: readonly (readonly Piece[])[]): number {
  const pieceBytes = ({ structure, range }: Piece) => blockReaderBytes(structure, range.right - range.left)
  return KERNEL_BYTES + WRITER_BYTES + Math.max(...rows.map((row) => row.reduce((sum, it) => sum + pieceBytes(it), 0)))
}

function open(kernel: JpegKernel, { bytes, structure, range }: Piece, { components }: OutputFrame) {
  const reader = new BlockReader(kernel, bytes, structure, range)
  while (reader.row < range.top) reader.readRow()
  const quantisers = components.map(({ steps }) => steps)
  const ratios = hasSteps(structure, quantisers) ? 0 : kernel.allocate(components.length * RATIO_BYTES)
  if (ratios)
    for (const [index, steps] of quantisers.entries())
      kernel.exports.setRatios(ratios + index * RATIO_BYTES, reader.componentAt(index), place(kernel, steps))
  return { reader, ratios, mcus: range.right - range.left }
}

/** One baseline file from rows of pieces. The pieces of a row are equally high. */
export function* mosaicChunks(
  kernel: JpegKernel,
  rows: readonly (readonly Piece[])[],
  frame: OutputFrame,
): Generator<Uint8Array> {
  kernel.reset()
  const writer = new FileWriter(kernel, headerOf(frame))
  const { top } = kernel
  for (const pieces of rows) {
    kernel.reset(top)
    const opened = pieces.map((piece) => open(kernel, piece, frame))
    for (let row = pieces[0].range.top; row < pieces[0].range.bottom; row++)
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
