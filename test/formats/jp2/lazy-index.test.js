import assert from 'node:assert/strict'
import { test } from 'node:test'
import { decodeWindow as decodeWith } from '../../../worker/formats/jp2/decode/window.ts'
import { CodestreamIndex } from '../../../worker/formats/jp2/index/codestream-index.ts'
import { tilesOf } from '../../../worker/formats/jp2/index/tile-index.ts'
import { Walk } from '../../../worker/formats/jp2/index/walk.ts'
import { planWalk } from '../../../worker/formats/jp2/index/walk-plan.ts'
import { jp2 } from '../../../worker/formats/jp2/index.ts'
import { budget } from '../../../worker/runtime/budget.ts'
import { memoryCaches } from '../../../worker/runtime/memory-cache.ts'
import { decodeWindow } from '../../support/direct.js'
import { encode } from '../../support/jp2/encoder.js'
import { decodePackaged } from '../../support/jp2/packaged.js'
import { crop, open, windowsIn } from '../../support/jp2/windows.js'
import { maxDifference, picture, seededRandom } from '../../support/pixels.js'

const [NEAR, FAR] = [0.2, 40]
const STORED = 'jp2-survey-1'
const forget = () => {
  for (const cache of memoryCaches) cache.clear()
}

/** A master in a new isolate, with storage so far away and a count of the bytes that decodes read. */
async function watched(bytes, roundTripMs, indexes) {
  const master = await open(bytes)
  forget()
  const { reader } = master
  const seen = { bytes: 0, reads: 0 }
  const count = (ranges) => {
    seen.reads += ranges.length
    for (const { length } of ranges) seen.bytes += length
    return ranges
  }
  const read = (offset, length, lease) => count([{ length }]) && reader.read(offset, length, lease)
  const readRanges = (ranges, spare, lease) => reader.readRanges(count(ranges), spare, lease)
  const stream = (range, ...rest) => count([range]) && reader.stream(range, ...rest)
  const counting = { ...reader, roundTripMs, read, readRanges, stream }
  return { ...master, indexes: indexes ?? master.indexes, reader: counting, seen }
}

const gray = picture(512, 512, 1)
const shared = { levels: 4, order: 'RPCL', layers: 2, block: [32, 32] }
const untiled = encode(gray, shared)
const tiled = encode(gray, { ...shared, tileSize: [128, 128] })
const atHead = encode(gray, { ...shared, tileSize: [128, 128], parts: 5, plt: true, interleave: true })

test('a thumbnail reads only the head of a file whose small levels lie there', async () => {
  for (const bytes of [untiled, atHead])
    for (const distance of [NEAR, FAR]) {
      const master = await watched(bytes, distance)
      assert.equal(maxDifference(await decodeWindow(master, { level: 3 }), decodePackaged(bytes, 3)), 0)
      assert.ok(master.seen.bytes < bytes.length / 8, `${master.seen.bytes} of ${bytes.length} bytes`)
    }
})

test('from far storage, a first screen of a tiled file with no index reads it once, in one go', async () => {
  const master = await watched(tiled, FAR)
  const levels = [3, 2, 1]
  const screen = await Promise.all(levels.map((level) => decodeWindow(master, { level })))
  for (const [at, level] of levels.entries()) assert.equal(maxDifference(screen[at], decodePackaged(tiled, level)), 0)
  assert.ok(master.seen.reads <= 2 && master.seen.bytes <= tiled.length, JSON.stringify(master.seen))
  assert.equal(budget.status.reserved, 0)
})

test('the stored index grows as people zoom, with no two writes to it at once, and serves later isolates', async (t) => {
  const master = await watched(untiled, FAR)
  const background = []
  master.scope.waitUntil = (work) => background.push(work)
  const put = t.mock.method(master.indexes, 'put')
  const storedLevel = async () =>
    CodestreamIndex.read(await master.indexes.get(STORED), master.description.layout).entries.get(0).level
  for (const level of [4, 3, 1]) await decodeWindow(master, { level })
  assert.ok(put.mock.callCount() < 3)
  await Promise.all(background)
  assert.equal(await storedLevel(), 1)

  const later = await watched(untiled, FAR, master.indexes)
  const window = { x: 0, y: 0, width: 9, height: 9 }
  const corner = await decodeWindow(later, { level: 1, window })
  assert.equal(maxDifference(corner, crop(decodePackaged(untiled, 1), window)), 0)
  assert.ok(later.seen.bytes < untiled.length / 8)
  await jp2.index(later)
  assert.equal(await storedLevel(), 0)
})

test('a stored index that is cut short or of an unknown version is a miss', async () => {
  const master = await watched(tiled, FAR)
  await jp2.index(master)
  const stored = await master.indexes.get(STORED)
  const { layout } = master.description
  assert.equal(CodestreamIndex.read(stored, layout).entries.size, 16)
  for (const bytes of [stored.subarray(0, -4), stored.subarray(0, -1), stored.with(0, 3), stored.with(31, 9)])
    assert.equal(CodestreamIndex.read(bytes, layout), undefined)
})

test('walks of any plan, one after another, give the same pixels and keep the packets that they are for', async () => {
  const random = seededRandom(Number(process.env.JP2_SEED ?? 3))
  const pick = (...choices) => choices[Math.floor(random() * choices.length)]
  const image = picture(70, 56)
  for (let run = 0; run < Number(process.env.JP2_RUNS ?? 25); run++) {
    const options = {
      order: pick('RPCL', 'RLCP', 'LRCP', 'PCRL', 'CPRL'),
      layers: pick(1, 3),
      tileSize: pick(undefined, [32, 32], [24, 40]),
      precincts: pick(undefined, Array(4).fill([16, 16])),
      block: pick([4, 4], [16, 16]),
      parts: pick(1, 2, 4),
      ...Object.fromEntries(['plt', 'tlm', 'interleave', 'sop', 'openEnded'].map((name) => [name, pick(true, false)])),
    }
    const bytes = encode(image, options)
    const master = await watched(bytes, pick(NEAR, FAR))
    const { layout, levels } = master.description
    master.scope.cache = { read: false, write: false }
    let index = CodestreamIndex.of(layout)
    for (let step = 0; step < 4; step++) {
      const level = pick(0, 1, 2, 3)
      const window = pick(...windowsIn(levels[level], run + step))
      let walkedAll = false
      const decoding = await decodeWith(master, { layout, level }, window, async (_input, _layout, need) => {
        const tiles = need.tiles.filter((tile) => index.lacks(tile, level))
        if (tiles.length === 0) return tilesOf(master, layout, { index }, need)
        const chunkBytes = pick(300, 700, 5000)
        const planned = planWalk(master.reader, layout, index, { tiles, level })
        const plan = { ...planned, chunkBytes, aheadBytes: pick(1, 6) * chunkBytes, keptBytes: 1e6 }
        const walk = new Walk(master, layout, index, { tiles, level }, plan, () => {})
        index.extend(await walk.run())
        index = CodestreamIndex.read(index.write(), layout)
        walkedAll = tiles.length === need.tiles.length && !options.plt
        return tilesOf(master, layout, { index, kept: walk.kept }, need)
      })
      master.seen.bytes = 0
      const pixels = await decodeWindow({ ...master, format: { decode: () => decoding } }, { level, window })
      const where = `run ${run}, step ${step}: ${JSON.stringify(options)}`
      assert.equal(maxDifference(pixels, crop(decodePackaged(bytes, level), window)), 0, where)
      if (walkedAll) assert.equal(master.seen.bytes, 0, where)
    }
  }
})
