import assert from 'node:assert/strict'
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { after, describe, it } from 'node:test'
import sharp from 'sharp'
import { INFO, image, photo, pixelAt, startDelegates } from '../support/access.js'
import { eventually } from '../support/cache.js'
import { fromPixels, picture } from '../support/pixels.js'

const server = await startDelegates({
  files: {
    'a b/c.jpg': photo,
    'small.jpg': await fromPixels(picture(50, 40)).jpeg().toBuffer(),
    'turned.jpg': await fromPixels(picture(60, 40)).withMetadata({ orientation: 6 }).jpeg().toBuffer(),
  },
})
after(() => server.stop())

const TILE = image({ region: '0,0,64,64' })
const answering = (answers, settings) => server.with({ answers, settings })
const PUPPET_SETTINGS = {
  'meta_identifier.transformer': 'DelegateMetaIdentifierTransformer',
  'source.delegate': true,
  'FilesystemSource.lookup_strategy': 'ScriptLookupStrategy',
  'overlays.strategy': 'ScriptStrategy',
  'delegate_script.timeout': 0.05,
}
const puppet = server.with({ delegate: 'puppet', settings: PUPPET_SETTINGS })
const PATH_OF_METHOD = {
  deserializeMetaIdentifier: TILE,
  preAuthorize: TILE,
  getSource: TILE,
  getFilesystemSourcePathname: TILE,
  getRedactions: TILE,
  getOverlay: TILE,
  getMetadata: TILE,
  authorize: TILE,
  getExtraIIIF2InformationResponseKeys: '/iiif/2/photo.jpg/info.json',
  getExtraIIIF3InformationResponseKeys: INFO,
  getAccessServices: INFO,
}

describe('verdicts', () => {
  const VERDICTS = [
    [true, 200],
    [{ status_code: 204 }, 200],
    [false, 403],
    [{ status_code: 451 }, 451],
    [{ status_code: 401, challenge: 'Bearer realm="x"' }, 401, { 'www-authenticate': 'Bearer realm="x"' }],
    [
      { status_code: 303, location: 'https://example.org/é b' },
      303,
      { location: 'https://example.org/%C3%A9%20b', 'cache-control': 'no-cache' },
    ],
  ]
  const NONSENSE = [null, 1, 'true', [], {}, { status_code: '200' }, { status_code: 100 }, { status_code: 401 }]
  NONSENSE.push({ status_code: 302 }, { status_code: 304, location: '/' }, { status_code: 200, location: '/' })
  NONSENSE.push({ status_code: 302, location: '/a\r\nSet-Cookie: x' }, { status_code: 302, scale_numerator: 1 })
  NONSENSE.push(
    { status_code: 302, scale_numerator: 3, scale_denominator: 2 },
    { status_code: 200, challenge: 'Basic' },
  )

  for (const method of ['preAuthorize', 'authorize'])
    it(`of ${method} hold for GET, HEAD and conditional requests, with the image in the cache`, async () => {
      const { headers: warm } = await server.with().ask(TILE)
      for (const [verdict, status, expected = {}] of [...VERDICTS, ...NONSENSE.map((one) => [one, 500])]) {
        const client = answering({ [method]: verdict })
        const response = await client.ask(TILE)
        assert.equal(response.status, status, JSON.stringify(verdict))
        assert.equal(response.headers.get('content-type') === 'image/jpeg', status === 200)
        assert.equal(response.headers.get('access-control-allow-origin'), '*')
        for (const [name, value] of Object.entries(expected)) assert.equal(response.headers.get(name), value)
        assert.equal((await client.ask(TILE, {}, { method: 'HEAD' })).status, status)
        const conditional = await client.ask(TILE, { 'If-None-Match': warm.get('etag') })
        assert.equal(conditional.status, status === 200 ? 304 : status)
      }
    })

  it('come before storage is touched, and a 404 looks like any other', async () => {
    await server.usage()
    const hidden = await answering({ preAuthorize: { status_code: 404 } }).ask(INFO)
    assert.equal((await server.usage()).requests[0].reads, 0)
    assert.equal(hidden.text, (await server.with().ask('/iiif/3/absent/info.json')).text)
  })

  it('guard info.json by preAuthorize alone, conditional requests too', async () => {
    const { status, headers } = await answering({ authorize: false }).ask(INFO)
    const condition = { 'If-None-Match': headers.get('etag') }
    assert.deepEqual([status, (await server.with().ask(INFO, condition)).status], [200, 304])
    assert.equal((await answering({ preAuthorize: false }).ask(INFO, condition)).status, 403)
  })

  it('redirect to a scale constraint, keeping the rest of the URL, and only once', async () => {
    const client = answering({ preAuthorize: { status_code: 307, scale_numerator: 2, scale_denominator: 4 } })
    for (const tail of ['/info.json', '/full/%5Emax/0/gray.png?x=1']) {
      const { status, headers } = await client.ask(`/iiif/3/a%20b%2Fc.jpg;1${tail}`)
      assert.deepEqual([status, headers.get('location')], [307, `${server.url}/iiif/3/a%20b%2Fc.jpg;1:2${tail}`])
      assert.equal((await client.ask(headers.get('location').slice(server.url.length))).status, 200)
    }
  })

  it('may come from a class with state of its own', async () => {
    const client = server.with({ delegate: 'classy' })
    assert.deepEqual(
      [(await client.ask(TILE)).status, (await client.ask(image({ id: 'small.jpg' }))).status],
      [200, 403],
    )
  })

  it("give a refused info request the delegate's services and no dimensions", async () => {
    const service = [{ '@id': 'https://example.org/login' }]
    const preAuthorize = { status_code: 401, challenge: 'Basic' }
    const client = answering({ preAuthorize, getExtraIIIF2InformationResponseKeys: { service } })
    const { status, headers, text } = await client.ask('/iiif/2/photo.jpg/info.json')
    assert.deepEqual(
      [status, headers.get('www-authenticate'), headers.get('cache-control')],
      [401, 'Basic', 'no-cache'],
    )
    assert.deepEqual(JSON.parse(text), {
      '@context': 'http://iiif.io/api/image/2/context.json',
      '@id': `${server.url}/iiif/2/photo.jpg`,
      protocol: 'http://iiif.io/api/image',
      status: 401,
      message: 'Unauthorized',
      service,
    })
  })
})

