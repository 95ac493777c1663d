import assert from 'node:assert/strict'
import { after, before, test } from 'node:test'
import { master, RED } from '../support/cache.js'
import { startServer } from '../support/server.js'

let server
before(async () => {
  const settings = { 'source.static': 'R2Source', 'cache.server.derivative.enabled': false }
  server = await startServer({ settings, readDelay: 10 })
  const [bucket, file] = await Promise.all([server.miniflare.getR2Bucket('MASTERS'), master(RED, 1024, 768)])
  await bucket.put('a.tif', new Uint8Array(file))
})
after(() => server.stop())

const screen = () =>
  Promise.all(
    Array.from({ length: 12 }, async (_, i) => {
      const region = `${256 * (i % 4)},${256 * (i >> 2)},256,256`
      const response = await server.get(`/iiif/3/a.tif/${region}/max/0/default.jpg`)
      return { status: response.status, text: await response.text() }
    }),
  )

test('a screen of tiles rides out a throttle, and asks for no HEAD and nothing twice', async () => {
  await server.production({ throttleMs: 700 })
  for (const { status, text } of await screen()) assert.equal(status, 200, text)
  const { requests, mostReadsAtOnce } = await server.usage()
  assert.ok(requests.every(({ calls }) => !calls['MASTERS.head']))
  assert.ok(mostReadsAtOnce <= 16)
  const ranges = requests.flatMap(({ ranges }) => ranges)
  assert.equal(new Set(ranges).size, ranges.length)
})
