import assert from 'node:assert/strict'
import { after, before, test } from 'node:test'
import sharp from 'sharp'
import { RELEASE } from '../../worker/release.ts'
import { fields } from '../../worker/settings/schema.ts'
import { API, api, apiJson, basic, configure, look, master, noisyMaster, RED, tile } from '../support/cache.js'
import { startServer } from '../support/server.js'

const PANEL = { Authorization: basic('admin', 'panel') }

let server
before(async () => {
  const files = {
    'a.tif': await master(RED),
    'maps/pyramid.tif': await sharp(await noisyMaster(1024))
      .tiff({ tile: true, pyramid: true, compression: 'none' })
      .toBuffer(),
    'flat.png': await sharp(await master(RED, 3000, 2000))
      .png()
      .toBuffer(),
  }
  server = await startServer({ files, settings: { ...API, max_height: 5000 } })
})
after(() => server.stop())

const put = (body) => api(server, '/configuration', 'PUT', body)
const configuration = () => apiJson(server, '/configuration')

test('the API needs its credentials, and the panel is off by default', async () => {
  for (const path of ['/status', '/configuration', '/tasks', '/tasks/x', '/inspect'])
    for (const Authorization of [
      '',
      basic('admin', ''),
      basic('admin', 'pa'),
      basic('other', API['endpoint.api.secret']),
    ]) {
      const response = await server.get(path, { headers: { Authorization } })
      assert.equal(response.status, 401, path)
      assert.match(response.headers.get('WWW-Authenticate'), /^Basic realm=/)
    }
  for (const path of ['', '/status', '/settings', '/configuration', '/tasks', '/inspect'])
    assert.equal((await api(server, `/admin${path}`)).status, 403)
})

test('each door takes only its own credentials', async () => {
  await configure(server, { 'endpoint.admin.enabled': true, 'endpoint.admin.secret': 'panel' })
  const page = await server.get('/admin', { headers: PANEL })
  assert.equal(page.status, 200)
  assert.match(page.headers.get('Content-Security-Policy'), /default-src 'none'.*frame-ancestors 'none'/)
  assert.equal((await api(server, '/admin/status')).status, 401)
  assert.equal((await server.get('/status', { headers: PANEL })).status, 401)
})

test('changes that another site has a browser send are refused', async () => {
  const post = (path, headers) => api(server, path, 'POST', { verb: 'PurgeInvalidFromCache' }, headers)
  const foreign = [{ Origin: 'https://other.example' }, { Origin: 'null' }, { 'Sec-Fetch-Site': 'same-site' }]
  for (const headers of foreign) {
    assert.equal((await post('/tasks', headers)).status, 403)
    assert.equal((await post('/admin/tasks', { ...headers, ...PANEL })).status, 403)
    assert.equal((await api(server, '/configuration', 'PUT', {}, headers)).status, 403)
  }
  assert.equal((await post('/tasks', { Origin: server.url })).status, 202)
  const status = await api(server, '/status', 'GET', undefined, { Origin: 'https://other.example' })
  assert.equal(status.headers.get('Access-Control-Allow-Origin'), null)
})

test('a wrong method is 405', async () => {
  const response = await api(server, '/configuration', 'DELETE')
  assert.deepEqual([response.status, response.headers.get('Allow')], [405, 'GET,PUT,OPTIONS'])
})

test('/status reports the budget, codecs and hit rates', async () => {
  for (let round = 0; round < 4; round++) await look(server, tile('a.tif').replace('.png', '.jpg'))
  const response = await api(server, '/status')
  assert.equal(response.headers.get('Cache-Control'), 'no-cache')
  const { application, infoCache, vm, budget, codecs, caches } = await response.json()
  assert.deepEqual([application.version, infoCache.size], [RELEASE, 1])
  assert.deepEqual([caches.derivative.hitRate, caches.info.hitRate], [0.75, 0.75])
  assert.ok(budget.used > 0 && budget.used <= budget.peak && budget.peak <= budget.limit)
  assert.ok(vm.uptimeMsec > 0 && vm.uptimeMsec < 3_600_000)
  assert.ok(
    codecs.some((name) => /jpeg/i.test(name)),
    String(codecs),
  )
})

