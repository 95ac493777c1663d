import assert from 'node:assert/strict'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { after, before, test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import sharp from 'sharp'
import { folderOf, itemOf } from '../../worker/cache/keys.ts'
import { STATE_KEY } from '../../worker/state/coordination.ts'
import {
  API,
  api,
  apiJson,
  configure,
  costsOf,
  eventually,
  finished,
  master,
  outcomeOf,
  RED,
  readsOf,
  runTask,
  tile,
} from '../support/cache.js'
import { startServer } from '../support/server.js'

const state = mkdtempSync(join(tmpdir(), 'edgeloupe-state-'))
let server

async function start() {
  const files = { 'a.tif': await master(RED), 'maps/b.tif': await master(RED) }
  server = await startServer({ files, state, settings: { ...API, slash_substitute: '~' } })
}

before(start)
after(() => server.stop().finally(() => rmSync(state, { recursive: true })))

const bucket = () => server.miniflare.getR2Bucket('CACHE')
const kv = () => server.miniflare.getKVNamespace('INFO')
const kinds = async () => (await (await bucket()).list()).objects.map(({ key }) => key.split('/')[4])
const descriptionCount = async () => (await (await kv()).list()).keys.filter(({ name }) => /\/info\//.test(name)).length

test('a task is accepted, located and reported', async () => {
  const response = await api(server, '/tasks', 'POST', { verb: 'PurgeCache' })
  const { uuid } = await response.json()
  assert.deepEqual([response.status, response.headers.get('Location')], [202, `${server.url}/tasks/${uuid}`])
  const { verb, status, queued_at, started_at, stopped_at } = await finished(server, uuid)
  assert.deepEqual([verb, status], ['PurgeCache', 'SUCCEEDED'])
  assert.ok(Date.parse(queued_at) <= Date.parse(started_at) && Date.parse(started_at) <= Date.parse(stopped_at))
  assert.equal((await api(server, `/tasks/${crypto.randomUUID()}`)).status, 404)
})

test('a bad task is refused', async () => {
  const identifiers = [undefined, '', 7, 'x'.repeat(9000)]
  const items = identifiers.map((identifier) => ({ verb: 'PurgeItemFromCache', identifier }))
  for (const body of ['', '{', '[]', {}, { verb: 'Dance' }, { verb: ['PurgeCache'] }, ...items])
    assert.equal((await api(server, '/tasks', 'POST', body)).status, 400)
})

test('PurgeItemFromCache takes an identifier with either kind of slash', async () => {
  for (const identifier of ['maps/b.tif', 'maps~b.tif']) {
    await outcomeOf(server, tile('maps~b.tif'))
    await runTask(server, { verb: 'PurgeItemFromCache', identifier })
    assert.equal(await outcomeOf(server, tile('maps%2Fb.tif')), 'fwd=miss')
  }
})

test('PurgeInfoCache drops descriptions and keeps derivatives', async () => {
  await outcomeOf(server, tile('a.tif'))
  await eventually(async () => (await descriptionCount()) >= 2)
  await runTask(server, { verb: 'PurgeInfoCache' })
  assert.deepEqual([(await apiJson(server, '/status')).infoCache.size, await descriptionCount()], [0, 0])
  assert.ok((await readsOf(server, async () => assert.equal(await outcomeOf(server, tile('a.tif')), 'hit'))) > 0)
})

test('a purge reaches a prepared pyramid', async () => {
  await configure(server, { 'cache.server.source.min_pixels': 1_000_000 })
  server.write(
    'flat.png',
    await sharp(await master(RED, 1200, 1000))
      .png()
      .toBuffer(),
  )
  const keys = async () => (await (await bucket()).list()).objects.map(({ key }) => key)
  const isPrepared = async (column) => {
    const [{ calls }] = await costsOf(server, () =>
      server.bytes(`/iiif/3/flat.png/${column},0,64,64/max/0/default.jpg`),
    )
    return calls['CACHE.get'] > 0 && !calls['CACHE.put']
  }
  let column = 0
  await eventually(async () => (await isPrepared(column++)) && (await keys()).length > 2, 'the pyramid')
  await runTask(server, { verb: 'PurgeItemFromCache', identifier: 'a.tif' })
  assert.ok((await keys()).length > 2)
  await eventually(async () => (await server.usage()).budget.reserved === 0, 'the end of the preparation')
  await runTask(server, { verb: 'PurgeItemFromCache', identifier: 'flat.png' })
  await eventually(async () => {
    // A piece that was being written as the purge ran is left to the sweep.
    if ((await keys()).length === 0) return true
    await runTask(server, { verb: 'PurgeInvalidFromCache' })
  }, 'the deletion of the pyramid')
})

test('PurgeInvalidFromCache and the scheduled sweep remove what has expired, and no more', async () => {
  const { generations } = await (await kv()).get(STATE_KEY, 'json')
  for (const kind of ['image', 'prepared'])
    await (await bucket()).put(`${folderOf(itemOf('c'), generations.all)}${kind}/x`, 'x')
  await runTask(server, { verb: 'PurgeInvalidFromCache' })
  assert.deepEqual(await kinds(), ['image', 'prepared'])
  await sleep(1000)

  await configure(server, { 'cache.server.derivative.ttl_seconds': 1 })
  assert.equal((await runTask(server, { verb: 'PurgeInvalidFromCache' })).deleted, 1)
  assert.deepEqual(await kinds(), ['prepared'])

  await configure(server, { 'cache.server.derivative.ttl_seconds': null, 'cache.server.source.ttl_seconds': 1 })
  await server.bytes('/cdn-cgi/local/scheduled')
  await eventually(async () => (await kinds()).length === 0, 'the sweep')
})

test('settings, purges and a task of several batches survive a restart', async () => {
  const namespace = await kv()
  const keys = Array.from({ length: 230 }, (_, index) => `${folderOf(itemOf('many'), 0)}info/${index}`)
  await Promise.all(keys.map((key) => namespace.put(key, 'x')))
  await configure(server, { 'endpoint.iiif.1.enabled': false })
  const { uuid } = await apiJson(server, '/tasks', 'POST', { verb: 'PurgeCache' })
  await server.stop()
  await start()
  assert.equal((await server.get('/iiif/1/a.tif/info.json')).status, 403)
  assert.equal((await finished(server, uuid)).status, 'SUCCEEDED')
  assert.equal(await descriptionCount(), 0)
})

test('stored settings outlive the loss of KV and the Cache API', async () => {
  await (await kv()).delete(STATE_KEY)
  await server.miniflare.purgeCache('edgeloupe')
  await server.stop()
  await start()
  assert.equal((await server.get('/iiif/1/a.tif/info.json')).status, 403)
})

test('Sleep runs for its duration, purges nothing and holds up no other task', async () => {
  await outcomeOf(server, tile('a.tif'))
  const { uuid } = await apiJson(server, '/tasks', 'POST', { verb: 'Sleep', duration: 3600 })
  const { started_at, stopped_at } = await runTask(server, { verb: 'Sleep', duration: 0.2 })
  assert.ok(Date.parse(stopped_at) - Date.parse(started_at) >= 200)
  assert.equal((await apiJson(server, `/tasks/${uuid}`)).status, 'RUNNING')
  assert.equal(await outcomeOf(server, tile('a.tif')), 'hit')
  for (const duration of [-1, 3601, 'long', []])
    assert.equal((await api(server, '/tasks', 'POST', { verb: 'Sleep', duration })).status, 400)
})
