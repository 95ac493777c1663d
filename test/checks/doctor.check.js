import assert from 'node:assert/strict'
import { test } from 'node:test'
import { API, basic, configure, master, RED } from '../support/cache.js'
import { edgeloupe } from '../support/command.js'
import { startServer } from '../support/server.js'

const files = { 'maps/a b.tif': await master(RED), 'broken.tif': (await master(RED)).subarray(0, 100) }
const env = { ENDPOINT_API_SECRET: API['endpoint.api.secret'] }

test('doctor passes a sound deployment, and tells whether anonymous readers get in', async (t) => {
  const server = await startServer({ files, settings: API })
  t.after(() => server.stop())
  const doctor = (...args) => edgeloupe(['doctor', server.url, ...args], { env })

  const open = await doctor('maps/a b.tif')
  assert.equal(open.code, 0, open.output)
  assert.equal(open.output.match(/^ok +Caches/gm).length, 4)
  assert.match(open.output, /ok +Tile +A tile of maps\/a b.tif came/)
  assert.match(open.output, /note +Access +Anonymous readers get in/)

  for (const [identifier, text] of Object.entries({ 'broken.tif': /FAIL +Tile.*damaged/, 'no.tif': /did not give/ })) {
    const { code, output } = await doctor(identifier)
    assert.equal(code, 1)
    assert.match(output, text)
  }
  assert.match((await doctor('--user', 'admin:wrong')).output, /401[\s\S]*password is not/)

  await configure(server, { 'endpoint.public.auth.basic.enabled': true, 'endpoint.public.auth.basic.secret': 'x' })
  const closed = await doctor('maps/a b.tif')
  assert.equal(closed.code, 0, closed.output)
  assert.match(closed.output, /decodes for the operator\nok +Access +Anonymous readers do not get/)
})

test('doctor, the health check and the panel say when the cache stores nothing', async (t) => {
  const server = await startServer({
    files,
    settings: { ...API, 'endpoint.admin.enabled': true, 'endpoint.admin.secret': 'panel' },
    bindings: { CACHE: undefined },
    readDelay: 150,
  })
  t.after(() => server.stop())
  await server.production({ cacheStores: false })
  const { code, output } = await edgeloupe(['doctor', server.url], { env })
  assert.equal(code, 1)
  assert.match(output, /FAIL +Caches +The Cache API stores nothing\n +Serve from a custom domain/)
  assert.match(output, /CACHE is not bound/)
  assert.match(output, /note +Storage.*\n +Add \[placement\]/)

  const { health } = await server.json('/admin/status', { headers: { Authorization: basic('admin', 'panel') } })
  for (const { color, message } of [health, await server.json('/health')])
    assert.deepEqual([color, /stores nothing/.test(message)], ['GREEN', true])
  await configure(server, { 'endpoint.health.dependency_check': true })
  assert.equal((await (await server.get('/health')).json()).color, 'YELLOW')
})
