import assert from 'node:assert/strict'
import { test } from 'node:test'
import { decodeEmbedded, describeEmbedded, jp2SegmentBands } from '../../../worker/formats/jp2/embedded.ts'
import { budget } from '../../../worker/runtime/budget.ts'
import { createScope, memoryReader } from '../../support/direct.js'
import { encode, jp2File } from '../../support/jp2/encoder.js'
import { crop } from '../../support/jp2/windows.js'
import { maxDifference, picture } from '../../support/pixels.js'

const window = { x: 5, y: 9, width: 30, height: 20 }
const images = [picture(48, 40), picture(48, 40, 3, 9)]

function inputOf(bytes) {
  const stored = new Map()
  const indexes = { get: async (name) => stored.get(name), put: (name, value) => void stored.set(name, value) }
  return { reader: memoryReader(bytes), page: 3, indexes, scope: createScope() }
}

async function pixelsOf(bands) {
  const parts = []
  for await (const { data } of bands) parts.push(Buffer.from(data))
  return { ...window, channels: 3, data: Buffer.concat(parts) }
}

test('two pictures inside one file each give their own pixels', async () => {
  const parts = [Buffer.alloc(77), jp2File(encode(images[0])), encode(images[1]), Buffer.alloc(9)]
  const input = inputOf(Buffer.concat(parts))
  for (const [index, image] of images.entries()) {
    const range = { offset: Buffer.concat(parts.slice(0, index + 1)).length, length: parts[index + 1].length }
    const decoding = await decodeEmbedded(input, range, await describeEmbedded(input, range), { level: 0, window })
    assert.equal(maxDifference(await pixelsOf(decoding.bands()), crop(image, window)), 0)
  }
})

test('a segment is decoded while the budget is full, and its container decides whether it is YCbCr', async (t) => {
  const everything = budget.tryReserve(budget.limit)
  t.after(() => everything.release())
  const decode = (bytes, segment) =>
    pixelsOf(jp2SegmentBands(inputOf(bytes), bytes, { width: 48, height: 40, channels: 3, ...segment }, window))
  for (const image of images)
    assert.equal(maxDifference(await decode(encode(image), { ycbcr: false }), crop(image, window)), 0)
  const red = { width: 48, height: 40, channels: 3, sampleAt: (_x, _y, component) => [76, 85, 255][component] }
  const subsampled = encode(red, { components: [{}, { dx: 2 }, { dx: 2 }] })
  assert.deepEqual([...(await decode(subsampled, { ycbcr: true })).data.subarray(0, 3)], [254, 0, 0])
  assert.deepEqual([...(await decode(subsampled, { ycbcr: false })).data.subarray(0, 3)], [76, 85, 255])
  await assert.rejects(decode(encode(picture(20, 20)), {}), /smaller than its container says/)
})
