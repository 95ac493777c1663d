import assert from 'node:assert/strict'
import { createServer } from 'node:http'
import { after, before, beforeEach, test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import {
  API,
  apiJson,
  BLUE,
  configure,
  costsOf,
  eventually,
  forgetMemory,
  look,
  master,
  RED,
  readsOf,
  setFaults,
  tile,
} from '../support/cache.js'
import { startServer } from '../support/server.js'

const DEFAULTS = {
  'source.static': 'R2Source',
  'cache.server.revalidate_seconds': 3600,
  'cache.server.resolve_first': false,
  'cache.server.purge_missing': false,
  'cache.server.info.enabled': true,
}

let server
let masters
let kv
let id
let serial = 0

before(async () => {
  const settings = { ...API, 'cache.server.refresh_seconds': 3600 }
  server = await startServer({ worker: 'test/support/workers/faulty-caches.js', settings, readDelay: 20 })
  masters = await server.miniflare.getR2Bucket('MASTERS')
  kv = await server.miniflare.getKVNamespace('INFO')
})
after(() => server.stop())
beforeEach(async () => {
  id = `image-${++serial}.tif`
  await store(RED)
  await setFaults(server)
  await configure(server, DEFAULTS)
})

const store = async (...picture) => masters.put(id, new Uint8Array(await master(...picture)))
const info = () => server.json(`/iiif/3/${id}/info.json`)
const storedKeys = async () => (await kv.list()).keys.map(({ name }) => name).filter((name) => name.includes('/info/'))

/** Describes the master, and returns the key of its description once KV has it. */
async function described() {
  const earlier = await storedKeys()
  await info()
  return eventually(async () => (await storedKeys()).find((name) => !earlier.includes(name)))
}

test('a description is read once, however many ask at once', async () => {
  const alone = await readsOf(server, () => server.json(`/iiif/3/${id}/info.json?cache=nocache`))
  assert.ok((await readsOf(server, () => Promise.all(Array.from({ length: 8 }, info)))) <= alone)
  const [{ calls }] = await costsOf(server, info)
  assert.deepEqual(calls, {})
})

test('info.json tells where its description came from', async () => {
  const statuses = []
  for (const query of ['?cache=nocache', '', '', '?cache=recache'])
    statuses.push((await server.get(`/iiif/3/${id}/info.json${query}`, { method: 'HEAD' })).headers.get('Cache-Status'))
  assert.deepEqual(
    statuses,
    ['fwd=bypass', 'fwd=miss', 'hit', 'fwd=request'].map((outcome) => `edgeloupe; ${outcome}`),
  )
})

test('another isolate takes the description from KV, and checks the version beside its first tile', async () => {
  await described()
  const [warm] = await costsOf(server, () => look(server, tile(id)))
  await forgetMemory(server)
  const [cold] = await costsOf(server, info)
  assert.deepEqual(cold.calls, { 'MASTERS.get': 1, 'INFO.getWithMetadata': 1 })
  await forgetMemory(server)
  const [{ reads }] = await costsOf(server, () => look(server, tile(id).replace('128/max', '127/max')))
  assert.ok(reads <= warm.reads + 2)
})

test('a description in KV that is damaged or of another format version is a miss', async () => {
  const key = await described()
  const record = await kv.get(key, 'json')
  const later = { ...record, format: 2, description: { ...record.description, width: 1 } }
  for (const value of ['{"format":1,"sta', '{"format":1}', JSON.stringify(later)]) {
    await kv.put(key, value)
    await forgetMemory(server)
    assert.equal((await info()).width, 512)
  }
})

test('a description in KV of a replaced master is never used for a response', async () => {
  await described()
  await look(server, tile(id))
  await store(BLUE, 768, 512)
  await setFaults(server, { 'INFO.put': 'fail' })
  for (const check of [
    async () => assert.equal((await info()).width, 768),
    async () => assert.deepEqual((await look(server, tile(id))).colour, BLUE),
    async () => assert.deepEqual((await look(server, `/iiif/3/${id}/700,0,8,8/max/0/default.png`)).colour, BLUE),
  ]) {
    await forgetMemory(server)
    await check()
  }
})

test('a replaced master is noticed within revalidate_seconds', async () => {
  const old = await look(server, tile(id))
  await store(BLUE)
  assert.deepEqual((await look(server, tile(id))).colour, RED)
  await configure(server, { 'cache.server.revalidate_seconds': 1 })
  await sleep(1050)
  const fresh = await look(server, tile(id), { headers: { 'If-None-Match': old.headers.get('ETag') } })
  assert.deepEqual([fresh.colour, fresh.outcome], [BLUE, 'fwd=miss'])
})

test('with resolve_first a replaced or deleted master is noticed at once', async () => {
  await configure(server, { 'cache.server.resolve_first': true })
  await look(server, tile(id))
  assert.equal(await readsOf(server, async () => assert.equal((await look(server, tile(id))).outcome, 'hit')), 1)
  await store(BLUE)
  assert.deepEqual((await look(server, tile(id))).colour, BLUE)
  await masters.delete(id)
  for (const path of [tile(id), tile(id), `/iiif/3/${id}/info.json`]) assert.equal((await server.get(path)).status, 404)
})

test('a picture that needs bytes of a newer version comes wholly from that version', async () => {
  await look(server, tile(id))
  await store(BLUE)
  const { data } = await server.pixels(`/iiif/3/${id}/full/max/0/default.png`)
  assert.ok(data.every((sample, index) => sample === BLUE[index % 3]))
  assert.deepEqual((await look(server, tile(id))).colour, BLUE)
})

test('purge_missing purges a master that is gone, once, and nothing else', async () => {
  await configure(server, { 'cache.server.purge_missing': true, 'cache.server.resolve_first': true })
  await configure(server, { 'endpoint.admin.enabled': true, 'endpoint.admin.secret': API['endpoint.api.secret'] })
  const key = await described()
  assert.equal((await server.get(tile(id), { headers: { 'X-Verdict': '{"status_code":404}' } })).status, 404)
  assert.equal((await server.get(tile('never-there.tif'))).status, 404)
  await masters.delete(id)
  assert.equal((await server.get(tile(id))).status, 404)
  await eventually(async () => !(await storedKeys()).includes(key))
  assert.equal((await server.get(tile(id))).status, 404)
  const { tasks } = await apiJson(server, '/admin/status')
  assert.deepEqual(
    tasks.map(({ identifier }) => identifier),
    [id],
  )
})

test('with the info cache off, every request reads the master and none calls KV', async () => {
  await configure(server, { 'cache.server.info.enabled': false })
  for (const { calls } of await costsOf(server, () => info().then(info)))
    assert.deepEqual(Object.keys(calls), ['MASTERS.get'])
})

test('a setting that a description depends on is part of its key', async () => {
  const first = await described()
  await configure(server, { 'processor.dpi': 300 })
  assert.notEqual(await described(), first)
})

test("an origin's error page is never cached", async (t) => {
  const picture = await master(RED)
  let page
  const origin = createServer((_, response) => {
    response.writeHead(page?.status ?? 200, { ETag: page ? '"page"' : '"picture"' }).end(page?.text ?? picture)
  })
  await new Promise((resolve) => origin.listen(0, '127.0.0.1', resolve))
  t.after(() => origin.close().closeAllConnections())
  const prefix = `http://127.0.0.1:${origin.address().port}/`
  await configure(server, { 'source.static': 'HttpSource', 'HttpSource.BasicLookupStrategy.url_prefix': prefix })
  for (const status of [200, 403, 404, 500]) {
    page = { status, text: '<h1>Down for maintenance</h1>' }
    const refused = await server.get(tile(`${status}.tif`))
    assert.ok(refused.status >= 400)
    assert.match(refused.headers.get('Cache-Control'), /no-cache/)
    page = undefined
    assert.deepEqual((await look(server, tile(`${status}.tif`))).colour, RED)
  }
})

test('the check of the version adds no round trip to a tile', async () => {
  await look(server, tile(id))
  await configure(server, { 'cache.server.resolve_first': true })
  const [{ reads, roundTrips }] = await costsOf(server, () =>
    look(server, `/iiif/3/${id}/0,256,128,128/max/0/default.png`),
  )
  assert.ok(reads > roundTrips, `${reads} reads in ${roundTrips} round trips`)
})
