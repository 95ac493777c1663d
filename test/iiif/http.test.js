import assert from 'node:assert/strict'
import { after, before, describe, test } from 'node:test'
import fc from 'fast-check'
import sharp from 'sharp'
import { asPyramid } from '../support/make/grid-image.js'
import { picture } from '../support/pixels.js'
import { telltaleTiles } from '../support/planning.js'
import { startServer } from '../support/server.js'

const image = await asPyramid(picture(300, 200))
const SMALL = 'full/30,/0/default.jpg'

/** A server with these options for the tests of the enclosing block. */
function using(options) {
  const holder = {}
  before(async () => Object.assign(holder, await startServer(options)))
  after(() => holder.stop())
  holder.header = async (path, name, headers) => {
    const response = await holder.get(path, { headers })
    await response.arrayBuffer()
    return response.headers.get(name)
  }
  return holder
}

describe('by default', () => {
  const names = ['a.tif', 'box 1/leaf+2.tif', 'ark:/1/x', 'größe %3C.tif', '2019/05/12/a/b.tif']
  const broken = { 'notes.txt': 'no picture', empty: '', 'cut.tif': image.subarray(0, 2000) }
  const server = using({ files: { ...Object.fromEntries(names.map((name) => [name, image])), ...broken } })

  test('identifiers are decoded once, with escaped or bare slashes, and + stays +', async () => {
    for (const name of names)
      for (const spelling of [encodeURIComponent(name), encodeURI(name)]) {
        const base = `/iiif/3/${spelling}`
        assert.equal((await server.json(`${base}/info.json`)).id, server.url + base)
        assert.equal((await server.pixels(`${base}/${SMALL}`)).height, 20)
        assert.equal(await server.header(base, 'location'), `${server.url}${base}/info.json`)
      }
  })

  test('errors name their cause, allow any origin and are not cached', async () => {
    const errors = {
      'a.tif/0,0,9/max/0/default.jpg': [400, /region "0,0,9"/],
      'a.tif/full/big/0/default.jpg': [400, /size "big"/],
      'a.tif/full/max/-90/default.jpg': [400, /rotation "-90"/],
      'a.tif/full/max/0/sepia.jpg': [400, /quality "sepia"/],
      'a.tif/full/max/0/default': [400, /format/],
      'a.tif/full/max/0/default.bmp': [415, /format "bmp"/],
      'a.tif/full/0/default.jpg': [400, /missing/],
      'absent/full/big/0/default.jpg': [400, /size/],
      '%E0%A4/info.json': [400, /identifier/],
      'a%0Ab/info.json': [400, /control character/],
      [`${'a'.repeat(5000)}/info.json`]: [414, /4096/],
      'absent/info.json': [404, /absent|found|no such|No /i],
      'notes.txt/info.json': [501, /no known image format/],
      'empty/info.json': [501, /cannot be read/],
      [`cut.tif/${SMALL}`]: [500, /damaged/],
    }
    for (const [path, [status, message]] of Object.entries(errors)) {
      const response = await server.get(`/iiif/3/${path}`)
      assert.equal(response.status, status, path)
      assert.match(await response.text(), message)
      assert.equal(response.headers.get('access-control-allow-origin'), '*')
      assert.equal(response.headers.get('cache-control'), 'no-cache, must-revalidate')
    }
    assert.equal((await server.pixels(`/iiif/3/a.tif/${SMALL}`)).width, 30)
  })

  test('an error page shows a parameter as text', async () => {
    const response = await server.get('/iiif/3/a.tif/%3Cb%3E/max/0/default.jpg', { headers: { accept: 'text/html' } })
    assert.match(response.headers.get('content-type'), /^text\/html/)
    assert.match(await response.text(), /region &quot;&lt;b&gt;&quot;/)
  })

  test('HEAD, OPTIONS and other methods', async () => {
    const head = await server.get(`/iiif/2/a.tif/${SMALL}`, { method: 'HEAD' })
    assert.deepEqual([head.status, head.headers.get('content-type'), await head.text()], [200, 'image/jpeg', ''])
    const preflight = await server.get('/iiif/2/a.tif/info.json', { method: 'OPTIONS' })
    assert.equal(preflight.status, 204)
    assert.match(preflight.headers.get('access-control-allow-headers'), /Authorization/)
    assert.equal((await server.get('/iiif/2/a.tif/info.json', { method: 'DELETE' })).status, 405)
    assert.equal((await server.get(`/iiif/1/${'a'.repeat(1024)}/info.json`)).status, 414)
    assert.equal((await server.get('/elsewhere')).status, 404)
  })

  test('a trailing slash redirects, on this host', async () => {
    assert.equal(await server.header('/iiif/2/a.tif/?x=1', 'location'), `${server.url}/iiif/2/a.tif?x=1`)
    assert.equal(await server.header('//example.test/', 'location'), `${server.url}//example.test`)
  })

  test('the type of info.json follows Accept', async () => {
    const type = (version, accept) => server.header(`/iiif/${version}/a.tif/info.json`, 'content-type', { accept })
    const profile = 'profile="http://iiif.io/api/image/3/context.json"'
    assert.equal(await type(2, '*/*'), 'application/json;charset=UTF-8')
    assert.equal(await type(3, '*/*'), `application/ld+json;charset=UTF-8;${profile}`)
    assert.equal(await type(3, `application/ld+json;${profile}`), `application/ld+json;charset=UTF-8;${profile}`)
    assert.equal(await type(3, 'application/json, */*'), 'application/json;charset=UTF-8')
  })

  test('Content-Disposition is made safe', async () => {
    const dispositions = {
      inline: 'inline; filename="box 1_leaf_2.tif.jpg"',
      attachment: 'attachment; filename="box 1_leaf_2.tif.jpg"',
      'attachment; filename="../u\r\nX: y./.jpg"': 'attachment; filename="uX yjpg"',
      "attachment; filename=a.jpg; filename*=UTF-8''größe/1.jpg": `attachment; filename="a.jpg"; filename*= UTF-8''gr%C3%B6%C3%9Fe1.jpg`,
      other: null,
    }
    const path = `/iiif/3/box%201%2Fleaf+2.tif/${SMALL}`
    for (const [value, expected] of Object.entries(dispositions)) {
      const query = new URLSearchParams({ 'response-content-disposition': value })
      assert.equal(await server.header(`${path}?${query}`, 'content-disposition'), expected)
    }
    assert.equal(await server.header(path, 'content-disposition'), null)
    assert.equal(await server.header(`${path}?download`, 'content-disposition'), dispositions.attachment)
  })

  test('X-Forwarded-* is ignored', async () => {
    const headers = { 'x-forwarded-host': 'example.test', 'x-forwarded-id': 'other' }
    assert.equal((await server.json('/iiif/3/a.tif/info.json', { headers })).id, `${server.url}/iiif/3/a.tif`)
  })

  test('for any image size, the tiles of info.json arrive at the size the viewer expects', async () => {
    const side = fc.oneof(fc.integer({ min: 1, max: 1600 }), fc.constantFrom(513, 1025, 1027))
    for (const [width, height, version] of fc.sample(fc.tuple(side, side, fc.constantFrom(1, 2, 3)), {
      seed: 5,
      numRuns: 8,
    })) {
      const base = `/iiif/${version}/${width}x${height}`
      server.write(`${width}x${height}`, await asPyramid(picture(width, height), { compression: 'jpeg' }))
      for (const tile of telltaleTiles(await server.json(`${base}/info.json`))) {
        const size = `${tile.width},${version === 3 || tile.width === 1 ? tile.height : ''}`
        const got = await sharp(await server.bytes(`${base}/${tile.region}/${size}/0/color.jpg`)).metadata()
        assert.deepEqual([got.width, got.height], [tile.width, tile.height], `${base}/${tile.region}/${size}`)
      }
    }
  })
})

