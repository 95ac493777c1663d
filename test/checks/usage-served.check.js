import assert from 'node:assert/strict'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { after, test } from 'node:test'
import sharp from 'sharp'
import { requestCount } from '../../worker/usage/report.ts'
import { API, api, apiJson, configure, costsOf, eventually, master, RED } from '../support/cache.js'
import { startServer } from '../support/server.js'

const state = mkdtempSync(join(tmpdir(), 'edgeloupe-test-'))
const plain = () => sharp({ create: { width: 3000, height: 2000, channels: 3, background: 'teal' } })
const files = {
  'map.tif': await plain().tiff({ tile: true, pyramid: true }).toBuffer(),
  'one-level.tif': await plain().tiff({ tile: true }).toBuffer(),
  'broken.tif': (await master(RED)).subarray(0, 100),
}
const settings = { ...API, 'usage.flush_seconds': 1, 'cache.server.source.enabled': false }
const start = () => startServer({ files, state, settings, worker: 'test/support/workers/usage.js' })
let server = await start()
after(() => server.stop().finally(() => rmSync(state, { recursive: true })))

let fresh = 0
const image = (rest, identifier = 'map.tif') => `/iiif/3/${identifier}/${rest}/0/default.jpg`
const newLarge = () => image(`full/${2000 + fresh++},`)
const newTile = () => image(`${512 * (fresh % 5)},${512 * (Math.floor(fresh++ / 5) % 3)},512,512/512,512`)
const uncached = (path) => `${path}?cache=nocache`

async function ask(path, headers) {
  const response = await server.get(path, { headers })
  await response.arrayBuffer()
  return response
}
const statusOf = async (...request) => (await ask(...request)).status
const usage = () => apiJson(server, '/usage')

test('the counts are those of the requests sent, and outlast a restart', async () => {
  const headers = { 'User-Agent': 'Viewer "1" \\', Referer: 'https://library.example/item/7?session=secret' }
  const tile = newTile()
  const paths = ['/iiif/3/map.tif/info.json', tile, tile, image('full/!200,200'), image('full/1500,')]
  const costs = await costsOf(server, async () => {
    for (const path of [...paths, image('full/max', 'none.tif'), '/iiif/3/broken.tif/info.json'])
      await ask(path, headers)
  })
  await usage()
  await server.stop()
  server = await start()

  const { totals, series, identifiers, agents, referrers, errors } = await usage()
  assert.deepEqual(totals.requests, {
    info: { 200: 1, 500: 1 },
    tile: { 200: 2 },
    thumbnail: { 200: 1 },
    large: { 200: 1 },
    other: { 404: 1 },
  })
  assert.deepEqual([totals.cacheHits, totals.cacheMisses, totals.largeMegapixels], [1, 4, 1.5])
  assert.ok(totals.storageReads >= 3 && totals.storageReads <= costs.reduce((sum, { reads }) => sum + reads, 0))
  assert.ok(totals.storageBytes > 0)
  assert.equal(requestCount(series.at(-1)) + requestCount(series.at(-2)), 7)
  assert.deepEqual(identifiers, [{ name: 'map.tif', count: 5 }])
  assert.deepEqual(agents, [{ name: headers['User-Agent'], count: 7 }])
  assert.deepEqual(referrers, [{ name: 'library.example', count: 7 }])
  assert.deepEqual(
    errors.map(({ identifier, status }) => `${identifier} ${status}`),
    ['broken.tif 500', 'none.tif 404'],
  )
  assert.match(errors[0].cause, /damaged/)
})

