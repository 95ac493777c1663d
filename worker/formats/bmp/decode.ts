import { type SampleKernel, sampleKernels } from '../../../wasm/samples.ts'
import type { Band, DecodeRequest, Decoding, Master } from '../../contracts/format.ts'
import type { Rect } from '../../geometry.ts'
import { pause } from '../../runtime/lifetime.ts'
import { canvasBytes, paintedBands } from '../shared/canvas.ts'
import { withRange } from '../shared/feed.ts'
import { bandRowsFor } from '../shared/flat.ts'
import { patchLastRows } from '../shared/patch.ts'
import { Unpacker, unpackerBytes } from '../shared/unpacker.ts'
import { lengthBeforeZeros } from '../shared/zeroed-tail.ts'
import type { BmpLayout } from './describe.ts'
import { paintRuns } from './run-length.ts'

/** Rows usually run from the bottom up, so they cannot be streamed: they are read in blocks, last first. */
const BLOCK_BYTES = 8 << 20

const SOUND_ZEROS = 4

const blockRowsFor = (stride: number, window: Rect) => Math.min(Math.floor(BLOCK_BYTES / stride), window.height)

async function* plainBands(kernel: SampleKernel, master: Master<BmpLayout>, window: Rect, bandRows: number) {
  const { reader, description, scope } = master
  const { offset, stride, storedRows, topDown, packing } = description.layout
  const bandStride = window.width * packing.channels.length
  kernel.reset()
  const row = kernel.allocate(stride)
  const band = kernel.allocate(bandRows * bandStride)
  const unpacker = new Unpacker(kernel, packing)
  const blockRows = blockRowsFor(stride, window)
  const { height } = description
  // Rows that are lost repeat the last that is there.
  const lineOf = (y: number) => (topDown ? window.y + y : height - 1 - window.y - y)
  const placeOf = (y: number) => offset + stride * Math.min(lineOf(y), storedRows - 1)
  if (Math.max(lineOf(0), lineOf(window.height - 1)) >= storedRows) patchLastRows(master, height - storedRows, height)
  let filled = 0

  function* blockBands(block: Uint8Array, start: number, top: number, bottom: number): Generator<Band> {
    for (let y = top; y < bottom; y++) {
      const from = placeOf(y) - start
      kernel.bytes(row, stride).set(block.subarray(from, from + stride))
      unpacker.unpack(
        { at: row, stride: 0, left: window.x },
        { at: band + filled * bandStride, stride: 0 },
        window.width,
        1,
      )
      if (++filled < bandRows && y + 1 < window.height) continue
      yield { rows: filled, data: kernel.bytes(band, filled * bandStride) }
      filled = 0
    }
  }

  for (let top = 0; top < window.height; top += blockRows) {
    const bottom = Math.min(top + blockRows, window.height)
    const [start, last] = [placeOf(top), placeOf(bottom - 1)].sort((a, b) => a - b)
    if (top > 0) await pause(scope)
    const range = { offset: start, length: Math.min(last + stride, reader.size) - start }
    yield* withRange(reader, range, (block) => blockBands(block, start, top, bottom))
  }
}

function runLengthBands(master: Master<BmpLayout>, window: Rect): AsyncIterable<Band> {
  const { reader, description } = master
  const { offset } = description.layout
  return withRange(reader, { offset, length: reader.size - offset }, (stored) => {
    // Zeros are ends of lines, of which sound data has one at most after its last pixel.
    const data = stored.subarray(0, lengthBeforeZeros(stored) + SOUND_ZEROS)
    return paintedBands(window, 3, (canvas) => {
      const lost = paintRuns(data, description, canvas)
      if (lost > 0) patchLastRows(master, lost, description.height)
    })
  })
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
