import assert from 'node:assert/strict'
import { get } from 'node:http'
import { after, describe, it } from 'node:test'
import { gzipSync } from 'node:zlib'
import { isAllowed } from '../../worker/sources/allow-list.ts'
import { startOrigin } from '../support/origin.js'
import { fromPixels, picture } from '../support/pixels.js'
import { noise, sourceSuite } from '../support/source-suite.js'
import { startSwitchboard } from '../support/switchboard.js'

const [server, origin, other] = await Promise.all([startSwitchboard(), startOrigin(), startOrigin()])
after(() => Promise.all([origin.stop(), other.stop(), server.stop()]))

const PREFIX = 'HttpSource.BasicLookupStrategy.url_prefix'
const LOGIN = {
  'HttpSource.BasicLookupStrategy.auth.basic.username': 'reader',
  'HttpSource.BasicLookupStrategy.auth.basic.secret': 'pass:wörd',
}
const http = (settings, answers) =>
  server.with({ settings: { 'source.static': 'HttpSource', [PREFIX]: `${origin.url}/`, ...settings }, answers })
const bytes = noise(300_000)
const LATE_READ = [['read', 200_000, 50_000]]
const redirect = (location) => (response) => response.writeHead(302, { Location: location }).end()

function serve(name, route) {
  origin.files.set(`/${name}`, bytes)
  origin.routes.set(`/${name}`, route)
}

async function assertReads(client, identifier) {
  const { pieces, message } = await client.drive({ identifier, steps: LATE_READ })
  assert.ok(pieces?.[0][0].equals(bytes.subarray(200_000, 250_000)), message)
}