test('/metrics has the same figures, and both routes need the credentials', async () => {
  const lines = (await (await api(server, '/metrics')).text()).trimEnd().split('\n')
  for (const line of lines)
    assert.match(line, /^(# (HELP|TYPE) \w+ .+|\w+(\{(\w+="([^"\\]|\\["\\n])*",?)+\})? [\d.e+-]+)$/)
  assert.ok(lines.includes('edgeloupe_requests_total{kind="tile",status="200"} 2'))
  assert.ok(lines.includes('edgeloupe_top_agents{name="Viewer \\"1\\" \\\\"} 7'))
  assert.deepEqual([await statusOf('/usage'), await statusOf('/metrics')], [401, 401])
  assert.equal((await api(server, '/usage?period=constructor')).status, 400)
})

test('a small image that needs much decoded is large, and is charged for that', async () => {
  const before = (await usage()).totals.largeMegapixels
  await ask(image('1,1,2990,1990/300,', 'one-level.tif'))
  assert.equal(Math.round((await usage()).totals.largeMegapixels - before), 6)
})

test('a ledger that is down fails no image, and later gets each count once', async () => {
  for (const outage of ['down', 'mute']) {
    const before = requestCount((await usage()).totals)
    await ask(`/__ledger?state=${outage}`)
    assert.equal(await statusOf(newTile()), 200)
    await eventually(() => server.json('/__failing'))
    assert.equal(await statusOf(newTile()), 200)
    await ask('/__ledger?state=up')
    assert.equal(requestCount((await usage()).totals), before + 2)
  }
})

test('a crawler of large images is stopped at the ceiling, while a viewer beside it is served', async () => {
  const limit = Math.ceil((await usage()).today.largeMegapixels) + 20
  await configure(server, { 'usage.daily_megapixels': limit })
  const first = newLarge()
  const crawl = async () => Array.fromAsync([first, ...Array.from({ length: 6 }, newLarge)], (path) => ask(path))
  const view = async () => Array.fromAsync({ length: 10 }, () => statusOf(uncached(newTile())))
  const [crawled, viewed] = await Promise.all([crawl(), view()])
  assert.deepEqual(
    crawled.map(({ status }) => status),
    [200, 200, 200, 200, 429, 429, 429],
  )
  assert.deepEqual(new Set(viewed), new Set([200]))
  const secondsLeft = (86_400_000 - (Date.now() % 86_400_000)) / 1000
  assert.ok(Math.abs(crawled[6].headers.get('Retry-After') - secondsLeft) < 60)

  for (const path of [first, '/iiif/3/map.tif/info.json', image('full/!300,300'), uncached(newTile())])
    assert.equal(await statusOf(path), 200, path)
  assert.equal(await statusOf(uncached(first)), 429)
  assert.equal(await statusOf(newLarge(), { 'X-Staff': 'yes' }), 200)
  const { ceilings, totals } = await usage()
  assert.match(ceilings[0].warning, /used up/)
  assert.equal(totals.overCeiling, 4)
  for (const warning of [/over 80%/, /used up/])
    assert.equal(server.logs.filter((line) => warning.test(line)).length, 1)
})

test('count-only mode serves what it would refuse, and the higher ceiling stops all uncached work', async () => {
  const cached = newTile()
  await ask(cached)
  await configure(server, { 'usage.count_only': true })
  assert.equal(await statusOf(newLarge()), 200)
  assert.equal((await usage()).totals.overCeiling, 5)
  await configure(server, { 'usage.count_only': false, 'usage.daily_total_megapixels': 10 })
  const paths = [uncached(cached), image('full/!301,301'), cached, '/iiif/3/map.tif/info.json']
  assert.deepEqual(await Array.fromAsync(paths, (path) => statusOf(path)), [429, 429, 200, 200])
})

test("other isolates' work counts towards the ceiling", async () => {
  await configure(server, { 'usage.daily_megapixels': 5000, 'usage.daily_total_megapixels': 0 })
  assert.equal(await statusOf(newLarge()), 200)
  await server.json('/__isolate', { method: 'POST', body: '{"largeMegapixels": 5000}' })
  await eventually(async () => (await statusOf(uncached(newLarge()))) === 429)
})

test('a setting turns the counting off', async () => {
  const before = requestCount((await usage()).totals)
  await configure(server, { 'usage.daily_megapixels': 0, 'usage.enabled': false })
  assert.equal(await statusOf(newLarge()), 200)
  assert.equal((await api(server, '/usage')).status, 403)
  await configure(server, { 'usage.enabled': true })
  assert.equal(requestCount((await usage()).totals), before)
})

test('robots.txt, once it is on, closes downloads and cache overrides and nothing else', async () => {
  assert.equal(await statusOf('/robots.txt'), 404)
  await configure(server, { 'endpoint.robots.enabled': true })
  const rules = [...String(await server.bytes('/robots.txt')).matchAll(/^Disallow: (.*)/gm)]
  const patterns = rules.map(([, rule]) => new RegExp(`^${rule.split('*').map(RegExp.escape).join('.*')}`))
  const isClosed = (path) => patterns.some((pattern) => pattern.test(path))
  const closed = [image('full/max'), image('full/%5Emax'), '/iiif/2/a/b/full/full/0/default.jpg', uncached(newTile())]
  assert.deepEqual(closed.map(isClosed), [true, true, true, true])
  assert.deepEqual([image('full/!200,200'), newTile(), '/iiif/3/map.tif/info.json', '/'].filter(isClosed), [])
})