test('GET /configuration lists every key, masks secrets and names what the environment fixes', async () => {
  const response = await api(server, '/configuration')
  const values = await response.json()
  assert.deepEqual(Object.keys(values), Object.keys(fields))
  assert.deepEqual([values.max_height, values['endpoint.api.secret']], [5000, '********'])
  assert.deepEqual(response.headers.get('X-Fixed-Settings').split(', ').sort(), [...Object.keys(API), 'max_height'])
  const form = await (await server.get('/admin/settings', { headers: PANEL })).text()
  assert.ok(!form.includes(API['endpoint.api.secret']) && !form.includes('"panel"'))
})

test('PUT applies at once, and null resets', async () => {
  const infoStatus = async () => (await server.get('/iiif/2/a.tif/info.json')).status
  const response = await put({ 'endpoint.iiif.2.enabled': false, 'processor.jpg.quality': '55' })
  assert.deepEqual([response.status, (await response.json())['processor.jpg.quality']], [200, 55])
  assert.equal(await infoStatus(), 403)
  await configure(server, { 'endpoint.iiif.2.enabled': null })
  assert.deepEqual([await infoStatus(), (await configuration())['processor.jpg.quality']], [200, 55])
})

test('PUT takes older key names', async () => {
  await configure(server, { 'endpoint.iiif.2.restrict_to_sizes': true })
  assert.equal((await configuration())['endpoint.iiif.restrict_to_sizes'], true)
  await configure(server, { 'endpoint.iiif.restrict_to_sizes': null })
})

test('PUT is all or nothing, and names the bad key', async () => {
  const before = await configuration()
  for (const [key, value, status] of [
    ['processor.jpg.quality', 101, 400],
    ['max_pixels', 'many', 400],
    ['max_scale', [2], 400],
    ['no.such.key', 1, 400],
    ['no.such.key', null, 400],
    ['__proto__', 'x', 400],
    ['constructor', 'x', 400],
    ['base_uri', 'ftp://x', 400],
    ['slash_substitute', 'x'.repeat(20_000), 400],
    ['endpoint.admin.secret', '', 400],
    ['endpoint.admin.secret', ' ', 400],
    ['max_height', 6000, 409],
    ['endpoint.api.secret', 'another', 409],
  ]) {
    const response = await put({ max_width: 1234, [key]: value })
    const { message, errors } = await response.json()
    assert.deepEqual([response.status, Object.keys(errors)], [status, [key]])
    assert.match(message, status === 409 ? /fixed by the environment/ : new RegExp(key))
  }
  for (const body of ['', '{"max_width":', '[]', 'null', '7']) assert.equal((await put(body)).status, 400)
  assert.equal((await put({ slash_substitute: 'x'.repeat(300_000) })).status, 413)
  assert.deepEqual(await configuration(), before)
})

test('what GET gives can be put back, and the mask overwrites no secret', async () => {
  const values = await configuration()
  assert.deepEqual(await (await put({ ...values, max_width: 777 })).json(), { ...values, max_width: 777 })
  assert.equal((await server.get('/admin/status', { headers: PANEL })).status, 200)
})

test('concurrent PUTs lose no change', async () => {
  const keys = ['max_width', 'max_pixels', 'max_scale', 'cache.client.max_age', 'endpoint.iiif.min_size']
  await Promise.all(keys.map((key, index) => configure(server, { [key]: 900_000 + index })))
  const values = await configuration()
  assert.deepEqual(
    keys.map((key) => values[key] - 900_000),
    [0, 1, 2, 3, 4],
  )
})

test('/inspect reports the levels and measures a tile at each', async () => {
  const inspect = () => apiJson(server, '/inspect?identifier=maps/pyramid.tif')
  const report = await inspect()
  assert.deepEqual(
    report.levels.map(({ width, scale }) => [width, scale]),
    [
      [1024, 1],
      [512, 2],
      [256, 4],
    ],
  )
  assert.deepEqual([report.facts.Format, report.levels[0].tile], ['tiff', { width: 256, height: 256 }])
  for (const { width, cost } of report.levels) {
    const stored = Math.min(width, 512) ** 2 * 3
    assert.ok(cost.reads >= 1 && cost.bytes >= stored && cost.bytes < 2.5 * stored, JSON.stringify(cost))
  }
  assert.deepEqual(await inspect(), report, 'what the first inspection read is not counted as free')
  assert.ok((await apiJson(server, '/inspect?identifier=flat.png')).advice.length > 0)
  for (const [query, status] of [
    ['', 400],
    ['identifier=a.tif&page=0', 400],
    ['identifier=a.tif&page=2', 400],
    ['identifier=x', 404],
  ])
    assert.equal((await api(server, `/inspect?${query}`)).status, status, query)
})
