import assert from 'node:assert/strict'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { text } from 'node:stream/consumers'
import { after, test } from 'node:test'
import { Batcher } from '../../worker/plugins/bundled/batcher.ts'
import { pickPlugins } from '../../worker/settings/plugin-names.ts'
import { fromPixels, maxDifference, picture, toPixels } from '../support/pixels.js'
import { startServer } from '../support/server.js'

const traces = []
let refusals = 1
const intake = createServer(async (request, response) => {
  const body = await text(request)
  if (refusals-- > 0) return response.writeHead(503).end()
  const exact = (_key, value, { source }) => (typeof value === 'number' ? BigInt(source) : value)
  const batch = JSON.parse(body, exact)
  const proper = `${request.method} ${request.url} ${request.headers['x-datadog-trace-count']}`
  if (proper === `PUT /v0.3/traces ${batch.length}`) traces.push(...batch)
  response.end('OK')
}).listen(0, '127.0.0.1')
await once(intake, 'listening')

// Tall enough for more than one band of rows.
const colour = picture(900, 1000)
const ppm = Buffer.concat([Buffer.from('P6\n# 12 34, a comment\n900 1000\n255\n'), colour.data])
const server = await startServer({
  files: {
    'a.ppm': ppm,
    'cut.ppm': ppm.subarray(0, 5000),
    'deep.pgm': 'P5 1 1 65535\n..',
    'huge.pgm': 'P5 9999999 9 255\n',
  },
  bindings: { TRACES: { type: 'r2', name: 'traces' } },
  settings: {
    plugins: '*',
    'plugins.json_tracer.out': 'r2',
    'plugins.flush_seconds': 1,
    'plugins.datadog.address': `127.0.0.1:${intake.address().port}`,
    'plugins.datadog.service_name': 'maps',
  },
})
after(() => server.stop().finally(() => intake.close()))

async function eventually(find) {
  for (let tries = 0; tries < 600; tries++) {
    const found = await find()
    if (found) return found
    await new Promise((resolve) => setTimeout(resolve, 100))
  }
  assert.fail('It never arrived')
}

test('the setting picks plugins in its order, and alphabetically within a pattern', () => {
  const names = ['json-tracer', 'example-decoder', 'example-streamer']
  assert.deepEqual(pickPlugins(' json-tracer,example-* , x*'), { names, unmatched: ['x*'] })
  assert.deepEqual(pickPlugins('-').names, [])
  assert.throws(() => pickPlugins('datadog,*'), /names datadog twice/)
  assert.throws(() => pickPlugins('json-tracer.so'), /not one of datadog, /)
})

test('Datadog gets one span a request, also after it has refused a batch', async () => {
  const headers = { 'X-Datadog-Trace-Id': '18446744073709551615', 'X-Datadog-Parent-Id': '7' }
  const before = BigInt(Date.now() - 1000) * 1_000_000n
  await server.get('/iiif/2/cut.ppm/full/full/0/default.png?token=secret', { headers })
  await server.get('/nothing')
  await eventually(() => traces.length === 2)
  const [[failed], [other]] = traces
  const { span_id, start, duration, metrics, ...rest } = failed
  assert.deepEqual(rest, {
    trace_id: 2n ** 64n - 1n,
    parent_id: 7n,
    name: 'http.request',
    type: 'web',
    service: 'maps',
    resource: '/iiif/2',
    error: 1n,
    meta: {
      'http.method': 'GET',
      'http.url': `${server.url}/iiif/2/cut.ppm/full/full/0/default.png`,
      'http.status_code': '500',
    },
  })
  assert.ok(span_id > 0n && start > before && duration >= 0n && metrics._sampling_priority_v1 === 1n)
  assert.deepEqual([other.resource, other.parent_id, other.error], ['/', 0n, 0n])
})

test("the JSON tracer writes RAIS's fields to R2", async () => {
  const kinds = {
    'info.json': 'Info',
    'square/10,/0/default.jpg': 'Resize',
    '0,0,9,9/1024,/0/default.jpg': 'Tile',
    '0,0,9,9/,1025/0/default.jpg': 'Unknown',
    '0,0,9,9/wide/0/default.jpg': 'None',
  }
  const expected = []
  for (const [tail, Type] of Object.entries(kinds)) {
    const Path = `/iiif/2/testcard:20x20/${tail}`
    expected.push({ Path, Type, Status: (await server.get(Path)).status })
  }
  const bucket = await server.miniflare.getR2Bucket('TRACES')
  const events = await eventually(async () => {
    const batches = (await bucket.list()).objects.map(async ({ key }) => (await bucket.get(key)).text())
    const lines = (await Promise.all(batches)).join('').match(/.*testcard:20x20.*/g)
    return lines?.length === expected.length && lines.map((line) => JSON.parse(line))
  })
  assert.deepEqual(
    events.map(({ Start, Duration, ...rest }) => rest),
    expected,
  )
  for (const { Start, Duration } of events) assert.ok(new Date(Start).toISOString() === Start && Duration >= 0)
})

test('a batch that cannot be sent keeps its newest 10,000 lines', async () => {
  const log = { warn() {} }
  const batches = []
  const batcher = new Batcher('lines', async (lines) => {
    if (batches.push(lines) === 1) throw new Error('down')
  })
  const waits = []
  const scope = { settings: { 'plugins.flush_seconds': 0 }, log, waitUntil: (work) => waits.push(work) }
  for (let line = 0; line < 10_005; line++) batcher.add(String(line), scope)
  assert.deepEqual([await batcher.flush(log), await batcher.flush(log)], [false, true])
  await Promise.all(waits)
  assert.deepEqual([waits.length, batches.length, batches[1].length, batches[1][0]], [1, 2, 10_000, '5'])
})

test('the example decoder gives exact pixels, and clear refusals', async () => {
  const expected = await toPixels(fromPixels(colour).extract({ left: 301, top: 7, width: 99, height: 990 }))
  assert.equal(maxDifference(await server.pixels('/iiif/3/a.ppm/301,7,99,990/max/0/default.png'), expected), 0)
  const refusals = { 'deep.pgm': /501.*255 levels/s, 'huge.pgm': /501.*too large/s, 'a.ppm;2': /400.*no page 2/s }
  for (const [identifier, message] of Object.entries(refusals))
    assert.match(await (await server.get(`/iiif/3/${identifier}/info.json`)).text(), message)
})

test('the example streamer serves any range of its test card', async () => {
  const { data, channels } = await server.pixels('/iiif/3/testcard:300x200/290,190,10,10/max/0/default.png')
  assert.deepEqual([data[0], data[99 * channels]], [(290 ^ 190) & 255, (299 ^ 199) & 255])
})

test('the manual shows the example plugins as they are', () => {
  const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8')
  for (const name of ['example-streamer', 'example-decoder']) {
    const withoutImports = read(`worker/plugins/bundled/${name}.ts`).replace(/^import .*\n/gm, '')
    assert.ok(read('docs/reference/plugins.md').includes(withoutImports), name)
  }
})
