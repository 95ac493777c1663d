import { type SampleKernel, sampleKernels } from '../../../wasm/samples.ts'
import type { Band, DecodeRequest, Decoding, Master } from '../../contracts/format.ts'
import type { Rect } from '../../geometry.ts'
import { pause } from '../../runtime/lifetime.ts'
import { canvasBytes, paintedBands } from '../shared/canvas.ts'
import { bandRowsFor } from '../shared/flat.ts'
import { Unpacker, unpackerBytes } from '../shared/unpacker.ts'
import type { BmpLayout } from './describe.ts'
import { paintRuns } from './run-length.ts'

/** Rows usually run from the bottom up, so they cannot be streamed: they are read in blocks, last first. */
const BLOCK_BYTES = 8 << 20

const blockRowsFor = (stride: number, window: Rect) => Math.min(Math.floor(BLOCK_BYTES / stride), window.height)

async function* plainBands(kernel: SampleKernel, master: Master<BmpLayout>, window: Rect, bandRows: number) {
  const { reader, description, scope } = master
  const { offset, stride, topDown, packing } = description.layout
  const bandStride = window.width * packing.channels.length
  kernel.reset()
  const row = kernel.allocate(stride)
  const band = kernel.allocate(bandRows * bandStride)
  const unpacker = new Unpacker(kernel, packing)
  const blockRows = blockRowsFor(stride, window)
  for (let top = 0, filled = 0; top < window.height; top += blockRows) {
    const rows = Math.min(blockRows, window.height - top)
    const start = offset + stride * (topDown ? window.y + top : description.height - window.y - top - rows)
    if (top > 0) await pause(scope)
    const block = await reader.read(start, Math.min(rows * stride, reader.size - start))
    for (let y = 0; y < rows; y++) {
      const from = stride * (topDown ? y : rows - 1 - y)
      kernel.bytes(row, stride).set(block.subarray(from, from + stride))
      unpacker.unpack(
        { at: row, stride: 0, left: window.x },
        { at: band + filled * bandStride, stride: 0 },
        window.width,
        1,
      )
      if (++filled < bandRows && top + y + 1 < window.height) continue
      yield { rows: filled, data: kernel.bytes(band, filled * bandStride) } satisfies Band
      filled = 0
    }
  }
}

async function* runLengthBands({ reader, description }: Master<BmpLayout>, window: Rect): AsyncGenerator<Band> {
  const data = await reader.read(description.layout.offset, reader.size - description.layout.offset)
  yield* paintedBands(window, 3, (canvas) => paintRuns(data, description, canvas))
}

export function decodeBmp(master: Master<BmpLayout>, { window }: DecodeRequest): Decoding {
  const { runLength, stride, packing } = master.description.layout
  if (runLength) return { bytes: master.reader.size + canvasBytes(window), bands: () => runLengthBands(master, window) }
  const bandStride = window.width * packing.channels.length
  const bandRows = bandRowsFor(bandStride, window.height)
  return {
    bytes: (blockRowsFor(stride, window) + 1) * stride + bandRows * bandStride + unpackerBytes(packing),
    bands: () => sampleKernels.stream((kernel) => plainBands(kernel, master, window, bandRows)),
  }
}