describe('a delegate that throws, hangs or returns nonsense', () => {
  for (const [method, path] of Object.entries(PATH_OF_METHOD))
    it(`gives 500 from ${method}, and its words reach no response or log`, async () => {
      assert.equal((await puppet.ask(path)).status, 200)
      for (const deed of ['throw', 'reject', 'hang', 'nonsense']) {
        const { status, text } = await puppet.ask(`${path}?${method}=${deed}`)
        assert.deepEqual([status, text.includes(method)], [500, true], deed)
        assert.doesNotMatch(text + server.logs, /hunter2/)
      }
    })

  it('gives 500 for a redaction or an overlay that cannot be drawn', async () => {
    const box = { x: 0, y: 0, width: 5, height: 5 }
    for (const getRedactions of [
      box,
      [null],
      [{ ...box, x: '0' }],
      [{ ...box, width: -5 }],
      [{ x: 0, y: 0, w: 5, h: 5 }],
    ])
      assert.equal((await answering({ getRedactions }).ask(TILE)).status, 500)
    const overlay = answering(
      { getOverlay: { string: 'a', position: 'up' } },
      { 'overlays.strategy': 'ScriptStrategy' },
    )
    assert.match((await overlay.ask(TILE)).text, /^500.*getOverlay.*position/s)
  })

  it('gives 500 when its rules would be skipped for their name or its shape', async () => {
    const hints = { uninstantiated: /not a class/, snakeCase: /name it preAuthorize/, olderName: /name it authorize/ }
    for (const [delegate, hint] of Object.entries(hints)) {
      const { status, text } = await server.with({ delegate }).ask(TILE)
      assert.deepEqual([status, hint.test(text)], [500, true], text)
    }
  })

  it('cannot change the plan or the cached description through its context', async () => {
    const served = await server
      .with({ delegate: 'meddler' })
      .pixels(image({ id: 'photo.jpg;1:2', region: '0,0,40,30' }))
    assert.deepEqual([served.width, served.height], [40, 30])
    const info = await answering({}, { 'endpoint.iiif.embedded_metadata': true }).json(INFO)
    assert.deepEqual([info.width, info.exif.fields.Artist, info.page_count], [600, 'A scanner', 1])
    assert.equal((await server.with().json(INFO)).exif, undefined)
  })
})