describe('with settings', () => {
  const server = using({
    files: { '1/a.tif': image },
    settings: {
      base_uri: 'https://images.example.test/pub/',
      slash_substitute: '~~',
      max_pixels: 10_000,
      'endpoint.iiif.1.enabled': false,
      'endpoint.iiif.2.prefix': '/iiif, /old/v2/',
      'endpoint.iiif.content_disposition': 'inline',
      'endpoint.front_page.identifiers': '1/a.tif,%22%3E%3Cscript%3E',
    },
  })

  test('base_uri, slash_substitute and prefixes', async () => {
    const id = async (path) => Object.values(await server.json(`${path}/info.json`))[1]
    for (const path of ['/iiif/3/1~~a.tif', '/iiif/1/a.tif', '/old/v2/1%2Fa.tif'])
      assert.equal(await id(path), `https://images.example.test/pub${path}`)
  })

  test('the default disposition gives way to the query', async () => {
    const path = `/iiif/3/1~~a.tif/${SMALL}`
    assert.equal(await server.header(path, 'content-disposition'), 'inline; filename="1_a.tif.jpg"')
    assert.match(
      await server.header(`${path}?response-content-disposition=attachment`, 'content-disposition'),
      /^attachment/,
    )
  })

  test('over max_pixels, only the unaltered master in its own format is served', async () => {
    assert.deepEqual(await server.bytes('/iiif/1~~a.tif/full/full/0/default.tif'), image)
    for (const rest of ['full/0/default.png', 'full/0/gray.tif', 'full/!0/default.tif', '299,/0/default.tif'])
      assert.equal((await server.get(`/iiif/1~~a.tif/full/${rest}`)).status, 403)
  })

  test('the front page offers the enabled versions and shows identifiers as text', async () => {
    const page = String(await server.bytes('/'))
    assert.deepEqual(
      [...page.matchAll(/data-endpoint="(.*?)"/g)].map((match) => match[1]),
      ['/iiif/3', '/iiif'],
    )
    assert.match(page, /value="&quot;&gt;&lt;script&gt;"/)
  })
})

describe('behind a trusted proxy', () => {
  const settings = { 'http.trust_forwarded': true, 'endpoint.iiif.1.enabled': false }
  const server = using({ files: { 'a.tif': image }, settings })

  test('public URLs come from X-Forwarded-*', async () => {
    const cases = [
      [{ proto: 'https', host: 'example.test, inner' }, 'https://example.test/iiif/3/a.tif'],
      [{ proto: 'https', host: 'example.test:8443', port: '443', path: '/x/' }, 'https://example.test/x/iiif/3/a.tif'],
      [{ host: 'example.test:8080', id: 'ark%3A1' }, 'http://example.test:8080/iiif/3/ark%3A1'],
    ]
    for (const [given, id] of cases) {
      const headers = Object.entries(given).map(([name, value]) => [`x-forwarded-${name}`, value])
      assert.equal((await server.json('/iiif/3/a.tif/info.json', { headers })).id, id)
    }
    const headers = { 'x-forwarded-proto': 'javascript' }
    assert.equal((await server.get('/iiif/3/a.tif/info.json', { headers })).status, 400)
  })

  test('a disabled version gives 403', async () => {
    assert.equal((await server.get('/iiif/1/a.tif/info.json')).status, 403)
  })
})

test('a bad setting is named', async () => {
  const server = await startServer({ settings: { max_pixels: 'many' } })
  const response = await server.get('/iiif/3/a/info.json')
  assert.equal(response.status, 500)
  assert.match(await response.text(), /max_pixels must be a whole number/)
  await server.stop()
})
