import assert from 'node:assert/strict'
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { API, api, basic, configure, look, master, RED, setFaults, tile } from '../support/cache.js'
import { startServer } from '../support/server.js'

async function health(server) {
  const response = await server.get('/health')
  return { status: response.status, ...(await response.json()) }
}

const GREEN = { status: 200, color: 'GREEN', message: null, possibleColors: ['GREEN', 'YELLOW', 'RED'] }

test('/health exercises sources and caches when asked to', async (t) => {
  const files = { 'a.tif': await master(RED) }
  const server = await startServer({ files, worker: 'test/support/workers/faulty-caches.js', settings: API })
  t.after(() => server.stop())
  async function expectRed(faults, pattern) {
    await setFaults(server, faults)
    const { status, color, message } = await health(server)
    assert.deepEqual([status, color], [500, 'RED'])
    assert.match(message, pattern)
    assert.doesNotMatch(message, /is down|a\.tif/, 'the answer is public')
    await setFaults(server)
  }

  await setFaults(server, { FILES: 'fail', CACHE: 'fail' })
  assert.deepEqual(await health(server), GREEN)
  await configure(server, { 'endpoint.health.dependency_check': true })
  await expectRed({ CACHE: 'fail' }, /CACHE bucket/)
  await expectRed({ 'INFO.put': 'fail', edge: 'fail' }, /Cache API.*INFO/)
  await expectRed({ FILES: 'fail' }, /source/)
  assert.deepEqual(await health(server), GREEN)
  assert.deepEqual((await (await server.miniflare.getR2Bucket('CACHE')).list()).objects, [])

  await look(server, tile('a.tif'))
  assert.deepEqual(await health(server), GREEN)
  await expectRed({ FILES: 'fail' }, /source/)
  rmSync(join(server.folder, 'a.tif'))
  await expectRed({}, /no longer there/)
  assert.deepEqual(await health(server), GREEN)

  await configure(server, { 'endpoint.health.enabled': false })
  assert.equal((await server.get('/health')).status, 403)
})

test('without the optional bindings everything works but tasks and PUT, and a blank secret opens nothing', async (t) => {
  const server = await startServer({
    files: { 'a.tif': await master(RED) },
    bindings: { INFO: undefined, CACHE: undefined, COORDINATOR: undefined },
    settings: {
      ...API,
      'endpoint.admin.enabled': true,
      'endpoint.health.dependency_check': true,
      'cache.server.derivative.shared': true,
    },
  })
  t.after(() => server.stop())
  for (const outcome of ['fwd=miss', 'hit']) assert.equal((await look(server, tile('a.tif'))).outcome, outcome)
  assert.deepEqual(await health(server), GREEN)
  for (const path of ['/status', '/configuration', '/inspect?identifier=a.tif'])
    assert.equal((await api(server, path)).status, 200)
  await server.bytes('/cdn-cgi/local/scheduled')
  const form = { 'Content-Type': 'application/x-www-form-urlencoded' }
  assert.equal((await api(server, '/admin/cache/purge', 'POST', 'type=single&id=a.tif', form)).status, 200)
  assert.equal((await look(server, tile('a.tif'))).outcome, 'fwd=miss')
  for (const response of [
    await api(server, '/configuration', 'PUT', {}),
    await api(server, '/tasks', 'POST', { verb: 'PurgeCache' }),
  ]) {
    assert.equal(response.status, 501)
    assert.match(await response.text(), /COORDINATOR/)
  }
  const shut = await server.get('/admin', { headers: { Authorization: basic('admin', '') } })
  assert.equal(shut.status, 403)
  assert.match(await shut.text(), /endpoint\.admin\.secret is blank/)
})
