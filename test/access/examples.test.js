import assert from 'node:assert/strict'
import { after, describe, it } from 'node:test'
import { sign } from 'hono/jwt'
import { INFO, image, photo, pixelAt, startDelegates } from '../support/access.js'
import { fromPixels, maxDifference, picture } from '../support/pixels.js'

const S3_KEYS = { accessKeyId: 'id', secretAccessKey: 'secret' }
const KEY = 'a key of sufficient length'
const server = await startDelegates({
  files: {
    'public/a.jpg': photo,
    'letter.tif': await fromPixels(picture(600, 400)).tiff({ compression: 'deflate', tile: true }).toBuffer(),
  },
  settings: { API_TOKEN: KEY, MEMBER_KEY: KEY, TERMS_KEY: KEY },
  bindings: {
    DB: { type: 'd1', id: 'items' },
    MASTERS: { type: 'r2', name: 'masters', dev: { experimentalS3Credentials: S3_KEYS } },
  },
})
after(() => server.stop())

/** Asserts the status of each [status, path, headers]. */
async function expectStatuses(delegate, cases) {
  for (const [status, path, headers] of cases)
    assert.equal((await server.with({ delegate }).ask(path, headers)).status, status, path)
}

describe('the example', () => {
  it('half-scale measures against the region', () =>
    expectStatuses('halfScale', [
      [200, image({ size: '300,' })],
      [200, image({ region: '501,301,99,99', size: '50,50', rotation: 90 })],
      [403, image({ size: '301,200' })],
      [403, image({ region: '0,0,100,100' })],
      [403, image({ region: '7,7,1,1', size: '1,1' })],
    ]))

  it('identifier-pattern', () =>
    expectStatuses('identifierPattern', [
      [200, image({ id: 'public/a.jpg' })],
      [403, INFO],
      [404, image({ id: 'public%2F..%2Fphoto.jpg' })],
    ]))

  it('public-flag', async () => {
    const database = await server.miniflare.getD1Database('DB')
    await expectStatuses('publicFlag', [[500, INFO]])
    await database.exec(
      "CREATE TABLE items (identifier, is_public); INSERT INTO items VALUES ('photo.jpg', 1), ('letter.tif', 0)",
    )
    await expectStatuses('publicFlag', [
      [200, image()],
      [403, image({ id: 'letter.tif' })],
      [403, image({ id: "x' OR 1--" })],
    ])
    await database.exec('UPDATE items SET is_public = 0')
    await expectStatuses('publicFlag', [[403, image()]])
  })

  it('jpeg-only', () =>
    expectStatuses('jpegOnly', [
      [200, image()],
      [200, INFO],
      [403, image({ file: 'default.png' })],
    ]))

  it('user-agent', () =>
    expectStatuses('userAgent', [
      [200, INFO],
      [403, INFO, { 'user-agent': 'SomeBot/1' }],
    ]))

  it('header-token', () =>
    expectStatuses('headerToken', [
      [200, image(), { 'x-api-token': KEY }],
      [401, image(), { 'x-api-token': 'a' }],
      [401, INFO],
    ]))

  it('forbidden-quadrant', () =>
    expectStatuses('forbiddenQuadrant', [
      [200, image({ region: '0,0,300,400' })],
      [200, image({ region: '0,0,600,200' })],
      [403, image({ region: '0,0,301,201' })],
      [403, image({ id: 'photo.jpg;1:2', region: '0,0,200,150' })],
      [403, image()],
    ]))

  it('redirect', async () => {
    const { status, headers } = await server.with({ delegate: 'redirect' }).ask('/iiif/2/maps%2F1/info.json')
    assert.deepEqual([status, headers.get('location')], [301, 'https://maps.example.org/iiif/2/maps%2F1/info.json'])
    const paged = await server.with({ delegate: 'redirect' }).ask('/iiif/2/maps%2F1/info.json?page=2')
    assert.equal(paged.headers.get('location'), 'https://maps.example.org/iiif/2/maps%2F1/info.json?page=2')
    await expectStatuses('redirect', [[200, INFO]])
  })

  it('reduced-for-guests', async () => {
    const client = server.with({ delegate: 'reducedForGuests' })
    const sent = await client.ask(image({ id: 'photo.jpg;1:2' }))
    assert.deepEqual([sent.status, sent.headers.get('cache-control')], [302, 'private, no-cache'])
    const reduced = sent.headers.get('location').slice(server.url.length)
    assert.equal((await client.pixels(reduced)).width, 150)
    assert.match((await client.ask(reduced)).headers.get('cache-control'), /public/)
    assert.equal((await client.pixels(image(), { Cookie: `member=${KEY}` })).width, 600)
  })

  it('sharded-s3', async () => {
    await (await server.miniflare.getR2Bucket('MASTERS')).put('a/Atlas.jp2', new Uint8Array(photo))
    const settings = {
      'source.static': 'S3Source',
      'S3Source.lookup_strategy': 'ScriptLookupStrategy',
      'S3Source.endpoint': `${server.url}/cdn-cgi/local/r2/s3`,
      'S3Source.access_key_id': S3_KEYS.accessKeyId,
      'S3Source.secret_key': S3_KEYS.secretAccessKey,
    }
    const client = server.with({ delegate: 'shardedS3', settings })
    assert.equal((await client.json('/iiif/3/Atlas/info.json')).width, 600)
    assert.equal((await client.ask('/iiif/3/a%2FAtlas/info.json')).status, 404)
  })

  it('rights', async () => {
    const client = server.with({ delegate: 'rights' })
    const { rights, service, width } = await client.json('/iiif/3/photo.jpg;1:2/info.json')
    assert.deepEqual([(width * service[0].physicalScale).toFixed(3), service[0].physicalUnits], ['2.000', 'in'])
    assert.equal((await client.json('/iiif/2/photo.jpg/info.json')).license, rights)
    assert.match(rights, /creativecommons/)
  })

  it('watermark', async () => {
    const client = server.with({ delegate: 'watermark', settings: { 'overlays.strategy': 'ScriptStrategy' } })
    const both = (parameters) =>
      Promise.all([client, server.with()].map((one) => one.pixels(image({ ...parameters, file: 'default.png' }))))
    const [marked, plain] = await both({ id: 'letter.tif' })
    assert.deepEqual(
      [pixelAt(marked, 120, 80), pixelAt(marked, 319, 139)],
      [
        [0, 0, 0],
        [0, 0, 0],
      ],
    )
    assert.deepEqual(pixelAt(marked, 320, 140), pixelAt(plain, 320, 140))
    for (const path of [image({ id: 'letter.tif;2' }), `${image({ id: 'letter.tif' })}?page=2`])
      assert.equal((await client.ask(path)).status, 403)
    assert.ok(maxDifference(...(await both({}))) > 100)
    assert.equal(maxDifference(...(await both({ size: '300,' }))), 0)
  })
})

