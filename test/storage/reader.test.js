import assert from 'node:assert/strict'
import { it } from 'node:test'
import fc from 'fast-check'
import { memoryCaches } from '../../worker/runtime/memory-cache.ts'
import { openReader } from '../../worker/storage/reader.ts'
import { mergeRanges } from '../../worker/storage/spans.ts'
import { bytesAt, countedFile, pinned, spaced } from '../support/counted-file.js'
import { createScope } from '../support/direct.js'

it('reads the head in place of a stat, and nothing when the stat is known', async () => {
  const file = countedFile(1e6)
  await pinned(file)
  assert.deepEqual(file.reads, [])
  await (await openReader(file, createScope())).read(100, 60_000)
  assert.deepEqual(file.reads, [{ offset: 0, length: 65_536 }])
})

it('returns the right bytes for any ranges, through the cache and past 4 GiB', async () => {
  const file = countedFile(2 ** 33, { filled: true })
  const offset = fc.tuple(fc.constantFrom(0, 2 ** 32 - 1e6), fc.integer({ min: 0, max: 3e6 })).map(([a, b]) => a + b)
  const range = fc.record({ offset, length: fc.nat(30_000) })
  const property = fc.asyncProperty(fc.array(range, { maxLength: 40, size: 'max' }), async (ranges) => {
    const reader = await pinned(file)
    assert.deepEqual(await reader.readRanges(ranges), ranges.map(bytesAt))
    for (const one of ranges.slice(0, 3)) assert.deepEqual(await reader.read(one.offset, one.length), bytesAt(one))
  })
  await fc.assert(property, { seed: 2, numRuns: 15 })
})

it('merges near ranges and reads far ones exactly, six at a time', async () => {
  const near = countedFile(1e9)
  await (await pinned(near)).readRanges(spaced(50, 1100, 1000))
  assert.deepEqual(near.reads, [{ offset: 0, length: 54_900 }])
  const far = countedFile(1e9)
  await (await pinned(far)).readRanges(spaced(20, 5e6, 20_000))
  assert.deepEqual([far.reads.length, far.bytesRead(), far.mostOpen], [20, 400_000, 6])
})

it('reads at most 4 times the bytes wanted when two round trips allow it', async () => {
  const range = fc.record({ offset: fc.integer({ min: 0, max: 400_000 }), length: fc.integer({ min: 1, max: 9000 }) })
  const property = fc.asyncProperty(fc.array(range, { maxLength: 12, size: 'max' }), async (ranges) => {
    const file = countedFile(1e6)
    await (await pinned(file)).readRanges(ranges)
    assert.ok(file.bytesRead() <= 4 * ranges.reduce((sum, { length }) => sum + length, 0))
  })
  await fc.assert(property, { seed: 3 })
})

it('spends spare bytes only if they buy two round trips', async () => {
  for (const [spareBytes, spans] of [
    [4e6, 12],
    [3e6, 20],
  ])
    assert.equal(mergeRanges(spaced(20, 400_000, 100), 100, spareBytes).length, spans)
})

it('holds little more than the wanted bytes, however much it reads through', async () => {
  const ranges = spaced(900, 100_000, 500)
  const results = await (await pinned(countedFile(1e8))).readRanges(ranges)
  const held = [...new Set(results.map(({ buffer }) => buffer))].reduce((sum, { byteLength }) => sum + byteLength, 0)
  assert.ok(held <= 900 * 500 + 2 ** 19, `${held} bytes`)
})

it('shares blocks between readers of one version, unless caches are bypassed or purged', async () => {
  const file = countedFile(1e7)
  await (await pinned(file)).read(1_040_000, 20_000)
  await (await pinned(file)).readRanges([{ offset: 1_050_000, length: 5000 }])
  assert.equal(file.reads.length, 1)
  await (await pinned(file, { ...createScope(), cache: { read: false, write: false } })).read(1_040_000, 20_000)
  await (await openReader(file, createScope(), file.stat, 1)).read(1_040_000, 20_000)
  file.stat = { ...file.stat, version: '2' }
  await (await pinned(file)).read(1_040_000, 20_000)
  assert.equal(file.reads.length, 4)
})

it('stays far from 1,000 requests however a format walks, and bounds its cache', async () => {
  const walks = {
    headers: async (reader) => {
      for (const { offset } of spaced(5000, 40_000)) await reader.read(offset, 12)
    },
    strips: async (reader) => {
      for (const strip of spaced(3000, 70_000, 70_000)) await reader.readRanges([strip])
    },
    columns: async (reader) => {
      for (let row = 0; row < 50; row++) await reader.readRanges(spaced(20, 300_000, 2000, row * 6e6))
    },
  }
  for (const [name, walk] of Object.entries(walks)) {
    const file = countedFile(3e8)
    await walk(await pinned(file))
    assert.ok(file.reads.length < 800, `${name} made ${file.reads.length} requests`)
  }
  assert.ok(memoryCaches.find(({ name }) => name === 'source blocks').bytes <= 8e6)
})

it('refuses a range that is no range, and stops when its signal aborts', async () => {
  const stop = new AbortController()
  const reader = await pinned(countedFile(1e9), { ...createScope(), signal: stop.signal })
  for (const [offset, length] of [
    [-1, 2],
    [0, -1],
    [Number.NaN, 1],
    [0.5, 1],
    [0, 2 ** 60],
  ])
    await assert.rejects(reader.read(offset, length), /damaged/)
  stop.abort()
  await assert.rejects(reader.read(0, 1), { name: 'AbortError' })
})
