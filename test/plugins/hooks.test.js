import assert from 'node:assert/strict'
import { after, test } from 'node:test'
import { labelsOf } from '../support/books.js'
import { fromPixels, picture } from '../support/pixels.js'
import { startServer } from '../support/server.js'

const worker = 'test/support/workers/hooks.js'
const original = fromPixels(picture(40, 30))
const files = { 'a.png': await original.clone().png().toBuffer(), 'a.jpg': await original.jpeg().toBuffer() }
const settings = {
  'endpoint.api.enabled': true,
  'endpoint.api.secret': 'secret',
  'endpoint.presentation.enabled': true,
}
const server = await startServer({ worker, files, settings })
after(() => server.stop())

const headers = { Authorization: `Basic ${btoa('admin:secret')}` }
const wrappers = async (path) => (await server.get(path, { headers })).headers.get('X-Wrapped')
const shade = async (identifier) => (await server.pixels(`/images/iiif/3/${identifier}/full/max/0/default.png`)).data[0]

test('plugins start once and in order, however many requests arrive together', async () => {
  await Promise.all(Array.from({ length: 6 }, () => server.json('/images/iiif/3/a.jpg/info.json')))
  const expected = ['first', 'off', 'second'].flatMap((name) => [`${name}.setLogger`, `${name}.initialize`])
  assert.deepEqual(await server.json('/calls'), expected)
  const { Plugins } = await server.json('/images/admin/stats.json', { headers })
  assert.deepEqual(Plugins.map(({ Path }) => Path).join(), 'first,second,rewriter')
  assert.deepEqual(Plugins[2].Functions, ['initialize', 'wrapHandler'])
})

test('the last plugin is outermost, on public paths and their errors, and never on administration', async () => {
  assert.equal(await wrappers('/images/iiif/3/a.jpg/info.json'), 'first /iiif/3, second /iiif/3')
  assert.equal(await wrappers('/images/iiif/1/missing/info.json'), 'first /iiif/1, second /iiif/1')
  assert.equal(await wrappers('/images'), 'first /, second /')
  for (const path of ['status', 'health', 'admin/stats.json', 'admin/browse'])
    assert.equal(await wrappers(`/images/${path}`), null)
})

test('a wrapper may change the request, or answer in its own way', async () => {
  assert.equal((await server.json('/images/iiif/2/old-name/info.json')).width, 8)
  const replaced = await server.get('/images/iiif/2/missing/info.json')
  assert.deepEqual([replaced.status, replaced.headers.get('X-Wrapped')], [302, null])
  assert.equal((await server.get('/images/iiif/3/old-name/info.json')).status, 404)
})

test('a streamer that lists has manifests and collections', async () => {
  const labels = async (name) => labelsOf(await server.json(`/images/presentation/3/vault/${name}.json`))
  assert.deepEqual(await labels('manifest'), ['9', '10', 'é'])
  assert.deepEqual(await labels('collection'), ['vault', 'deep'])
})

test('streamers and decoders are tried in order, before the built-in ones', async () => {
  assert.deepEqual([await shade('both'), await shade('second'), await shade('a.png')], [10, 20, 20])
  assert.equal((await server.json('/images/iiif/3/a.jpg/info.json')).width, 40)
  assert.equal((await server.get('/images/iiif/3/refused/info.json')).status, 451)
})

test('bytes that a decoder keeps are still there after they have been sent', async () => {
  server.write('kept', 'K')
  for (let round = 0; round < 2; round++) {
    const response = await server.get('/images/iiif/3/kept/0,0,4,4/max/0/default.jpg?cache=nocache')
    assert.deepEqual([await response.text(), response.headers.get('Content-Length')], ['a kept tile', '11'])
  }
})

test('purges reach each plugin that is on, also after one has failed', async () => {
  for (const form of ['type=all', 'type=single&id=a/b'])
    await server.bytes('/images/admin/cache/purge', { method: 'POST', headers, body: new URLSearchParams(form) })
  const expected = ['second.purgeCaches', 'first.expireCachedImage a/b', 'second.expireCachedImage a/b']
  assert.deepEqual(await server.json('/calls'), expected)
})

test('plugins are torn down and loaded again when their settings change, and only then', async () => {
  const configure = (changes) =>
    server.get('/images/configuration', {
      method: 'PUT',
      headers: { ...headers, 'Content-Type': 'application/json' },
      body: JSON.stringify(changes),
    })
  const card = async () => (await server.get('/images/iiif/3/testcard:9x9/info.json')).status
  await configure({ max_pixels: 5000 })
  assert.deepEqual([await card(), await server.json('/calls')], [404, []])
  assert.equal((await configure({ plugins: 'datadog, data*' })).status, 400)
  await configure({ plugins: 'example-*, nothing-*' })
  assert.equal(await card(), 200)
  assert.deepEqual((await server.json('/calls')).slice(0, 3), ['first.teardown', 'second.teardown', 'first.setLogger'])
})

test('mounted, the server builds its URLs on its base, and leaves other paths to the host app', async () => {
  const id = `${server.url}/images/iiif/3/a.jpg`
  assert.equal((await server.json('/images/iiif/3/a.jpg/info.json')).id, id)
  assert.equal((await server.get('/images/iiif/3/a.jpg')).headers.get('Location'), `${id}/info.json`)
  assert.equal((await server.get('/images/')).headers.get('Location'), `${server.url}/images`)
  assert.equal(await (await server.get('/images/about')).text(), 'the host app')
  assert.equal(await (await server.get('/iiif/3/a.jpg/info.json')).text(), 'not in the host app')
})

test('nothing is served while a plugin has not started, and the next request tries again', async (t) => {
  const failing = await startServer({ worker, files, bindings: { FAIL_ONCE: { type: 'text', value: 'yes' } } })
  t.after(() => failing.stop())
  const response = await failing.get('/images/iiif/3/a.jpg/info.json')
  const text = await response.text()
  assert.equal(response.status, 500)
  assert.ok(text.includes('rewriter did not start') && !text.includes('hunter2'))
  assert.deepEqual((await failing.json('/calls')).slice(-2), ['first.teardown', 'second.teardown'])
  assert.equal((await failing.json('/images/iiif/3/a.jpg/info.json')).width, 40)
})
