import assert from 'node:assert/strict'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { after, test } from 'node:test'
import { convertRais } from '../../cli/import/rais.ts'
import { parseSchemeMap } from '../../worker/settings/scheme-map.ts'
import { scratch } from '../support/command.js'
import { fromPixels, picture } from '../support/pixels.js'
import { startServer } from '../support/server.js'

const master = await fromPixels(picture(400, 300)).jpeg().toBuffer()
const override = {
  '@id': 'https://elsewhere.example/x',
  width: 400,
  height: 300,
  tiles: [{ width: 100, scaleFactors: [1, 2] }],
  profile: ['http://iiif.io/api/image/2/level1.json', { maxArea: 30_000 }],
  unknown: true,
}

// The server runs on what `edgeloupe import` makes of a RAIS file.
const toml = join(scratch({ after }), 'rais.toml')
writeFileSync(toml, 'TilePath = "/srv"\nImageMaxWidth = 500\nSchemeMap = "Acme=file:///srv/acme file=file:///srv"')
const settings = Object.fromEntries(convertRais(toml).settings)
const server = await startServer({
  files: {
    ...Object.fromEntries(['acme/x/y.jpg', 'acme-secret.jpg', 'secret.jpg'].map((name) => [name, master])),
    '2/b/c.jpg': master,
    'limited.jpg': master,
    'limited.jpg-info.json': `\uFEFF${JSON.stringify(override)}`,
    'broken.jpg': master,
    'broken.jpg-info.json': '{"width": 1,',
  },
  settings: {
    ...settings,
    'endpoint.api.enabled': true,
    'endpoint.api.secret': 's',
  },
})
after(() => server.stop())

const status = async (path, init) => (await server.get(path, init)).status
const headers = { Authorization: `Basic ${btoa('admin:s')}` }
const purge = (form, sent = headers) =>
  server.get('/admin/cache/purge', { method: 'POST', headers: sent, body: new URLSearchParams(form) })

test("RAIS's URLs work: the bare prefix, bare slashes, native quality, ?download and the width limit", async () => {
  assert.equal((await server.json('/iiif/2/b/c.jpg/info.json'))['@id'], `${server.url}/iiif/2/b/c.jpg`)
  assert.equal((await server.pixels('/iiif/2%2Fb%2Fc.jpg/0,0,10,300/,600/90/native.jpg')).width, 600)
  const download = await server.get('/iiif/2/b/c.jpg/full/40,/0/default.png?download')
  assert.match(download.headers.get('Content-Disposition'), /^attachment/)
  assert.equal(await status('/iiif/2/b/c.jpg/full/501,/0/default.jpg'), 501)
})

test('the scheme map leads to its prefix, and nowhere else', async () => {
  for (const identifier of ['acme://x/y.jpg', 'acme%3A%2F%2Fx%2Fy.jpg', 'file://2/b/c.jpg', 'file:///2/b/c.jpg'])
    assert.equal((await server.json(`/iiif/${identifier}/info.json`)).width, 400)
  for (const identifier of [
    'acme://../secret.jpg',
    'acme://-secret.jpg',
    'r2://MASTERS/secret.jpg',
    's3://b/k',
    'acme://',
    'acme:///x/y.jpg',
    'ACME://x/y.jpg',
  ])
    assert.equal(await status(`/iiif/${encodeURIComponent(identifier)}/info.json`), 404, identifier)
})

test('in a deployment, the same scheme map reads the folders that were uploaded', async (t) => {
  const deployed = await startServer({ settings, bindings: { FILES: undefined } })
  t.after(() => deployed.stop())
  await (await deployed.miniflare.getR2Bucket('MASTERS')).put('acme/y.jpg', new Uint8Array(master))
  for (const identifier of ['acme://y.jpg', 'file:///acme/y.jpg'])
    assert.equal((await deployed.json(`/iiif/${identifier}/info.json`)).width, 400)
})

test('a scheme map is refused if it repeats a scheme or lets identifiers choose a host', () => {
  assert.throws(() => parseSchemeMap('a=s3://b A=s3://c'), /maps a twice/)
  assert.throws(() => parseSchemeMap('a=https://'), /a host/)
  assert.throws(() => parseSchemeMap('a=r2:///x'), /a binding/)
  assert.throws(() => parseSchemeMap('a=/srv/images'), /must be pairs/)
})

test('an info override replaces the description, and its limits hold', async () => {
  const { unknown, ...known } = override
  const start = { '@context': 'http://iiif.io/api/image/2/context.json', protocol: 'http://iiif.io/api/image' }
  const expected = { ...start, ...known, '@id': `${server.url}/iiif/limited.jpg` }
  assert.deepEqual(await server.json('/iiif/limited.jpg/info.json'), expected)
  assert.equal((await server.pixels('/iiif/limited.jpg/full/max/0/default.jpg')).width, 200)
  for (const size of ['full', '202,']) assert.equal(await status(`/iiif/limited.jpg/full/${size}/0/default.jpg`), 403)
})

test('a broken override is logged and ignored, and a purge picks up its repair', async () => {
  assert.equal((await server.json('/iiif/broken.jpg/info.json')).width, 400)
  server.write('broken.jpg-info.json', '{"width": 399}')
  assert.equal(await (await purge('type=single&id=broken.jpg')).text(), 'OK')
  assert.equal((await server.json('/iiif/broken.jpg/info.json')).width, 399)
  assert.ok(server.logs.includes('Ignoring broken.jpg-info.json: it is not JSON'))
})

test('the admin routes need credentials, count the caches and purge them', async () => {
  assert.equal(await status('/admin/stats.json'), 401)
  assert.equal((await purge('type=all', {})).status, 401)
  assert.equal((await purge('type=all', { ...headers, 'Sec-Fetch-Site': 'cross-site' })).status, 403)
  for (const form of ['', 'type=some', 'type=single']) assert.equal((await purge(form)).status, 400)

  const tile = async () => (await server.get('/iiif/2/b/c.jpg/0,0,64,64/32,/0/default.jpg')).headers.get('Cache-Status')
  const stats = () => server.json('/admin/stats.json', { headers })
  await tile()
  const before = await stats()
  assert.match(await tile(), /hit/)
  const { TileCache, InfoCache, Uptime, ServerStart } = await stats()
  assert.equal(TileCache.GetHits, before.TileCache.GetHits + 1)
  assert.deepEqual(Object.keys(InfoCache), ['Enabled', 'GetCount', 'GetHits', 'SetCount', 'Length', 'HitPercent'])
  assert.match(Uptime, /^(\d+m)?\d+s$/)
  assert.ok(Date.now() - Date.parse(ServerStart) < 3_600_000)
  await purge('type=all')
  assert.match(await tile(), /fwd=miss/)
})
