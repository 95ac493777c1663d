// The stand-in for production has to bite, or every test that relies on it passes for nothing.
import assert from 'node:assert/strict'
import { after, before, test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { eventually } from './cache.js'
import { instrument } from './coverage.js'
import { startServer } from './server.js'

let server
before(async () => {
  const settings = { 'endpoint.api.enabled': true, 'endpoint.api.secret': 'secret' }
  server = await startServer({ worker: 'test/support/workers/stand-in.js', settings })
})
after(() => server.miniflare.dispose().catch(() => {}))

test('KV and R2 take one write a second to a key', async () => {
  const [kv, kvAgain, r2, r2Again] = await server.json('/try/writes')
  assert.deepEqual([kv, r2], ['done', 'done'])
  assert.match(kvAgain, /429/)
  assert.match(r2Again, /\(10058\)$/)
})

test('R2 throttles simultaneous reads of one object, and composes keys', async () => {
  const outcomes = await server.json('/try/reads')
  assert.match(outcomes.pop(), /simultaneous reads.*\(10058\)$/)
  assert.deepEqual(outcomes, Array(20).fill('done'))
  assert.deepEqual(await server.json('/try/spellings'), ['found', 'priv\u00e9/K'])
})

test('a Cache API key on a foreign host is a breach, and the server uses none', async () => {
  await (await server.get('/health')).text()
  assert.deepEqual((await server.usage()).breaches, [])
  await server.json('/try/foreignKey')
  assert.match((await server.usage()).breaches.join(), /under elsewhere.invalid/)
})

test('500 blocked renderings show in the health check and the status', async () => {
  const [health, status] = await server.json('/try/crowd')
  assert.deepEqual([health.color, status.budget.waiting], ['YELLOW', 500])
})

test('clocks and timers leave CPU time out', async () => {
  await server.production({ cpuFreeClocks: true })
  assert.deepEqual(await server.json('/try/clock'), [{ elapsed: 0, late: false }, true])
  await server.production({ cpuFreeClocks: false })
})

test('background work is ended, and runs no finally block', async () => {
  await server.production({ backgroundMs: 50 })
  await server.json('/try/start')
  const stopped = await eventually(async () => {
    const { ticks } = await server.json('/try/background')
    await sleep(200)
    const later = await server.json('/try/background')
    return later.ticks === ticks && later
  })
  assert.deepEqual([stopped.finished, (await server.usage()).budget.reserved], [false, 32e6])
})

test('a plugin that holds 200 MB fails the test that runs it', { skip: Boolean(instrument) }, async () => {
  await (await server.get('/iiif/3/none/info.json?hoard')).text()
  await assert.rejects(server.stop(), /held more than 128 MB/)
})
