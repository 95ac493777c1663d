// Programs and settings that were written for a release keep working. `npm run typecheck` compiles the programs.

import assert from 'node:assert/strict'
import { after, test } from 'node:test'
import { environmentSettings } from '../../worker/settings/environment.ts'
import { environmentName, parseSetting, resolveSettings } from '../../worker/settings/schema.ts'
import { basic, eventually, master, RED } from '../support/cache.js'
import { startServer } from '../support/server.js'
import released from './0.1.0/settings.json' with { type: 'json' }

const server = await startServer({
  worker: 'test/release/0.1.0/app.ts',
  files: { 'a.tif': await master(RED, 64, 48) },
  settings: {
    'source.delegate': true,
    'FilesystemSource.lookup_strategy': 'ScriptLookupStrategy',
    'endpoint.api.enabled': true,
    'endpoint.api.secret': 'secret',
  },
  bindings: { STAFF_TOKEN: { type: 'text', value: 'open sesame' } },
})
after(() => server.stop())

const whole = (identifier) => `/images/iiif/3/${encodeURIComponent(identifier)}/full/max/0/default.png`

test('every setting keeps its default, its names and the values that it took', () => {
  const defaults = resolveSettings()
  for (const [key, { default: value, aliases = [], choices = [], min, max }] of Object.entries(released)) {
    assert.equal(defaults[key], value, key)
    for (const allowed of [...choices, min, max].filter((one) => one !== undefined))
      assert.equal(parseSetting(key, String(allowed)), allowed, key)
    for (const name of [key, ...aliases].flatMap((one) => [one, environmentName(one)]))
      assert.deepEqual(environmentSettings({ [name]: String(value) }), { [key]: String(value) }, name)
  }
})

test('the app keeps its own paths, and the server answers under its base', async () => {
  assert.equal(String(await server.bytes('/')), 'The catalogue')
  const info = await server.json('/images/iiif/3/a.tif/info.json')
  assert.equal(info.id, `${server.url}/images/iiif/3/a.tif`)
  assert.deepEqual(info.seen, { width: 64, height: 48, pageCount: 1 })
  assert.equal((await server.json('/images/iiif/2/a.tif/info.json')).attribution, 'The library')
  assert.equal((await server.json('/images/health')).color, 'GREEN')
})

test("the delegate's verdicts, lookup, redactions and access services hold", async () => {
  const refused = await server.get(whole('staff/a.tif'))
  assert.deepEqual([refused.status, refused.headers.get('WWW-Authenticate')], [401, 'Token'])
  assert.equal((await server.pixels(whole('staff/a.tif'), { headers: { 'X-Token': 'open sesame' } })).width, 64)
  const reduced = await server.get(whole('half/a.tif'))
  assert.equal((await server.pixels(new URL(reduced.headers.get('Location')).pathname)).width, 32)
  const { data } = await server.pixels(whole('redacted/a.tif'))
  assert.deepEqual([...data.subarray(0, 3), ...data.subarray(-3)], [0, 0, 0, ...RED])
  const { service } = await server.json('/images/iiif/3/terms%2Fa.tif/info.json')
  const [access] = service.find(({ type }) => type === 'AuthProbeService2').service
  assert.match(await (await fetch(`${access.id}?origin=${server.url}`)).text(), /For study only/)
})

test("the plugin's source, formats and hooks run", async () => {
  for (const identifier of ['made:R', 'made:W']) {
    const { data, channels } = await server.pixels(whole(identifier))
    assert.deepEqual([data[0], data[32 * 20 * channels], data.at(-1)], [0, 20, 31])
  }
  const missing = await server.get(whole('made:nothing'))
  assert.deepEqual([missing.status, missing.headers.get('X-Wrapped')], [404, '/iiif/3 10000000'])
  const body = JSON.stringify({ verb: 'PurgeItemFromCache', identifier: 'made:R' })
  await server.get('/images/tasks', { method: 'POST', body, headers: { Authorization: basic('admin', 'secret') } })
  await eventually(() => server.logs.some((line) => line.includes('Purged made:R')))
})