describe('Authorization Flow 2.0', () => {
  const terms = server.with({ delegate: 'clickThrough' })
  const PROBE = '/auth/probe/iiif/3/photo.jpg'
  const agree = (origin) => terms.ask('/auth/agree', { Origin: origin }, { method: 'POST' })

  async function tokenMessage(headers, messageId = '1') {
    const query = new URLSearchParams({ messageId, origin: 'https://viewer.example' })
    const { text } = await terms.ask(`/auth/token?${query}`, headers)
    assert.equal(text.split('</script>').length, 2)
    const [message, origin] = JSON.parse(`[${/postMessage\((.*)\)<\/script>/.exec(text)[1]}]`)
    assert.deepEqual([message.messageId, origin], [messageId, 'https://viewer.example'])
    return message
  }

  it('declares the probe in info.json, beside the services that the delegate adds', async () => {
    const info = await server.with({ delegate: 'onlyAuth2' }).json(INFO)
    assert.deepEqual(info['@context'], [
      'http://iiif.io/api/auth/2/context.json',
      'http://iiif.io/api/image/3/context.json',
    ])
    assert.deepEqual([info.service[0].id, info.service[0].service[0].type], [server.url + PROBE, 'AuthAccessService2'])
    const answers = {
      preAuthorize: false,
      getAccessServices: [{}],
      getExtraIIIF2InformationResponseKeys: { service: { type: 'Own' } },
    }
    const { text } = await server.with({ answers }).ask('/iiif/2/photo.jpg/info.json')
    assert.deepEqual(
      JSON.parse(text).service.map(({ type }) => type),
      ['Own', 'AuthProbeService2'],
    )
  })

  it('probes with the same verdicts and limits as the image, always under HTTP 200', async () => {
    const probe = (setUp, path = PROBE) => server.with(setUp).json(path)
    assert.deepEqual(await probe(), {
      '@context': 'http://iiif.io/api/auth/2/context.json',
      type: 'AuthProbeResult2',
      status: 200,
    })
    assert.equal((await probe({}, `${PROBE}x`)).status, 404)
    assert.equal((await probe({ answers: { authorize: 'yes' } })).status, 500)
    assert.equal((await probe({ delegate: 'halfScale' })).status, 403)
    assert.equal((await probe({ delegate: 'halfScale' }, `${PROBE}/full/300,/0/default.jpg`)).status, 200)
    const { status, location } = await probe({ delegate: 'reducedForGuests' })
    assert.deepEqual([status, location], [302, { id: `${server.url}/iiif/3/photo.jpg;1:4`, type: 'ImageService3' }])
    const preflight = await terms.ask(PROBE, {}, { method: 'OPTIONS' })
    assert.match(preflight.headers.get('access-control-allow-headers'), /Authorization/)
  })

  it('opens pixels to the cookie and the probe to the token, and neither to the other', async () => {
    const [cookie] = (await agree(server.url)).headers.get('set-cookie').split(';')
    const { accessToken } = await tokenMessage({ Cookie: cookie }, '</script>"')
    const bearer = (value) => ({ Authorization: `Bearer ${value}` })
    assert.equal((await terms.json(PROBE, bearer(accessToken))).status, 200)
    assert.equal((await terms.json(PROBE, bearer(cookie.split('=')[1]))).status, 401)
    await expectStatuses('clickThrough', [
      [200, image(), { Cookie: cookie }],
      [401, image(), bearer(accessToken)],
      [401, image(), { Cookie: `edgeloupe_terms=${accessToken}` }],
    ])
  })

  it('refuses missing, forged and expired agreements, other sites, and a weak key', async () => {
    const cookie = async (exp, key) => ({ Cookie: `edgeloupe_terms=${await sign({ use: 'cookie', exp }, key)}` })
    const cases = {
      missingAspect: {},
      invalidAspect: await cookie(9e9, 'another key'),
      expiredAspect: await cookie(1e9, KEY),
    }
    for (const [profile, headers] of Object.entries(cases)) {
      assert.equal((await tokenMessage(headers)).profile, profile)
      await expectStatuses('clickThrough', [[401, image(), headers]])
    }
    assert.equal((await agree('https://elsewhere.example')).status, 403)
    await expectStatuses('clickThrough', [
      [400, '/auth/token?messageId=1&origin=*'],
      [404, '/auth/other'],
    ])
    assert.equal(
      (await server.with({ delegate: 'clickThrough', settings: { TERMS_KEY: '' } }).ask(image())).status,
      500,
    )
  })
})
