import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { after, before, beforeEach, test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import {
  API,
  apiJson,
  BLUE,
  configure,
  costsOf,
  eventually,
  forgetMemory,
  look,
  master,
  noisyMaster,
  outcomeOf,
  RED,
  readsOf,
  setFaults,
  tile,
} from '../support/cache.js'
import { startServer } from '../support/server.js'

let server
let red
let id
let serial = 0

before(async () => {
  red = await master(RED)
  const settings = { ...API, 'cache.server.refresh_seconds': 3600, 'cache.server.revalidate_seconds': 3600 }
  server = await startServer({ worker: 'test/support/workers/faulty-caches.js', settings })
  // The first request reads the stored settings.
  await server.bytes('/health')
})
after(() => server.stop())
beforeEach(async () => {
  id = `image-${++serial}.tif`
  server.write(id, red)
  await setFaults(server)
})

async function withSettings(changes, work) {
  await configure(server, changes)
  await work().finally(() => configure(server, Object.fromEntries(Object.keys(changes).map((key) => [key, null]))))
}

const counts = async () => (await apiJson(server, '/status')).caches.derivative

test('a repeated request is a hit that calls nothing', async () => {
  const first = await look(server, tile(id))
  assert.deepEqual([first.headers.get('Cache-Status'), first.colour], ['edgeloupe; fwd=miss', RED])
  const [{ calls }] = await costsOf(server, async () => {
    const second = await look(server, tile(id))
    assert.deepEqual([second.headers.get('Cache-Status'), second.body], ['edgeloupe; hit', first.body])
  })
  assert.deepEqual(calls, {})
})

test("an overlay's picture counts by its pixels, not by its name", () => {
  const overlay = { enabled: true, type: 'image', image: 'logo.tif', position: 'repeat' }
  const keys = Object.entries({ ...overlay, output_width_threshold: 0, output_height_threshold: 0 })
  return withSettings(
    Object.fromEntries(keys.map(([key, value]) => [`overlays.BasicStrategy.${key}`, value])),
    async () => {
      const tags = []
      for (const colour of [BLUE, [0, 99, 0], BLUE]) {
        server.write('logo.tif', await master(colour, 16, 16))
        // Pictures are kept in memory for a minute.
        await forgetMemory(server)
        const seen = await look(server, tile(id))
        assert.deepEqual([seen.colour, await outcomeOf(server, tile(id))], [colour, 'hit'])
        tags.push(seen.headers.get('ETag'))
      }
      assert.deepEqual([tags[0] === tags[1], tags[0] === tags[2]], [false, true])
    },
  )
})

test('another isolate finds the image in the Cache API', async () => {
  const first = await look(server, tile(id))
  const found = await eventually(async () => {
    await forgetMemory(server)
    const again = await look(server, tile(id))
    return again.outcome === 'hit' && again
  })
  assert.deepEqual(found.body, first.body)
  assert.equal(found.headers.get('Content-Length'), String(first.body.length))
})

test('equivalent URLs in every API version share one derivative', async () => {
  const { headers } = await look(server, `/iiif/3/${id}/full/256,256/0/default.png`)
  for (const path of [
    `/iiif/3/${id}/square/pct:50/0/color.png?unrelated=1`,
    `/iiif/2/${id}/0,0,512,512/256,/360/default.png`,
    `/iiif/1/${id}/pct:0,0,100,100/!256,300/0/native.png`,
  ]) {
    const same = await look(server, path)
    assert.deepEqual([same.outcome, same.headers.get('ETag')], ['hit', headers.get('ETag')], path)
  }
})

test('the key covers each operation, redactions and the settings that change bytes', async () => {
  const tags = []
  async function expectMiss(parameters, init) {
    const { outcome, headers } = await look(server, `/iiif/3/${id}/${parameters}`, init)
    assert.equal(outcome, 'fwd=miss', parameters)
    tags.push(headers.get('ETag'))
  }
  const plain = '0,0,64,64/max/0/default.jpg'
  await expectMiss(plain)
  for (const [from, to] of [
    ['0,0', '1,0'],
    ['max', '32,'],
    ['/0/', '/90/'],
    ['/0/', '/!0/'],
    ['default', 'gray'],
    ['jpg', 'png'],
  ])
    await expectMiss(plain.replace(from, to))
  for (const width of [8, 9])
    await expectMiss(plain, { headers: { 'X-Redactions': JSON.stringify([{ x: 0, y: 0, width, height: 8 }]) } })
  await withSettings({ 'processor.jpg.quality': 40 }, () => expectMiss(plain))
  const overlay = { enabled: true, type: 'string', output_width_threshold: 0, output_height_threshold: 0 }
  for (const string of ['A', 'B']) {
    const entries = Object.entries({ ...overlay, string }).map(([key, value]) => [
      `overlays.BasicStrategy.${key}`,
      value,
    ])
    await withSettings(Object.fromEntries(entries), () => expectMiss(plain))
  }
  assert.equal(new Set(tags).size, tags.length)
  await withSettings({ max_width: 4000 }, async () =>
    assert.equal(await outcomeOf(server, `/iiif/3/${id}/${plain}`), 'hit'),
  )
})

test('a hit and a 304 are both behind authorization', async () => {
  const { headers } = await look(server, tile(id))
  for (const conditional of [{}, { 'If-None-Match': headers.get('ETag') }])
    assert.equal((await server.get(tile(id), { headers: { 'X-Verdict': 'false', ...conditional } })).status, 403)
})

test('conditional requests', async () => {
  const { headers, body } = await look(server, tile(id))
  const [tag, date] = [headers.get('ETag'), headers.get('Last-Modified')]
  const status = async (headers) => (await server.get(tile(id), { headers })).status
  for (const tags of [tag, `W/${tag}`, `"other", ${tag}`, '*'])
    assert.equal(await status({ 'If-None-Match': tags }), 304)
  assert.equal(await status({ 'If-None-Match': '"other"', 'If-Modified-Since': date }), 200)
  assert.equal(await status({ 'If-Modified-Since': date }), 304)
  assert.equal(await status({ 'If-Modified-Since': 'Mon, 01 Jan 2001 00:00:00 GMT' }), 200)
  assert.equal(await status({ 'If-Modified-Since': 'yesterday-ish' }), 200)
  const redacted = { 'X-Redactions': '[{"x":256,"y":256,"width":8,"height":8}]' }
  assert.equal(await status({ 'If-Modified-Since': date, ...redacted }), 200, 'a new redaction has no new date')

  const unchanged = await server.get(tile(id), { headers: { 'If-None-Match': tag } })
  for (const name of ['ETag', 'Cache-Control']) assert.equal(unchanged.headers.get(name), headers.get(name))
  const head = await server.get(tile(id), { method: 'HEAD' })
  assert.deepEqual([head.headers.get('ETag'), head.headers.get('Content-Length')], [tag, String(body.length)])
})

test('?cache=nocache and ?cache=false neither read nor write, and omit Cache-Control', async () => {
  const bypass = async (value) => {
    const [{ calls, bytesRead }] = await costsOf(server, async () => {
      const { outcome, headers } = await look(server, tile(id, `?cache=${value}`))
      assert.equal(outcome, 'fwd=bypass')
      assert.doesNotMatch(headers.get('Cache-Control') ?? '', /max-age/)
    })
    assert.deepEqual(Object.keys(calls), ['FILES.fetch'])
    assert.ok(bytesRead > 128 * 128 * 3, 'the pixels came from storage')
  }
  await bypass('nocache')
  const [{ calls }] = await costsOf(server, async () => assert.equal(await outcomeOf(server, tile(id)), 'fwd=miss'))
  assert.equal(calls['INFO.put'], 1, 'no description had been kept')
  await bypass('false')
})

test('?cache=recache writes without reading', async () => {
  assert.equal(await outcomeOf(server, tile(id, '?cache=recache')), 'fwd=request')
  assert.equal(await outcomeOf(server, tile(id)), 'hit')
  assert.ok((await readsOf(server, () => look(server, tile(id, '?cache=recache')))) > 0)
})

test('the overrides can be turned off', () =>
  withSettings({ 'cache.server.query_override.enabled': false }, async () => {
    await look(server, tile(id))
    for (const value of ['nocache', 'false', 'recache'])
      assert.equal(await outcomeOf(server, tile(id, `?cache=${value}`)), 'hit')
  }))

test('with the derivative cache off, a tile of a known master calls only its storage', () =>
  withSettings({ 'cache.server.derivative.enabled': false }, async () => {
    await server.json(`/iiif/3/${id}/info.json`)
    const costs = await costsOf(server, async () => {
      for (let round = 0; round < 2; round++) assert.equal(await outcomeOf(server, tile(id)), 'fwd=bypass')
    })
    assert.deepEqual([...new Set(costs.flatMap(({ calls }) => Object.keys(calls)))], ['FILES.fetch'])
  }))

test('derivatives expire', () =>
  withSettings({ 'cache.server.derivative.ttl_seconds': 1, 'cache.server.derivative.shared': true }, async () => {
    await look(server, tile(id))
    await sleep(1100)
    await eventually(async () => (await outcomeOf(server, tile(id))) === 'fwd=miss')
  }))

test('the R2 tier serves what the Cache API lacks', () =>
  withSettings({ 'cache.server.derivative.shared': true }, async () => {
    await setFaults(server, { edge: 'fail' })
    const first = await look(server, tile(id))
    const found = await eventually(async () => {
      await forgetMemory(server)
      const again = await look(server, tile(id))
      return again.outcome === 'hit' && again
    })
    assert.deepEqual(found.body, first.body)
  }))

test('an image that R2 takes only after it was sent is stored whole', () =>
  withSettings({ 'cache.server.derivative.shared': true }, async () => {
    await setFaults(server, { 'CACHE.put': 'stall' })
    const body = await server.bytes(`/iiif/3/${id}/full/37,/0/default.jpg`)
    // The Cache API is done with the bytes by then.
    await sleep(200)
    await setFaults(server)
    const bucket = await server.miniflare.getR2Bucket('CACHE')
    const etag = createHash('md5').update(body).digest('hex')
    await eventually(async () => (await bucket.list()).objects.some((object) => object.etag === etag))
  }))

for (const fault of ['fail', 'stall'])
  test(`caches that ${fault} do not fail a request`, () =>
    withSettings({ 'cache.server.derivative.shared': fault === 'fail' }, async () => {
      await setFaults(server, { edge: fault, CACHE: fault, 'INFO.put': fault, 'INFO.getWithMetadata': 'fail' })
      assert.deepEqual((await look(server, tile(id))).colour, RED)
      await setFaults(server)
      assert.ok((await apiJson(server, '/status')).caches.failures > 0)
    }))

/** Starts requests for one tile while storage is stalled, each once the one before is waiting. */
async function gather(inits) {
  await server.json(`/iiif/3/${id}/info.json`)
  await setFaults(server, { FILES: 'stall' })
  const { gets } = await counts()
  const requests = []
  for (const init of inits) {
    requests.push(look(server, tile(id), init).catch((error) => error))
    await eventually(async () => (await counts()).gets === gets + requests.length)
  }
  return requests
}

test('simultaneous requests for one tile render once', async () => {
  const { sets } = await counts()
  const requests = await gather(Array(6).fill())
  await setFaults(server)
  const answers = await Promise.all(requests)
  assert.deepEqual(answers.map(({ outcome }) => outcome).sort(), ['fwd=miss', ...Array(5).fill('hit')])
  for (const { colour } of answers) assert.deepEqual(colour, RED)
  assert.equal((await counts()).sets, sets + 1)
})

test('a leader that disconnects does not strand the others', { timeout: 15_000 }, async () => {
  const leaving = new AbortController()
  const [leader, ...followers] = await gather([{ signal: leaving.signal }, {}, {}, {}])
  leaving.abort()
  assert.equal((await leader).name, 'AbortError')
  await sleep(200)
  await setFaults(server)
  for (const { colour } of await Promise.all(followers)) assert.deepEqual(colour, RED)
})

test('a failure is not cached', async () => {
  await server.json(`/iiif/3/${id}/info.json`)
  await setFaults(server, { FILES: 'fail' })
  const failures = await Promise.all([1, 2, 3].map(() => server.get(tile(id))))
  for (const { status } of failures) assert.ok(status >= 500)
  await setFaults(server)
  const { outcome, colour } = await look(server, tile(id))
  assert.deepEqual([outcome, colour], ['fwd=miss', RED])
})

test('a streamed image is cached only when it was sent whole', async () => {
  server.write(id, await noisyMaster(2304))
  const path = `/iiif/3/${id}/0,0,2300,2300/max/0/default.png`
  const leaving = new AbortController()
  const abandoned = await server.get(path, { signal: leaving.signal })
  assert.equal(abandoned.headers.get('Content-Length'), null, 'the image is large enough to be streamed')
  await abandoned.body.getReader().read()
  leaving.abort()
  await eventually(async () => (await server.usage()).budget.reserved === 0)
  await sleep(200)

  // Decoding each answer shows that none is cut short.
  const whole = await look(server, path)
  assert.equal(whole.outcome, 'fwd=miss')
  const cached = await eventually(async () => {
    const again = await look(server, path)
    return again.outcome === 'hit' && again
  })
  assert.ok(cached.body.equals(whole.body))
  await setFaults(server, { edge: 'fail' })
  assert.ok((await look(server, path)).body.equals(whole.body))
})
