// What a master's first visit leaves behind for the next, wherever that comes from.
import assert from 'node:assert/strict'
import { after, test } from 'node:test'
import { costsOf, eventually, forgetMemory, setFaults } from '../support/cache.js'
import { fromPixels, maxDifference, picture, psnr, toPixels } from '../support/pixels.js'
import { fetchAndTrace, logged, SETTINGS, tilesOf, url } from '../support/pyramids.js'
import { startServer } from '../support/server.js'

const SIZE = { width: 2601, height: 1603 }
const large = await toPixels(fromPixels(picture(867, 535)).resize(SIZE.width, SIZE.height, { fit: 'fill' }))
const tiled = (side) => ({ tile: true, pyramid: true, tileWidth: side, tileHeight: side, quality: 90 })
const files = {
  'flat.jpg': await fromPixels(large).jpeg({ quality: 90 }).toBuffer(),
  'small-tiles.tif': await fromPixels(large).tiff(tiled(256)).toBuffer(),
}
const server = await startServer({ files, settings: SETTINGS, worker: 'test/support/workers/faulty-caches.js' })
after(() => server.stop())

const THUMBNAIL = 'full/!200,200/0/default'
const direct = (path, init) => server.bytes(`${path}?cache=nocache`, init)
const total = (costs, measure) => costs.reduce((sum, cost) => sum + measure(cost), 0)
const bucketReads = (costs) => total(costs, ({ calls }) => calls['CACHE.get'] ?? 0)

for (const [index, name] of Object.keys(files).entries())
  test(`after a thumbnail of ${name}, every zoomed-out view is one read of the bucket`, async () => {
    const first = await costsOf(server, async () => {
      await server.bytes(url(name, THUMBNAIL))
      await eventually(() => logged(server, /^Prepared an overview/).length > index)
    })
    assert.ok(total(first, ({ bytesRead }) => bytesRead) < 2.2 * files[name].length)
    assert.equal(
      total(first, ({ calls }) => calls['CACHE.put'] ?? 0),
      1,
    )
    for (const path of [
      'full/77,/0/default',
      'full/!1024,1024/90/gray',
      'full/1290,/0/default',
      tilesOf(SIZE, 2)[4].path,
    ]) {
      const { body, calls, fromCopy } = await fetchAndTrace(server, url(name, path))
      assert.ok(fromCopy && calls['CACHE.get'] === 1, `${path}: ${JSON.stringify(calls)}`)
      assert.ok(psnr(await toPixels(body), await toPixels(await direct(url(name, path)))) > 33, path)
    }
    await forgetMemory(server)
    const screen = [8, 4, 2].flatMap((scale) => tilesOf(SIZE, scale))
    const costs = await costsOf(server, () => Promise.all(screen.map(({ path }) => server.bytes(url(name, path)))))
    assert.equal(bucketReads(costs), 1)
  })

test('lossless outputs and redacted pictures come from the master', async () => {
  const path = url('small-tiles.tif', 'full/300,/0/default', 'png')
  assert.equal(maxDifference(await server.pixels(path), await toPixels(await direct(path))), 0)
  const init = { headers: { 'x-redactions': JSON.stringify([{ x: 1200, y: 700, width: 300, height: 90 }]) } }
  for (const name of Object.keys(files))
    assert.deepEqual(await server.bytes(url(name, THUMBNAIL), init), await direct(url(name, THUMBNAIL), init))
})

test('a deep tile does not wait for the bucket', async () => {
  await forgetMemory(server)
  await setFaults(server, { CACHE: 'stall' })
  await server.bytes(url('small-tiles.tif', tilesOf(SIZE, 1)[7].path))
  assert.deepEqual(logged(server, /Could not read/), [])
  await setFaults(server)
})
