// Two data centres and a second isolate in the first. They share R2, KV and the Durable Object, but no memory.
import assert from 'node:assert/strict'
import { after, before, test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { Miniflare } from 'miniflare'
import { bundleWorker } from '../../cli/bundle.ts'
import { workerOptions } from '../../cli/local-worker.ts'
import { CACHE_PREFIX } from '../../worker/cache-prefix.ts'
import { STATE_KEY } from '../../worker/state/coordination.ts'
import {
  API,
  api,
  apiJson,
  configure,
  eventually,
  finished,
  master,
  outcomeOf,
  RED,
  readsOf,
  runTask,
  setFaults,
  tile,
} from '../support/cache.js'

const CENTRES = { edgeloupe: 'here', sibling: 'here', elsewhere: 'there' }
const REFRESH_MS = 1000
/** Masters that look as much like cached items as a master can. */
const MASTERS = ['a.tif', 'b.tif', 'c.tif', 'edgeloupe-cache/v1/x.tif', `${CACHE_PREFIX}v1/left-here.tif`]

let miniflare
let bucket
let here
let sibling
let there

before(async () => {
  const modules = await bundleWorker("export { default, Coordinator } from './test/support/workers/data-centre.js'")
  const settings = {
    ...API,
    'endpoint.api.enabled': 'true',
    'cache.server.refresh_seconds': String(REFRESH_MS / 1000),
    'cache.server.revalidate_seconds': '3600',
  }
  const workers = Object.entries(CENTRES).map(([name, value]) => {
    // Both bindings name one bucket.
    const bindings = { CACHE: { type: 'r2', name: 'masters' }, DATA_CENTRE: { type: 'text', value } }
    const worker = workerOptions({ modules, settings, bindings, direct: true, port: 0 })
    return { ...worker, config: { ...worker.config, name } }
  })
  miniflare = new Miniflare({ host: '127.0.0.1', port: 0, cf: false, workers, handleStructuredLogs() {} })
  ;[here, sibling, there] = await Promise.all(Object.keys(CENTRES).map(clientOf))
  bucket = await miniflare.getR2Bucket('MASTERS')
  const red = new Uint8Array(await master(RED))
  for (const key of MASTERS) await bucket.put(key, red)
})

after(async () => {
  const reports = await Promise.all([here, sibling, there].map(({ usage }) => usage())).finally(() =>
    miniflare.dispose(),
  )
  assert.deepEqual(
    reports.flatMap(({ breaches }) => breaches),
    [],
  )
})

async function clientOf(name) {
  const { origin } = await miniflare.unsafeGetDirectURL(name)
  const get = (path, init) => fetch(origin + path, init)
  const bytes = async (path, init) => (await get(path, init)).arrayBuffer()
  return { get, bytes, usage: async () => (await get('/__usage')).json() }
}

const lag = (server) => server.bytes(`/__lag?key=${STATE_KEY}`)
const catchUp = (server) => server.bytes('/__lag?off')
const bucketKeys = async () => (await bucket.list()).objects.map(({ key }) => key)
const cachedKeys = async () => (await bucketKeys()).filter((key) => !MASTERS.includes(key))
const tagOf = async (server, identifier) => (await server.get(tile(identifier), { method: 'HEAD' })).headers.get('ETag')

test('an isolate that has never seen the stored settings serves nothing without them', async () => {
  const status = async () => (await there.get('/iiif/3/c.tif/info.json')).status
  await setFaults(there, { INFO: 'fail', COORDINATOR: 'fail' })
  assert.equal(await status(), 503)
  await setFaults(there)
  assert.equal(await status(), 200)

  await setFaults(there, { INFO: 'fail', COORDINATOR: 'fail' })
  await eventually(async () => (await (await there.get('/health')).json()).color === 'YELLOW')
  assert.equal(await status(), 200, 'a running isolate keeps what it has')
  await setFaults(there)
})

test('a purge holds at once where it was made, and elsewhere once KV has caught up', async () => {
  for (const server of [here, there])
    for (const name of ['a.tif', 'b.tif']) assert.equal(await outcomeOf(server, tile(name)), 'fwd=miss')
  const oldTag = await tagOf(sibling, 'a.tif')
  await Promise.all([here, sibling, there].map(lag))

  const { uuid } = await apiJson(here, '/tasks', 'POST', { verb: 'PurgeItemFromCache', identifier: 'a.tif' })
  const reads = await readsOf(here, async () => assert.equal(await outcomeOf(here, tile('a.tif')), 'fwd=miss'))
  assert.ok(reads >= 2, 'neither the description nor the bytes of the master were kept')
  await sleep(REFRESH_MS / 10)
  assert.notEqual(await tagOf(sibling, 'a.tif'), oldTag, 'the same data centre does not wait for KV')
  await finished(here, uuid)
  await sleep(REFRESH_MS)
  assert.equal(await tagOf(there, 'a.tif'), oldTag, 'KV is lagging')

  await Promise.all([sibling, there].map(catchUp))
  await sleep(REFRESH_MS)
  assert.equal(await outcomeOf(there, tile('a.tif')), 'fwd=miss')
  assert.equal(await outcomeOf(here, tile('a.tif')), 'hit', 'the old state in KV did not undo the purge')
  for (const server of [here, there]) assert.equal(await outcomeOf(server, tile('b.tif')), 'hit')
  await catchUp(here)
})

test('a burst of purges and changes from both sides is published whole, though KV limits writes', async () => {
  const names = ['a.tif', 'b.tif', 'c.tif']
  const oldTags = await Promise.all(names.map((name) => tagOf(there, name)))
  const changes = { max_width: 3001, max_height: 3002, max_scale: 3, 'cache.client.max_age': 3004 }
  const [tasks] = await Promise.all([
    Promise.all(names.map((identifier) => apiJson(here, '/tasks', 'POST', { verb: 'PurgeItemFromCache', identifier }))),
    ...Object.entries(changes).map(([key, value], index) => configure([here, sibling][index % 2], { [key]: value })),
  ])
  for (const { uuid } of tasks) assert.equal((await finished(here, uuid)).status, 'SUCCEEDED')
  await eventually(async () => {
    const response = await there.get('/iiif/3/a.tif/info.json')
    const { maxWidth, maxHeight, extraFeatures } = await response.json()
    const aged = response.headers.get('Cache-Control').includes('max-age=3004')
    return aged && maxWidth === 3001 && maxHeight === 3002 && extraFeatures.includes('sizeUpscaling')
  }, 'every change')
  await sleep(REFRESH_MS)
  for (const [index, name] of names.entries()) assert.notEqual(await tagOf(there, name), oldTags[index])
})

test('an isolate that cannot read KV asks the Durable Object', async () => {
  await setFaults(there, { INFO: 'fail' })
  await configure(here, { 'endpoint.iiif.1.enabled': false })
  await eventually(async () => (await there.get('/iiif/1/a.tif/info.json')).status === 403)
  await setFaults(there)
})

test('the R2 tier is shared, and purges delete from it without touching a master', async () => {
  await configure(here, { 'cache.server.derivative.shared': true })
  await api(there, '/configuration')
  const mirrored = (name) => tile(name).replace('/0/', '/!0/')
  for (const name of ['a.tif', 'b.tif']) assert.equal(await outcomeOf(here, mirrored(name)), 'fwd=miss')
  await eventually(async () => (await cachedKeys()).length === 2)
  assert.equal(await outcomeOf(there, mirrored('a.tif')), 'hit')
  for (const key of await cachedKeys())
    assert.equal((await here.get(`/iiif/3/${encodeURIComponent(key)}/info.json`)).status, 404)

  const purgeItem = (identifier) => runTask(here, { verb: 'PurgeItemFromCache', identifier })
  await Promise.all(['a.tif', '../', '*', CACHE_PREFIX].map(purgeItem))
  assert.equal((await cachedKeys()).length, 1)
  await runTask(here, { verb: 'PurgeCache' })
  assert.deepEqual(await bucketKeys(), MASTERS.toSorted())
  await sleep(REFRESH_MS)
  assert.equal(await outcomeOf(there, mirrored('b.tif')), 'fwd=miss')
})

test('a task whose storage keeps failing ends with the cause', async () => {
  const body = JSON.stringify({ verb: 'PurgeInvalidFromCache' })
  const uuid = await (await here.get('/__doomed-task', { method: 'POST', body })).text()
  const { status, exception } = await finished(here, uuid)
  assert.deepEqual([status, exception], ['FAILED', 'R2 is down'])
})
