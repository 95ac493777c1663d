import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { HttpError } from '../../worker/errors.ts'
import { Lease, withLease } from '../../worker/runtime/buffers.ts'
import { throttled } from '../../worker/storage/failures.ts'
import { openReader, statFile } from '../../worker/storage/reader.ts'
import { bytesAt, countedFile, pinned, spaced, streaming } from '../support/counted-file.js'
import { createScope } from '../support/direct.js'

const uncached = (more) => ({ ...createScope(), cache: { read: false, write: false }, ...more })
const settle = () => new Promise(setImmediate)
const never = () => new Promise(() => {})

async function passTime(t, ms, step) {
  for (let passed = 0; passed < ms; passed += step) {
    await settle()
    t.mock.timers.tick(step)
  }
}

test('simultaneous requests get their own right bytes, whichever of them ends first', async () => {
  const range = fc.record({ offset: fc.integer({ min: 0, max: 1.5e6 }), length: fc.integer({ min: 1, max: 9000 }) })
  const requests = fc.array(fc.array(range, { minLength: 1, maxLength: 30, size: 'max' }), { minLength: 2 })
  const property = fc.asyncProperty(requests, fc.boolean(), fc.boolean(), async (all, streams, cached) => {
    const counted = countedFile(2e6, { filled: true })
    const file = streams ? streaming(counted) : counted
    const read = (ranges) =>
      withLease(async (lease) => {
        const reader = await pinned(file, cached ? createScope() : uncached())
        const results = await reader.readRanges(ranges, 1e6, lease)
        const single = await reader.read(ranges[0].offset, 10, lease)
        await settle()
        assert.deepEqual([single, ...results], [{ ...ranges[0], length: 10 }, ...ranges].map(bytesAt))
      })
    await Promise.all(all.map(read))
    assert.ok(counted.mostOpen <= 16)
  })
  await fc.assert(property, { seed: 11, numRuns: 8 })
})

test('a range that is on its way is not asked for again, and neighbours are merged', async () => {
  const file = countedFile(1e9)
  const read = async (ranges) => (await pinned(file, uncached())).readRanges(ranges)
  await Promise.all(Array.from({ length: 12 }, () => read(spaced(6, 5e6, 20_000))))
  assert.equal(file.reads.length, 6)
  await Promise.all(Array.from({ length: 12 }, (_, tile) => read(spaced(6, 5e6, 20_000, tile * 20_000))))
  assert.deepEqual([file.reads.length, file.bytesRead()], [6 + 12, (6 + 72) * 20_000])
})

test('a long transfer with many gaps is shared too', async () => {
  const file = countedFile(1e8)
  const read = async () => (await pinned(streaming(file), uncached())).readRanges(spaced(200, 100_000, 500))
  await read()
  const alone = file.reads.length
  await Promise.all([read(), read(), read()])
  assert.equal(file.reads.length, 2 * alone)
})

test('a master has sixteen reads at once, with the other members of its archive', async () => {
  const file = countedFile(1e10)
  const member = (name) => ({ ...file, location: `${file.location} ${name}`, container: file.location })
  const read = async (_, i) => (await pinned(member(i))).readRanges(spaced(6, 5e6, 100, i * 1e8))
  await Promise.all(Array.from({ length: 10 }, read))
  assert.deepEqual([file.reads.length, file.mostOpen], [60, 16])
})

test('members that look at their archive as they open do not wait for their own slots', async (t) => {
  t.mock.timers.enable({ apis: ['setTimeout', 'setInterval'] })
  const archive = countedFile(1e6)
  let opened = 0
  for (let i = 0; i < 40; i++) {
    const scope = createScope()
    const read = (range) => statFile(archive, scope).then(() => archive.read(range))
    void openReader({ location: `member ${i}`, container: archive.location, read }, scope).then(() => opened++)
  }
  for (let i = 0; i < 20; i++) await settle()
  assert.deepEqual([opened, archive.mostOpen], [40, 16])
})

