import assert from 'node:assert/strict'
import { test } from 'node:test'
import { OWN_HEAP_BYTES, SHARED_HEAP_BYTES, workspace } from '../../../wasm/jp2.ts'
import { ChunkCache } from '../../../worker/formats/jp2/decode/chunk-cache.ts'
import { decodedBlocks } from '../../../worker/formats/jp2/decode/decoded-blocks.ts'
import { jp2 } from '../../../worker/formats/jp2/index.ts'
import { budget, MB } from '../../../worker/runtime/budget.ts'
import { Lease } from '../../../worker/runtime/buffers.ts'
import { decodeWindow, memoryReader } from '../../support/direct.js'
import { encode } from '../../support/jp2/encoder.js'
import { encodePackaged } from '../../support/jp2/packaged.js'
import { crop, open } from '../../support/jp2/windows.js'
import { maxDifference, picture, seededRandom } from '../../support/pixels.js'

const image = picture(1300, 700)
const bytes = encodePackaged(image, { ht: true })

/** A codestream of empty packets that claims to be `width` by `height`. */
function claiming(width, height, channels, options) {
  const codestream = encode({ width: 8, height: 8, channels, sampleAt: () => 128 }, { block: [64, 64], ...options })
  for (const [index, at] of [8, 12, 24, 28].entries()) codestream.writeUInt32BE(index % 2 ? height : width, at)
  return open(codestream)
}

test('the heap stays within what is reserved for it, whatever the shape of a window', async () => {
  for (const channels of [1, 3, 4]) {
    const master = await claiming(20_000, 2000, channels, {
      levels: 8,
      reversible: false,
      colourTransform: channels > 1,
    })
    for (const [width, height] of [
      [576, 576],
      [1100, 520],
      [19_000, 9],
      [3, 1900],
    ]) {
      const { data } = await decodeWindow(master, { window: { x: 77, y: 33, width, height } })
      assert.equal(data.at(-1), 128)
      assert.ok(workspace.bytes > 0 && workspace.bytes <= SHARED_HEAP_BYTES, `${workspace.bytes} bytes`)
    }
  }
})

test('the reservation of a tile or of a strip does not grow with the master', async () => {
  for (const [width, height] of [
    [11_280, 6344],
    [32_000, 22_500],
  ]) {
    const master = await claiming(width, height, 3, { levels: 7 })
    const bytesFor = async (window) => (await jp2.decode(master, { level: 0, window })).bytes
    assert.ok((await bytesFor({ x: 5120, y: 3072, width: 512, height: 512 })) < 3 * MB)
    assert.ok((await bytesFor({ x: 0, y: 0, width, height })) < 32 * MB)
  }
})

test('with no room for the shared heap, a decode makes do with its own', async () => {
  const master = await open(bytes)
  const window = { x: 300, y: 100, width: 512, height: 512 }
  await jp2.decode(master, { level: 0, window })
  workspace.evict()
  const others = budget.tryReserve(budget.limit - SHARED_HEAP_BYTES + 1)
  try {
    assert.equal(maxDifference(await decodeWindow(master, { window }), crop(image, window)), 0)
    assert.ok(workspace.bytes > 0 && workspace.bytes <= OWN_HEAP_BYTES, `${workspace.bytes} bytes`)
  } finally {
    others.release()
  }
})

test('tiles that come at once decode each code-block once between them', async () => {
  const master = await open(bytes)
  const windows = [0, 1, 2, 3, 4, 5].map((i) => ({ x: 256 * (i % 3), y: 256 * (i & 1), width: 256, height: 256 }))
  decodedBlocks.clear()
  const keys = []
  const { set } = decodedBlocks
  decodedBlocks.set = (subband, column, row, ...rest) => {
    keys.push([subband.tile, subband.band, column, row].join())
    set.call(decodedBlocks, subband, column, row, ...rest)
  }
  const tiles = await Promise.all(windows.map((window) => decodeWindow(master, { window })))
  delete decodedBlocks.set
  for (const [index, tile] of tiles.entries()) assert.equal(maxDifference(tile, crop(image, windows[index])), 0)
  assert.ok(keys.length > 100)
  assert.equal(new Set(keys).size, keys.length)
})

test('chunks give the right bytes, and read a file about once for strips that go over it several times', async () => {
  const random = seededRandom(3)
  const words = new Uint32Array(10 * MB)
  for (let index = 0; index < words.length; index++) words[index] = index
  const file = new Uint8Array(words.buffer)
  const reader = memoryReader(file)
  let read = 0
  const stream = (range) => {
    read += range.length
    return reader.stream(range, 50_001)
  }
  const chunks = new ChunkCache({ ...reader, stream })
  for (let step = 0; step < 100; step++) {
    const ranges = [0, 1, 2, 3].map((quarter) => ({
      offset: quarter * 10 * MB + step * 95_000 + Math.floor(random() * 1000),
      length: Math.floor(random() * 500_000),
    }))
    for (const [index, got] of (await chunks.read(ranges, new Lease())).entries())
      assert.equal(Buffer.compare(got, await reader.read(ranges[index].offset, ranges[index].length)), 0)
  }
  assert.ok(read < 1.1 * file.length)
  assert.equal(await chunks.read([{ offset: 0, length: 30 * MB }], new Lease()), undefined)
})

test('a decode that is dropped half way gives its memory back', async () => {
  const decoding = await jp2.decode(await open(bytes), { level: 0, window: { x: 0, y: 0, width: 1300, height: 700 } })
  for await (const band of decoding.bands()) {
    assert.ok(band.rows < 700)
    assert.equal(budget.status.reserved, SHARED_HEAP_BYTES)
    break
  }
  assert.equal(budget.status.reserved, 0)
})
