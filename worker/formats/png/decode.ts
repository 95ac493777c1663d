// An interlaced PNG is seven small pictures, one after another (PNG section 8.2). To stream it, each is read through
// an inflater of its own and their rows are woven together. That inflates the file twice and never holds the picture.
import { type SampleKernel, sampleKernels } from '../../../wasm/samples.ts'
import { type Band, channelCount, type DecodeRequest, type Decoding, type Master } from '../../contracts/format.ts'
import { CorruptImageError } from '../../errors.ts'
import type { Rect } from '../../geometry.ts'
import { Feed, pacer } from '../shared/feed.ts'
import { bandRowsFor } from '../shared/flat.ts'
import { inflate, inflateBytes } from '../shared/inflate.ts'
import { patchLastRows } from '../shared/patch.ts'
import { rowBytesOf, Unpacker, unpackerBytes } from '../shared/unpacker.ts'
import { JOINED_BYTES, pixelData } from './chunks.ts'
import type { PngLayout } from './describe.ts'

const CHUNK_BYTES = 512 << 10
/** Each pass's first column, first row, and steps across and down. */
const WHOLE = [[0, 0, 1, 1]]
const ADAM7 = [
  [0, 0, 8, 8],
  [4, 0, 8, 8],
  [0, 4, 4, 8],
  [2, 0, 4, 4],
  [0, 2, 2, 4],
  [1, 0, 2, 2],
  [0, 1, 1, 2],
]

/** The passes that have pixels in the window. */
function passesOf({ width, height, layout }: Master<PngLayout>['description'], window: Rect) {
  let end = 0
  return (layout.interlaced ? ADAM7 : WHOLE).flatMap(([x, y, across, down]) => {
    const columnsBefore = (limit: number) => Math.ceil((limit - x) / across)
    const rowsBefore = (limit: number) => Math.ceil((limit - y) / down)
    const rowBytes = rowBytesOf(columnsBefore(width), layout.packing.pixelBits)
    const start = end
    if (rowBytes > 0) end += rowsBefore(height) * (rowBytes + 1)
    const [left, right] = [columnsBefore(window.x), columnsBefore(window.x + window.width)]
    if (right <= left || rowsBefore(window.y + window.height) <= rowsBefore(window.y)) return []
    return [{ y, across, down, start, end, rowBytes, left, right, windowX: x + left * across - window.x }]
  })
}

type Pass = ReturnType<typeof passesOf>[number]

async function* decodeBands(kernel: SampleKernel, master: Master<PngLayout>, window: Rect, passes: Pass[]) {
  const { reader, description } = master
  const { offset, end, packing, key } = description.layout
  const { deep, tone, colour } = description
  const { pixelBits } = packing
  const channels = channelCount(description.colour)
  const stride = window.width * channels
  const bandRows = bandRowsFor(stride, window.height)
  const keyValue = key?.reduceRight((value, byte) => (value << 8n) | BigInt(byte), 0n)
  const pace = pacer(master.scope)
  const range = { offset, length: end - offset }
  const whole = range.length <= CHUNK_BYTES && [await reader.read(offset, range.length)]

  kernel.reset()
  const band = kernel.allocate(bandRows * stride)
  const filtered = kernel.allocate(Math.max(...passes.map(({ rowBytes }) => rowBytes)) + 1)
  const unpacker = new Unpacker(kernel, packing, deep && tone ? Array(colour.model === 'gray' ? 1 : 3).fill(tone) : [])
  const readers = passes.map((pass) => {
    const stored = pixelData(whole || reader.stream(range, CHUNK_BYTES, { reuse: true }), range.length)
    const rows = [kernel.allocate(pass.rowBytes), kernel.allocate(pass.rowBytes)]
    kernel.bytes(rows[0], pass.rowBytes).fill(0)
    return { ...pass, rows, feed: new Feed(inflate('deflate', stored, pass.end), pace) }
  })
  const { unfilter, keyOut } = kernel.exports
  const pixelBytes = Math.ceil(pixelBits / 8)
  function patchEnd(feed: Feed, error: unknown): false {
    if (!feed.ranOut) throw error
    const { width, height } = description
    const all = passesOf(description, { x: 0, y: 0, width, height }).at(-1)?.end ?? 0
    patchLastRows(master, height * (1 - feed.position / all), height)
    return false
  }

  try {
    for (const { feed, start } of readers) await feed.skip(start)
    for (let y = 0, bottom = window.y + window.height; y < bottom; y++) {
      const bandRow = (y - window.y) % bandRows
      for (const pass of readers) {
        if (y % pass.down !== pass.y) continue
        const { feed, rows, left, right, across } = pass
        // A row that is lost repeats the one before.
        if (
          !feed.ranOut &&
          (await feed.fill(kernel.bytes(filtered, pass.rowBytes + 1)).then(
            () => true,
            (error) => patchEnd(feed, error),
          ))
        ) {
          // Filters look only up and to the left, so what is right of the window is never needed.
          if (!unfilter(filtered, rows[0], rows[1], rowBytesOf(right, pixelBits), pixelBytes))
            throw new CorruptImageError('a row names no PNG filter')
          rows.reverse()
        }
        const [row] = rows
        if (y < window.y) continue
        const at = band + bandRow * stride + pass.windowX * channels
        unpacker.unpack({ at: row, stride: 0, left }, { at, stride: 0 }, right - left, 1, across * channels)
        if (keyValue !== undefined)
          keyOut(row + left * pixelBytes, pixelBytes, keyValue, at + channels - 1, across * channels, right - left)
      }
      if (y >= window.y && (bandRow === bandRows - 1 || y === bottom - 1))
        yield { rows: bandRow + 1, data: kernel.bytes(band, (bandRow + 1) * stride) } satisfies Band
    }
  } finally {
    for (const { feed } of readers) await feed.close()
  }
}

export function decodePng(master: Master<PngLayout>, { window }: DecodeRequest): Decoding {
  const { description, reader } = master
  const passes = passesOf(description, window)
  const stride = window.width * channelCount(description.colour)
  const streamBytes = 2 * Math.min(CHUNK_BYTES, reader.size) + JOINED_BYTES + inflateBytes('deflate', 0)
  const passBytes = passes.reduce((sum, { rowBytes }) => sum + streamBytes + 3 * rowBytes, 0)
  return {
    bytes: bandRowsFor(stride, window.height) * stride + unpackerBytes(description.layout.packing) + passBytes,
    bands: () => sampleKernels.stream((kernel) => decodeBands(kernel, master, window, passes)),
  }
}
