// Crops and joins JPEGs as coefficients. Nothing is lost unless the quantisers change.

import { type JpegKernel, KERNEL_BYTES, place } from '../../../wasm/jpeg.ts'
import { STANDARD_CODES } from '../../../wasm/jpeg-tables.ts'
import { FileWriter, WRITER_BYTES } from '../../encoders/jpeg/file-writer.ts'
import { headerOf, type OutputFrame } from '../../encoders/jpeg/write-headers.ts'
import { BlockReader, blockReaderBytes, type McuRange } from './block-reader.ts'
import { hasOneScan, hasSteps, type ScanComponent, type Structure } from './structure.ts'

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

/** Whether its coded blocks can be copied as they are, which spares coding them again. */
function canSplice(structure: Structure): boolean {
  const [{ parts, restartInterval }] = structure.scans
  const isStandard = (codes: ArrayLike<number> | undefined, table: number) =>
    codes instanceof Uint8Array && Buffer.compare(codes, STANDARD_CODES[table]) === 0
  const fits = ({ component, dc, ac }: ScanComponent, index: number) =>
    component === index && isStandard(dc, index ? 2 : 0) && isStandard(ac, index ? 3 : 1)
  return hasOneScan(structure) && restartInterval === 0 && parts.every(fits)
}

/** Returns a function that writes the part's next row of MCUs, or as much of it as it can before a flush: then false. */
function open(kernel: JpegKernel, { bytes, structure, range }: MosaicPart, { components }: OutputFrame): () => boolean {
  const reader = new BlockReader(kernel, bytes, structure, range)
  const quantisers = components.map(({ steps }) => steps)
  const keepsSteps = hasSteps(structure, quantisers)
  while (reader.row < range.top) reader.readRow()
  if (keepsSteps && canSplice(structure)) return () => reader.spliceRow(range)

  const ratios = keepsSteps ? 0 : kernel.allocate(components.length * RATIO_BYTES)
  if (ratios)
    for (const [index, steps] of quantisers.entries())
      kernel.exports.setRatios(ratios + index * RATIO_BYTES, reader.componentAt(index), place(kernel, steps))
  const mcus = range.right - range.left
  let mcu = 0
  return () => {
    if (mcu === 0) reader.readRow()
    mcu = kernel.exports.writeMcus(reader.components, components.length, ratios, mcu, mcus) % mcus
    return mcu === 0
  }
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
      for (const writeRow of opened)
        for (let done = false; !done; ) {
          done = writeRow()
          const chunk = writer.flush()
          if (chunk) yield chunk
        }
  }
  yield writer.finish()
}