describe('Cache-Control', () => {
  const isPrivate = ({ headers }) =>
    /private/.test(headers.get('cache-control')) && !/public|s-maxage/.test(headers.get('cache-control'))

  it('is private exactly when some method looked at the client', async () => {
    for (const [method, path] of Object.entries(PATH_OF_METHOD)) {
      for (const key of ['clientIp', 'cookies', 'requestHeaders'])
        assert.ok(isPrivate(await puppet.ask(`${path}?${method}=${key}`)), `${method} ${key}`)
      assert.match((await puppet.ask(`${path}?${method}=requestUri`)).headers.get('cache-control'), /public/)
    }
  })

  it('comes with a Vary of the headers that were read, so that a login shows at once', async () => {
    const varyOf = async (setUp, path, headers) => (await server.with(setUp).ask(path, headers)).headers.get('vary')
    const byCookie = { delegate: 'hideFromGuests' }
    assert.equal(await varyOf(byCookie, TILE), 'cookie')
    assert.equal(await varyOf(byCookie, TILE, { 'If-None-Match': '*' }), 'cookie')
    const byHeader = {
      delegate: 'fileByHeader',
      settings: { 'FilesystemSource.lookup_strategy': 'ScriptLookupStrategy' },
    }
    assert.equal(await varyOf(byHeader, INFO, { 'X-File': 'photo.jpg' }), 'Accept, x-file')
    assert.match(await varyOf({ delegate: 'readsAll' }, TILE), /^authorization, cookie/)
    assert.equal(await varyOf({}, TILE), null)
  })

  it('stays private in a 304, an error, and where caches are bypassed', async () => {
    const path = `${TILE}?preAuthorize=cookies`
    const again = await puppet.ask(path, { 'If-None-Match': (await puppet.ask(path)).headers.get('etag') })
    assert.deepEqual([again.status, isPrivate(again)], [304, true])
    assert.ok(isPrivate(await puppet.ask(`${path}&cache=nocache`)))
    assert.ok(isPrivate(await puppet.ask('/iiif/3/absent/info.json?preAuthorize=cookies')))
  })

  it("never gives one client another's pixels from the server's caches", async () => {
    const redacted = server.with({ delegate: 'hideFromGuests' })
    const path = image({ region: '0,0,64,64', file: 'default.png' })
    assert.notDeepEqual(pixelAt(await redacted.pixels(path, { Cookie: 'staff=1' }), 9, 9), [0, 0, 0])
    assert.deepEqual(pixelAt(await redacted.pixels(path), 9, 9), [0, 0, 0])
    const chosen = server.with({
      delegate: 'fileByHeader',
      settings: { 'FilesystemSource.lookup_strategy': 'ScriptLookupStrategy' },
    })
    for (const [file, width] of [
      ['photo.jpg', 600],
      ['small.jpg', 50],
      ['photo.jpg', 600],
    ])
      assert.equal((await chosen.pixels(image({ id: 'same' }), { 'X-File': file })).width, width)
  })
})

