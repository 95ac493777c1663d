import assert from 'node:assert/strict'
import { test } from 'node:test'
import { BlockTable } from '../../../worker/formats/jp2/decode/block-table.ts'
import { codeBlock } from '../../../worker/formats/jp2/decode/code-block.ts'
import { decodedBlocks } from '../../../worker/formats/jp2/decode/decoded-blocks.ts'
import { Lease } from '../../../worker/runtime/buffers.ts'
import { seededRandom } from '../../support/pixels.js'

const resolution = { blockWidth: 6, blockHeight: 6 }
const bounds = { x0: 0, y0: 0, x1: 2 ** 20, y1: 2 ** 20 }

/** Blocks that differ in few places, so that a key which leaves one out is soon mistaken for another. */
function blocksFrom(seed, files) {
  const random = seededRandom(seed)
  const below = (count) => Math.floor(random() * count)
  function next() {
    const [file, tile, band, column, row] = [files[below(files.length)], below(6), below(6), below(14), below(14)]
    const subband = { file, tile, band, resolution, bounds, quantizer: { skip: below(4) } }
    return { name: [file, tile, band, column, row].join(), at: [subband, column, row] }
  }
  return { below, next }
}

test('a table of blocks gives back what was set, as it grows and for offsets past 4 GB', () => {
  const { below, next } = blocksFrom(1, [1])
  const table = new BlockTable(new Lease())
  const slab = Uint8Array.from({ length: 9000 }, () => below(256))
  const model = new Map()
  for (let count = 0; count < 9000; count++) {
    const { name, at } = next()
    assert.equal(table.add(...at), !model.has(name))
    assert.equal(table.awaits(...at), !model.has(name))
    if (model.has(name)) continue
    const contributions = Array.from({ length: below(5) }, () => [1 + below(9), below(2 ** below(41)), below(2 ** 16)])
    const coded = {
      ...codeBlock(...at),
      zeroPlanes: below(9),
      leastSkip: below(9),
      contributions: contributions.flat(),
    }
    const decoded = { bytes: slab.subarray(count, count + below(50)), sampleBytes: below(5), plane: below(9) }
    if (count % 3) table.setCoded(coded)
    else table.setDecoded(...at, decoded)
    model.set(name, [at, count % 3 ? coded : decoded])
  }
  assert.ok(model.size > 4000)
  for (const [at, block] of model.values()) assert.deepEqual(table.get(...at), block)
})

test('the cache of decoded blocks gives the latest bytes or none, only for a skip that they suit', () => {
  decodedBlocks.clear()
  const { below, next } = blocksFrom(
    2,
    ['a', 'b', 'c', 'd'].map((key) => decodedBlocks.fileOf(key)),
  )
  const model = new Map()
  let hits = 0
  for (let count = 0; count < 120_000; count++) {
    const { name, at } = next()
    const [found, known] = [decodedBlocks.get(...at), model.get(name)]
    if (found) {
      const { bytes, leastSkip, mostSkip, ...packed } = known
      const { skip } = at[0].quantizer
      assert.deepEqual(found, { bytes, ...packed })
      assert.ok(leastSkip <= skip && skip <= mostSkip)
      hits++
      continue
    }
    // Small blocks fill the table first, and large ones the slabs.
    const bytes = new Uint8Array(below(count < 60_000 ? 40 : 2000)).fill(count)
    const packing = { sampleBytes: below(5), plane: below(30), leastSkip: below(2), mostSkip: 2 + below(2) }
    decodedBlocks.set(...at, bytes, packing)
    model.set(name, { bytes, ...packing })
    assert.ok(decodedBlocks.bytes <= decodedBlocks.maxBytes)
  }
  assert.ok(hits > 25_000, `${hits} hits`)
  decodedBlocks.clear()
  assert.equal(decodedBlocks.size, 0)
})

test('a reader that was forgotten never gets the number of another', () => {
  const keys = Array.from({ length: 600 }, (_, index) => `reader ${index % 300}`)
  const owners = new Map()
  for (const key of keys) {
    const file = decodedBlocks.fileOf(key)
    assert.equal(owners.get(file) ?? key, key)
    assert.equal(decodedBlocks.fileOf(key), file)
    owners.set(file, key)
  }
})
