// When pyramids are made, resumed, distrusted and removed.
import assert from 'node:assert/strict'
import { describe, test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { Miniflare } from 'miniflare'
import { workerOptions } from '../../cli/local-worker.ts'
import { API, costsOf, eventually, runTask, setFaults } from '../support/cache.js'
import { fromPixels, picture } from '../support/pixels.js'
import {
  completions,
  fetchAndTrace,
  logged,
  prepare,
  SETTINGS,
  storedKeys,
  url,
  withServer,
} from '../support/pyramids.js'
import { testModules } from '../support/server.js'

const png = await fromPixels(picture(1100, 1100)).png({ compressionLevel: 1 }).toBuffer()
const files = { 'a.png': png }
const TILE = url('a.png', '512,512,512,512/512,/0/default')
const bucketOf = (server) => server.miniflare.getR2Bucket('CACHE')
const usesCopy = async (server, path = TILE) => (await fetchAndTrace(server, path)).fromCopy

async function bucketCalls(server, path) {
  const costs = await costsOf(server, () => server.bytes(path).then(() => sleep(200)))
  return costs.flatMap(({ calls }) => Object.keys(calls)).filter((name) => name.startsWith('CACHE'))
}

describe('the life of a pyramid', { concurrency: 4 }, () => {
  test('is left alone by nocache, and not read by recache', () =>
    withServer({ files }, async (server) => {
      assert.deepEqual(await bucketCalls(server, `${TILE}?cache=nocache`), [])
      await prepare(server, `${TILE}?cache=recache`)
      assert.deepEqual(await bucketCalls(server, `${TILE}?cache=false`), [])
      assert.ok(!(await usesCopy(server, `${TILE}?cache=recache`)))
      assert.ok(await usesCopy(server))
    }))

  for (const [why, options] of Object.entries({
    'when switched off': { settings: { 'cache.server.source.enabled': false } },
    'for a small master': { settings: { 'cache.server.source.min_pixels': 2_000_000 } },
    'without a bucket': { bindings: { CACHE: undefined } },
  }))
    test(`does not begin ${why}`, () =>
      withServer({ files, ...options }, async (server) => assert.deepEqual(await bucketCalls(server, TILE), [])))

  test('goes on where the last run stopped, and serves the rows it has', () =>
    withServer(
      { files, settings: { 'cache.server.source.pixels_per_run': 1_500_000, 'cache.server.revalidate_seconds': 3600 } },
      async (server) => {
        const expected = await server.bytes(TILE)
        await eventually(() => logged(server, /^Prepared part of/).length)
        const bucket = await bucketOf(server)
        const first = (await storedKeys(server)).find((key) => key.endsWith('/0/0/0'))
        const { uploaded } = await bucket.head(first)
        await setFaults(server, { FILES: 'stall' })
        assert.deepEqual(await server.bytes(TILE, { signal: AbortSignal.timeout(30_000) }), expected)
        await setFaults(server)
        await prepare(server, TILE)
        assert.deepEqual((await bucket.head(first)).uploaded, uploaded)
        assert.deepEqual(await server.bytes(TILE), expected)
        for (const path of ['1024,1024,76,76/76,', '0,0,1024,1024/512,'].map((it) => url('a.png', `${it}/0/default`))) {
          assert.ok(await usesCopy(server, path))
          assert.equal((await server.pixels(path)).channels, 3)
        }
      },
    ))

  test('happens once among several isolates', async () => {
    const options = { modules: await testModules(), settings: { ...SETTINGS, 'source.static': 'R2Source' } }
    const names = ['edgeloupe', 'second', 'third']
    const workers = names.map((name) => ({ config: { ...workerOptions(options).config, name } }))
    const server = { logs: [] }
    const miniflare = new Miniflare({
      cf: false,
      workers,
      handleStructuredLogs: ({ message }) => server.logs.push(message),
    })
    try {
      await (await miniflare.getR2Bucket('MASTERS')).put('a.png', png)
      const isolates = await Promise.all(names.map((name) => miniflare.getWorker(name)))
      const askAll = (path) =>
        Promise.all(
          isolates.map(async (isolate) =>
            Buffer.from(await (await isolate.fetch(`http://localhost${path}`)).arrayBuffer()),
          ),
        )
      const [expected] = await askAll(TILE)
      await eventually(async () => (await askAll(TILE)).every((body) => body.equals(expected)) && completions(server))
      const requests = (await askAll('/__usage')).map((report) => JSON.parse(report).requests)
      assert.equal(requests.flat().filter(({ calls }) => calls['CACHE.put'] > 1).length, 1)
      assert.equal(completions(server), 1)
    } finally {
      await miniflare.dispose()
    }
  })

  for (const [harm, isHarmed, value] of [
    ['a group is deleted', (key) => key.endsWith('/0/1/0')],
    ['a group is overwritten', (key) => key.endsWith('/0/1/0'), png],
    ['its manifest is garbled', (key) => key.endsWith('/manifest'), '{"version":1,"levels":[[7]]}'],
  ])
    test(`starts again when ${harm}, and no request fails`, () =>
      withServer({ files }, async (server) => {
        const expected = await server.bytes(`${TILE}?cache=nocache`)
        await prepare(server, TILE)
        const key = (await storedKeys(server)).find(isHarmed)
        await sleep(1000)
        await (await bucketOf(server))[value ? 'put' : 'delete'](key, value)
        assert.deepEqual((await fetchAndTrace(server, TILE)).body, expected)
        await eventually(async () => (await server.bytes(TILE)) && completions(server) === 2)
        const { body, fromCopy } = await fetchAndTrace(server, TILE)
        assert.ok(fromCopy && body.equals(expected))
      }))

  test('survives a bucket that fails', () =>
    withServer({ files }, async (server) => {
      const expected = await server.bytes(`${TILE}?cache=nocache`)
      for (const faults of [{ CACHE: 'fail' }, { 'CACHE.put': 'fail' }]) {
        const failures = logged(server, /has stopped/).length
        await setFaults(server, faults)
        assert.deepEqual(await server.bytes(TILE), expected)
        await eventually(() => logged(server, /has stopped/).length > failures)
      }
      await setFaults(server)
      await prepare(server, TILE)
      for (const faults of [{ CACHE: 'fail' }, { CACHE: 'stall' }]) {
        await setFaults(server, faults)
        assert.deepEqual(await server.bytes(TILE), expected)
      }
      await setFaults(server)
      assert.ok(await usesCopy(server))
    }))

  test('rests after a damaged master, whose sound rows are still served', () =>
    withServer({ files: { 'a.png': png.subarray(0, 0.7 * png.length) } }, async (server) => {
      const top = url('a.png', '0,0,512,512/512,/0/default')
      await server.bytes(top)
      await eventually(() => logged(server, /has stopped.*damaged/).length)
      assert.ok(await usesCopy(server, top))
      assert.ok(!(await bucketCalls(server, top)).includes('CACHE.put'))
      assert.match(await (await server.get(TILE)).text(), /damaged/)
      assert.equal((await server.json('/__usage')).budget.reserved, 0)
    }))

  test('ends when it expires', () =>
    withServer({ files, settings: { 'cache.server.source.ttl_seconds': 3600, ...API } }, async (server) => {
      await prepare(server, TILE)
      const bucket = await bucketOf(server)
      const key = (await storedKeys(server)).find((name) => name.endsWith('/manifest'))
      const manifest = await (await bucket.get(key)).json()
      await sleep(1200)
      await bucket.put(key, JSON.stringify({ ...manifest, created: manifest.created - 3_600_000 }))
      assert.ok(!(await usesCopy(server)))
      await eventually(() => completions(server) === 2)
    }))

  test('is longer while it is in use, and the sweep then spares all of it', () =>
    withServer({ files, settings: { 'cache.server.source.ttl_seconds': 8, ...API } }, async (server) => {
      await prepare(server, TILE)
      const keys = await storedKeys(server)
      for (const end = Date.now() + 8500; Date.now() < end; await sleep(400)) await server.bytes(TILE)
      assert.equal((await runTask(server, { verb: 'PurgeInvalidFromCache' })).deleted, 0)
      assert.ok(await usesCopy(server))
      assert.deepEqual([await storedKeys(server), completions(server)], [keys, 1])
      await eventually(async () => {
        await runTask(server, { verb: 'PurgeInvalidFromCache' })
        return (await sleep(1000, await storedKeys(server))).length === 0
      }, 'its expiry once out of use')
    }))

  test('ends with a purge or a new master, and touches no master in a shared bucket', () => {
    const settings = { ...API, 'source.static': 'R2Source', 'cache.server.resolve_first': true }
    return withServer({ settings, bindings: { MASTERS: { type: 'r2', name: 'cache' } } }, async (server) => {
      const bucket = await bucketOf(server)
      await bucket.put('a.png', png)
      await prepare(server, TILE)
      const old = await server.bytes(TILE)
      const { etag } = await bucket.put(
        'a.png',
        await fromPixels(picture(1100, 1100, 3, 2))
          .png()
          .toBuffer(),
      )
      const renewed = await server.bytes(TILE)
      assert.ok(!renewed.equals(old) && renewed.equals(await server.bytes(`${TILE}?cache=nocache`)))
      await eventually(() => completions(server) === 2)
      await runTask(server, { verb: 'PurgeItemFromCache', identifier: 'a.png' })
      const { objects } = await bucket.list()
      assert.deepEqual(
        objects.map((object) => [object.key, object.etag]),
        [['a.png', etag]],
      )
      assert.ok(!(await usesCopy(server)))
    })
  })
})