describe('the context', () => {
  async function told(delegate, path, headers, settings) {
    const response = await server.with({ delegate, settings }).ask(path, headers)
    return JSON.parse(decodeURIComponent(response.headers.get('location').slice(2)))
  }

  it('has the request, and no secret, before the image is open', async () => {
    const path = '/iiif/2/a!b;3;1:2/info.json'
    const headers = { Cookie: 'a=1=2; b="x"; a=3', 'X-Forwarded-For': '192.0.2.1', Authorization: 'Bearer t' }
    const settings = { slash_substitute: '!', base_uri: 'https://example.org/img' }
    const { requestHeaders, ...context } = await told('tellEarly', `${path}?q`, headers, settings)
    assert.equal(requestHeaders.authorization, 'Bearer t')
    assert.deepEqual(context, {
      ...{ identifier: 'a/b', pageNumber: 3, scaleConstraint: [1, 2], clientIp: '127.0.0.1', accessToken: null },
      ...{ cookies: { a: '1=2', b: 'x' }, localUri: `${server.url}${path}?q` },
      ...{ baseUri: 'https://example.org/img', requestUri: `https://example.org/img${path}` },
      ...{ fullSize: null, uprightSize: null, pageCount: null, metadata: null },
      ...{ operations: [], outputFormat: null, resultingSize: null },
    })
    const trusting = await told('tellEarly', INFO, headers, { 'http.trust_forwarded': true })
    assert.deepEqual([trusting.clientIp, trusting.scaleConstraint, trusting.pageNumber], ['192.0.2.1', [1, 1], null])
  })

  it("has the master's XMP as text and as a map", async () => {
    const rdf = `<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><rdf:Description
      xmlns:dc="http://purl.org/dc/elements/1.1/" dc:rights="Open"/></rdf:RDF>`
    const packet = `<x:xmpmeta xmlns:x="adobe:ns:meta/">${rdf}</x:xmpmeta>`
    server.write('described.jpg', await fromPixels(picture(20, 20)).withXmp(packet).jpeg().toBuffer())
    const { metadata } = await told('tellLate', image({ id: 'described.jpg' }))
    assert.deepEqual([metadata.xmp_string, metadata.xmp_elements], [rdf, { 'dc:rights': 'Open' }])
  })

  it('has URLs that parse where there is no request, as in the health check', async () => {
    const settings = { ...PUPPET_SETTINGS, 'endpoint.health.dependency_check': true }
    await puppet.ask(INFO)
    const { text } = await server.with({ delegate: 'puppet', settings }).ask('/health')
    assert.doesNotMatch(text, /delegate/)
  })

  it("has the image's URL when the probe asks", async () => {
    for (const tail of ['', '/info.json']) {
      const { location } = await server.with({ delegate: 'tellEarly' }).json(`/auth/probe/iiif/3/photo.jpg${tail}`)
      const { requestUri } = JSON.parse(decodeURIComponent(new URL(location.id).search.slice(1)))
      assert.equal(requestUri, server.url + image())
    }
  })

  it('has the image and the resolved operations by authorize', async () => {
    const context = await told(
      'tellLate',
      image({ region: 'pct:50,0,50,50', size: '150,', rotation: '!90', file: 'gray.png' }),
    )
    const { fullSize, resultingSize, outputFormat, pageCount, scaleConstraint, metadata, operations } = context
    assert.deepEqual(
      [fullSize, resultingSize],
      [
        { width: 600, height: 400 },
        { width: 100, height: 150 },
      ],
    )
    assert.deepEqual(
      [outputFormat, pageCount, scaleConstraint, metadata.exif.fields.Artist],
      ['image/png', 1, null, 'A scanner'],
    )
    assert.equal(operations.pop().format, 'image/png')
    assert.deepEqual(operations, [
      { class: 'Crop', x: 300, y: 0, width: 300, height: 200 },
      { class: 'Redaction', x: 0, y: 2, width: 3, height: 2 },
      { class: 'Scale', width: 150, height: 100 },
      { class: 'Transpose', axis: 'horizontal' },
      { class: 'Rotate', degrees: 90 },
      { class: 'ColorTransform', type: 'gray' },
    ])
    const turned = await told('tellLate', image({ id: 'turned.jpg' }))
    assert.deepEqual([turned.fullSize.width, turned.uprightSize.width], [60, 40])
    assert.deepEqual(
      turned.operations.map((step) => step.class),
      ['Redaction', 'Encode'],
    )
  })
})