describe('HttpSource', () => {
  const client = http({ [PREFIX]: `${origin.url}/in/`, ...LOGIN })
  sourceSuite(() => ({ client, put: (key, body) => origin.files.set(`/${key}`, body) }), {
    secrets: ['wörd'],
    lists: false,
  })

  it('asked for nothing outside the prefix, always by range, uncompressed and with its credentials', () => {
    for (const { path, headers } of origin.requests) {
      assert.match(path, /^\/in\//)
      assert.match(headers.range, /^bytes=\d+-\d+$/)
      assert.equal(headers['accept-encoding'], 'identity')
      assert.equal(headers.authorization, `Basic ${Buffer.from('reader:pass:wörd').toString('base64')}`)
    }
  })

  it('keeps an identifier that a delegate pastes into a URL under its prefix, and to one spelling', async () => {
    const scripted = (url) =>
      http({ 'HttpSource.lookup_strategy': 'ScriptLookupStrategy' }, { getHTTPSourceResourceInfo: url })
    for (const path of ['/pasted', '/in/a/b', '/in//a/b', '/in/a//b']) origin.files.set(path, bytes)
    for (const identifier of ['../pasted', 'c/../a/b', '/a/b', 'a//b']) {
      const { status } = await scripted(`${origin.url}/in/${encodeURI(identifier)}`).drive({ identifier })
      assert.equal(status, 404, identifier)
    }
    for (const identifier of ['a/b', `${origin.url}/in/a/b`])
      await assertReads(scripted(`${origin.url}/in/a/b`), identifier)
  })

  it('picks hundreds of scattered ranges out of a few requests', async () => {
    const large = Buffer.concat([...new Array(20).fill(bytes), bytes.subarray(7)])
    origin.files.set('/scattered', large)
    const ranges = Array.from({ length: 300 }, (_, i) => ({
      offset: (i * 7_654_321) % 6e6,
      length: i % 50 ? 90 : 270_000,
    }))
    const { pieces } = await http().drive({ identifier: 'scattered', steps: [['ranges', ranges]] })
    assert.ok(ranges.every(({ offset, length }, i) => pieces[0][i].equals(large.subarray(offset, offset + length))))
    assert.ok(origin.count('/scattered') <= 13)
  })

  it('lets no identifier lengthen a bare host or add a query', async () => {
    await http({ [PREFIX]: origin.url }).drive({ identifier: '0@x?y#z' })
    assert.equal(origin.requests.at(-1).url, '/0%40x%3Fy%23z')
    await http({ [PREFIX]: `${origin.url}/get?id=` }).drive({ identifier: 'a&admin=1' })
    assert.equal(origin.requests.at(-1).url, '/get?id=a%26admin%3D1')
  })

  it("takes a URL, credentials and headers from the delegate, and keeps each one's bytes apart", async () => {
    serve('scripted')
    const scripted = (info) =>
      http({ 'HttpSource.lookup_strategy': 'ScriptLookupStrategy' }, { getHTTPSourceResourceInfo: info })
    const uri = `${origin.url}/scripted?sig=1`
    await assertReads(scripted(uri), 'any')
    const { key } = await scripted({ uri, username: 'a', secret: 'b', headers: { 'X-Key': 'c' } }).drive({
      identifier: 'any',
    })
    const { headers, url } = origin.requests.at(-1)
    assert.deepEqual([url, headers.authorization, headers['x-key']], ['/scripted?sig=1', 'Basic YTpi', 'c'])
    assert.notEqual(key, (await scripted(uri).drive({ identifier: 'any' })).key)
    for (const info of ['file:///secret', { url: uri }, { uri, headers: { 'X-Key': 'a\nb' } }]) {
      const { status, message } = await scripted(info).drive({ identifier: 'any' })
      assert.equal(status, 500)
      assert.doesNotMatch(message, /secret|sig|a\nb/)
    }
  })
})

describe('an origin that ignores Range', () => {
  const whole =
    (headers, body = bytes) =>
    (response) =>
      response.writeHead(200, headers).end(body)
  const kinds = {
    plain: whole({ 'Content-Length': bytes.length }),
    chunked: whole({ 'Transfer-Encoding': 'chunked' }),
    gzipped: whole({ 'Content-Encoding': 'gzip', 'Content-Length': gzipSync(bytes).length }, gzipSync(bytes)),
  }
  for (const [name, route] of Object.entries(kinds))
    it(`works within the stated size, and not past it: ${name}`, async () => {
      serve(name, route)
      await assertReads(http(), name)
      const { status, message } = await http({ 'source.max_size_without_ranges': '200K' }).drive({ identifier: name })
      assert.deepEqual([status, /ignores Range/.test(message)], [502, true])
    })

  it('is asked once for any number of ranges', async () => {
    serve('once', kinds.plain)
    const ranges = [70_000, 180_000, 290_000].map((offset) => ({ offset, length: 10 }))
    const { pieces } = await http().drive({ identifier: 'once', steps: [['ranges', ranges]] })
    assert.deepEqual(
      pieces[0],
      ranges.map(({ offset }) => bytes.subarray(offset, offset + 10)),
    )
    assert.equal(origin.count('/once'), 2)
  })
})

describe('URL identifiers and redirects', () => {
  const byUrl = (allowed) => http({ [PREFIX]: '', 'HttpSource.allowed_urls': allowed, ...LOGIN })
  const statusOf = async (client, identifier) => (await client.drive({ identifier })).status
  other.files.set('/file', bytes)

  it('matches the scheme, the whole host, the port and whole segments', () => {
    const list = 'https://a.test/pub, https://*.b.test'
    const allowed = (url) => isAllowed(new URL(url), list)
    assert.ok(['https://a.test/pub/x', 'https://A.test:443/pub/x?y', 'https://c.d.b.test/x'].every(allowed))
    const refused = ['http://a.test/pub/x', 'https://a.test:8/pub/x', 'https://a.test.c.test/pub/x', 'https://xb.test/']
    refused.push(
      'https://a.test/public',
      'https://a.test/pub/../x',
      'https://a.test/pub/..%2Fx',
      'https://u@a.test/pub/x',
    )
    assert.deepEqual(refused.filter(allowed), [])
  })

  it('fetches a URL only if it is on the allow-list', async () => {
    serve('pub/file')
    await assertReads(byUrl(`${origin.url}/pub/`), `${origin.url}/pub/file`)
    assert.equal(await statusOf(byUrl(''), `${other.url}/file`), 403)
    assert.equal(await statusOf(byUrl(`${origin.url}/pub/`), `${other.url}/file`), 403)
    assert.equal(await statusOf(byUrl(origin.url), 'not a URL'), 404)
    assert.deepEqual(other.requests, [])
  })

  it('holds each redirect to the allow-list', async () => {
    serve('private')
    serve('pub/away', redirect(`${other.url}/file`))
    serve('pub/sideways', redirect('/private'))
    assert.equal(await statusOf(byUrl(`${origin.url}/pub`), `${origin.url}/pub/away`), 403)
    assert.equal(await statusOf(byUrl(`${origin.url}/pub`), `${origin.url}/pub/sideways`), 403)
    assert.equal(await statusOf(http(), 'pub/away'), 403)
    assert.deepEqual([other.requests, origin.count('/private')], [[], 0])
  })

  it('follows an allowed redirect once per request, leaving the credentials behind', async () => {
    const before = origin.count('/pub/away')
    await assertReads(http({ ...LOGIN, 'HttpSource.allowed_urls': other.url }), 'pub/away')
    assert.equal(origin.count('/pub/away'), before + 1)
    assert.deepEqual(
      other.requests.map(({ headers }) => headers.authorization),
      [undefined, undefined],
    )
    await assertReads(http(), 'pub/sideways')
  })

  it('gives up on a loop', async () => {
    serve('loop', redirect('/loop'))
    assert.equal(await statusOf(http(), 'loop'), 502)
    assert.equal(origin.count('/loop'), 6)
  })
})

describe('an origin with habits of its own', () => {
  it('is sent a User-Agent, unless the delegate has another', async () => {
    serve('polite')
    await assertReads(http(), 'polite')
    assert.match(origin.requests.at(-1).headers['user-agent'], /^Edgeloupe\/\d/)
    const getHTTPSourceResourceInfo = { uri: `${origin.url}/polite`, headers: { 'User-Agent': 'Library' } }
    await assertReads(
      http({ 'HttpSource.lookup_strategy': 'ScriptLookupStrategy' }, { getHTTPSourceResourceInfo }),
      'x',
    )
    assert.equal(origin.requests.at(-1).headers['user-agent'], 'Library')
  })

  it('is asked again when it refuses a range that ends past a small file', async () => {
    for (const [name, headers] of [
      ['told', { 'Content-Range': 'bytes */5' }],
      ['untold', {}],
    ]) {
      origin.files.set(`/${name}`, Buffer.from('small'))
      origin.routes.set(`/${name}`, (response) => {
        const [, last] = /-(\d*)$/.exec(response.req.headers.range)
        return last >= 5 && response.writeHead(416, headers).end()
      })
      const { pieces, message } = await http().drive({ identifier: name, steps: [['read', 0, 5]] })
      assert.equal(`${pieces?.[0][0] ?? message}`, 'small')
    }
  })

  it('may change its validators on every request, if the setting says so', async () => {
    serve('restless', (response, { status, headers, body }, earlier) =>
      response.writeHead(status, { ...headers, ETag: `"${earlier}"` }).end(body),
    )
    assert.match((await http().drive({ identifier: 'restless', steps: LATE_READ })).message, /changed while/)
    await assertReads(http({ 'HttpSource.ignore_validators': true }), 'restless')
  })
})

describe('a failing origin', { concurrency: true }, () => {
  const answering = (status, headers) => (response) => response.writeHead(status, headers).end('<h1>Sorry</h1>')
  const half = (response, { status, headers, body }, then) => {
    response.writeHead(status, headers).write(body.subarray(0, body.length >> 1), then)
    return true
  }
  const faults = {
    429: [answering(429, { 'Retry-After': '2' }), 503, 4],
    502: [answering(502), 502, 3],
    504: [answering(504), 504, 2],
    reset: [(response) => response.socket.resetAndDestroy(), 502, 3],
    truncation: [(response, answer) => half(response, answer, () => response.socket.end()), 502, 3],
    silence: [() => true, 504, 2],
    stall: [half, 504, 2],
  }
  for (const [name, [fault, expected, attempts]] of Object.entries(faults)) {
    const client = http({ 'HttpSource.request_timeout': /silence|stall/.test(name) ? 1.5 : 30 })
    it(`is tried again after one ${name}`, async () => {
      serve(`once-${name}`, (response, answer, earlier) => earlier === 1 && fault(response, answer))
      await assertReads(client, `once-${name}`)
    })
    it(`gives ${expected} after ${attempts} of ${name}`, async () => {
      serve(`ever-${name}`, (response, answer) => fault(response, answer))
      const { status, message } = await client.drive({ identifier: `ever-${name}` })
      assert.equal(status, expected)
      // The runtime adds a try of its own when a connection that it had kept open is reset.
      const count = origin.count(`/ever-${name}`)
      assert.ok(count >= attempts && count <= (name === 'reset' ? 2 : 1) * attempts, `${count} attempts`)
      assert.match(message, /^The image's storage [a-z0-9 ()]+$/)
    })
  }

  it('is not tried again when its answer is final', async () => {
    const wrongRange = answering(206, { 'Content-Range': 'bytes 5-18/300000' })
    const finals = [
      [answering(410), 404],
      [answering(401), 403],
      [answering(400), 502],
      [wrongRange, 502],
    ]
    for (const [index, [route, expected]] of finals.entries()) {
      serve(`final-${index}`, route)
      const { status } = await http().drive({ identifier: `final-${index}` })
      assert.deepEqual([status, origin.count(`/final-${index}`)], [expected, 1])
    }
  })

  it('resumes a stream where it broke', async () => {
    serve('resumed', (response, answer, earlier) => earlier === 1 && faults.truncation[0](response, answer))
    const { pieces } = await http().drive({
      identifier: 'resumed',
      steps: [['stream', { offset: 0, length: 300_000 }, 50_000]],
    })
    assert.ok(Buffer.concat(pieces[0]).equals(bytes))
    assert.doesNotMatch(origin.requests.findLast(({ path }) => path === '/resumed').headers.range, /=0-/)
  })

  it('is hung up on when the client goes away', { timeout: 60_000 }, async () => {
    const { header } = http({ 'HttpSource.request_timeout': 600 })
    await new Promise((resolve) => {
      const client = get(`${server.url}/iiif/3/abandoned/info.json`, { headers: header }).on('error', () => {})
      serve('abandoned', (response) => {
        // workerd notices a reset at once, and an orderly close only when it next writes.
        client.socket.resetAndDestroy()
        return response.on('close', resolve)
      })
    })
    assert.equal(origin.count('/abandoned'), 1)
  })

  it('leaves nothing wrong in any cache', async () => {
    let broken = true
    serve('mended.jpg', (response) => broken && answering(502)(response))
    origin.files.set('/mended.jpg', await fromPixels(picture(80, 60)).jpeg().toBuffer())
    const path = '/iiif/3/mended.jpg/full/max/0/default.jpg'
    assert.equal((await http().ask(path)).status, 502)
    broken = false
    assert.equal((await http().pixels(path)).width, 80)
  })

  it('gives 502 when the file never holds still', async () => {
    const jpeg = await fromPixels(picture(900, 900)).jpeg({ quality: 98 }).toBuffer()
    serve('restless.jpg', (response, { status, headers, body }, earlier) =>
      response.writeHead(status, { ...headers, ETag: `"${earlier}"` }).end(body),
    )
    origin.files.set('/restless.jpg', jpeg)
    const { status, text } = await http().ask('/iiif/3/restless.jpg/full/max/0/gray.jpg')
    assert.deepEqual([status, /changed while/.test(text)], [502, true])
  })
})