test('others read for themselves when the one they joined leaves or is refused', async () => {
  for (const leaves of [true, false]) {
    const file = countedFile(1e6, { filled: true })
    const client = new AbortController()
    const refuse = () => settle().then(() => Promise.reject(new HttpError(403, 'denied')))
    const owner = await pinned(streaming(file, refuse), uncached({ signal: client.signal }))
    const other = await pinned(streaming(file), uncached())
    const [first, second] = [owner.read(0, 9000), other.read(100, 5000)]
    if (leaves) client.abort()
    await assert.rejects(first, leaves ? { name: 'AbortError' } : { status: 403 })
    assert.deepEqual(await second, bytesAt({ offset: 100, length: 5000 }))
  }
})

test('reads that the runtime ended hold up others for seconds only', async (t) => {
  t.mock.timers.enable({ apis: ['setTimeout', 'setInterval', 'Date'], now: Date.now() })
  const file = countedFile(1e9, { filled: true })
  for (let i = 0; i < 3; i++) void (await pinned(streaming(file, never))).readRanges(spaced(6, 5e6, 9000, i * 1e8))
  let bytes
  void (await pinned(file)).read(0, 5000).then((read) => (bytes = read))
  await passTime(t, 30_000, 1000)
  assert.deepEqual(bytes, bytesAt({ offset: 0, length: 5000 }))
})

test('a throttle of four seconds is ridden out, and a longer one is a 503 for all who share the read', async (t) => {
  t.mock.timers.enable({ apis: ['setTimeout', 'setInterval', 'Date'], now: Date.now() + 60_000 })
  for (const ms of [4000, 60_000]) {
    const until = Date.now() + ms
    let asked = 0
    const throttle = () => ++asked && Date.now() < until && Promise.reject(throttled(10058))
    const file = streaming(countedFile(1e6), throttle)
    const readers = [await pinned(file), await pinned(file)]
    let outcomes
    void Promise.allSettled(readers.map((reader) => reader.read(0, 9000))).then((all) => (outcomes = all))
    await passTime(t, 8000, 50)
    const answers = outcomes.map(({ value, reason }) => value?.length ?? [reason.status, reason.headers])
    assert.deepEqual(answers, Array(2).fill(ms === 4000 ? 9000 : [503, { 'Retry-After': '5' }]))
    assert.ok(asked <= 10)
  }
})

test('bytes go with their lease, unless they were asked for without one or belong to a plugin', async () => {
  const file = countedFile(1e7, { filled: true })
  const reader = await pinned(streaming(file), uncached())
  const lease = new Lease()
  const kept = await reader.read(0, 10)
  const leased = [await reader.read(10, 10, lease), await reader.read(5e6, 9000, lease)]
  const plugins = await (await pinned(file, uncached())).read(6e6, 9000, lease)
  await reader.read(7e6, 10)
  lease.release()
  assert.deepEqual([kept.length, leased[1].length, plugins.length], [10, 0, 9000])
  const chunks = await Array.fromAsync(reader.stream({ offset: 0, length: 3e5 }, 1e5, { reuse: true }), (chunk) => {
    assert.equal(chunk.length, 1e5)
    return chunk
  })
  assert.deepEqual(
    chunks.map(({ length }) => length),
    [0, 0, 0],
  )
})

test('each request to storage is metered once', async () => {
  const file = countedFile(1e7)
  const metered = []
  const scope = uncached({ meter: { read: (bytes) => metered.push(bytes) } })
  const readers = [await pinned(streaming(file), scope), await pinned(streaming(file), scope)]
  await Promise.all(readers.map((reader) => reader.read(0, 9000)))
  await Array.fromAsync(readers[0].stream({ offset: 1e6, length: 3e5 }, 1e5))
  assert.deepEqual(metered, [9000, 3e5])
})