describe('additions', () => {
  it("embed the delegate's XMP", async () => {
    const getMetadata = '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><!-- © é --></rdf:RDF>'
    for (const file of ['default.jpg', 'default.png']) {
      const { xmp } = await sharp(await answering({ getMetadata }).bytes(image({ file }))).metadata()
      assert.ok(String(xmp).includes(getMetadata), file)
    }
  })

  it('turn off the download of the original', async () => {
    const settings = { max_pixels: 1000 }
    const path = image({ version: 2, size: 'full' })
    assert.ok((await answering({}, settings).bytes(path)).equals(photo))
    const getRedactions = [{ x: 1, y: 1, width: 1, height: 1 }]
    assert.equal((await answering({ getRedactions }, settings).ask(path)).status, 403)
    assert.equal((await answering({}, settings).ask(path.replace('.jpg/', '.jpg;9999:10000/'))).status, 403)
  })
})

describe('the download of the original', () => {
  const client = answering({}, { max_pixels: 1000 })
  const pathOf = (id) => image({ id, version: 2, size: 'full' })

  it('has a length and validators, and its 304 is behind the delegate', async () => {
    const path = pathOf('photo.jpg')
    const { headers } = await client.ask(path, {}, { method: 'HEAD' })
    assert.equal(headers.get('content-length'), String(photo.length))
    const conditions = [{ 'If-None-Match': headers.get('etag') }, { 'If-Modified-Since': headers.get('last-modified') }]
    for (const condition of conditions) {
      assert.equal((await client.ask(path, condition)).status, 304)
      assert.equal((await answering({ authorize: false }, { max_pixels: 1000 }).ask(path, condition)).status, 403)
    }
  })

  it('is the new file as soon as the master is replaced, and a 404 once it is gone', async () => {
    for (const padding of [600_000, 700_000]) {
      const file = Buffer.concat([photo, Buffer.alloc(padding, 1)])
      server.write('replaced.jpg', file)
      assert.ok((await client.bytes(pathOf('replaced.jpg'))).equals(file))
    }
    rmSync(join(server.folder, 'replaced.jpg'))
    assert.equal((await client.ask(pathOf('replaced.jpg'))).status, 404)
  })

  it('holds little memory while a client is slow, and none once it has left', async () => {
    server.write('long.jpg', Buffer.concat([photo, Buffer.alloc(30e6)]))
    const reserved = async () => (await server.usage()).budget.reserved
    const { body } = await client.get(pathOf('long.jpg'))
    assert.ok((await reserved()) < 1e6)
    await body.cancel()
    await eventually(async () => (await reserved()) === 0)
  })
})

describe('Basic authentication', () => {
  const guarded = (secret) =>
    answering(
      {},
      {
        'endpoint.public.auth.basic.enabled': true,
        'endpoint.public.auth.basic.username': 'ann',
        'endpoint.public.auth.basic.secret': secret,
      },
    )
  const login = (pair) => ({ Authorization: `Basic ${Buffer.from(pair).toString('base64')}` })

  it('guards every IIIF route but the preflight, and makes it private', async () => {
    const client = guarded('a:é')
    for (const [path, status] of [
      [TILE, 200],
      [INFO, 200],
      ['/iiif/3/photo.jpg', 303],
      ['/iiif/3/absent/info.json', 404],
    ]) {
      for (const headers of [{}, login('ann:a'), login('bob:a:é'), { Authorization: 'Basic !' }]) {
        const refused = await client.ask(path, headers)
        assert.deepEqual(
          [refused.status, refused.headers.get('www-authenticate')],
          [401, 'Basic realm="Edgeloupe", charset="UTF-8"'],
        )
      }
      const admitted = await client.ask(path, login('ann:a:é'))
      assert.deepEqual([admitted.status, /private/.test(admitted.headers.get('cache-control'))], [status, true])
    }
    assert.equal((await client.ask(INFO, {}, { method: 'OPTIONS' })).status, 204)
  })

  it('lets nobody in while the secret is blank', async () => {
    assert.equal((await guarded('').ask(TILE, login('ann:'))).status, 401)
  })
})
