// Simultaneous requests on a master that can only be read from its start.
import assert from 'node:assert/strict'
import { describe, test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { costsOf, eventually } from '../support/cache.js'
import { fromPixels, maxDifference, picture, toPixels } from '../support/pixels.js'
import { tilesOf, url, withServer } from '../support/pyramids.js'

const SIZE = { width: 2048, height: 1536 }
const pixels = picture(SIZE.width, SIZE.height)
const png = await fromPixels(pixels).png({ compressionLevel: 1 }).toBuffer()
const tiles = tilesOf(SIZE, 1)
const unprepared = { settings: { 'cache.server.source.enabled': false }, readDelay: 150 }

async function assertTile(server, name, { region, path }, init) {
  const tile = await server.pixels(url(name, path, 'png'), init)
  assert.equal(maxDifference(tile, await toPixels(fromPixels(pixels).extract(region))), 0)
}

describe('passes', { concurrency: 4 }, () => {
  test('a screen of tiles shares its passes over the master', () =>
    withServer({ files: { 'a.png': png }, ...unprepared }, async (server) => {
      await server.json('/iiif/2/a.png/info.json')
      const costs = await costsOf(server, () => Promise.all(tiles.map((tile) => assertTile(server, 'a.png', tile))))
      assert.ok(costs.filter(({ bytesRead }) => bytesRead > png.length / 4).length <= 3)
    }))

  test('requests of every kind get together what they would get alone', async () => {
    const files = { 'a.jpg': await fromPixels(pixels).jpeg({ quality: 90 }).toBuffer() }
    await withServer({ files, ...unprepared, readDelay: 0 }, async (server) => {
      const paths = [
        ...[1, 2, 4].map((scale) => url('a.jpg', tilesOf(SIZE, scale).at(-1).path)),
        url('a.jpg', '5,900,300,200/250,/!33/gray', 'png'),
        url('a.jpg', '1500,7,333,222/full/90/bitonal', 'tif'),
        url('a.jpg', '700,700,99,99/full/0/default', 'webp'),
      ]
      const together = await Promise.all(paths.map((path) => server.bytes(path)))
      for (const [index, path] of paths.entries()) assert.deepEqual(together[index], await server.bytes(path), path)
    })
  })

  test('a damaged master fails only the tiles below the damage', () =>
    withServer({ files: { 'cut.png': png.subarray(0, 0.8 * png.length) }, ...unprepared }, async (server) => {
      const failed = server.get(url('cut.png', tiles[11].path))
      await Promise.all([0, 3, 5].map((index) => assertTile(server, 'cut.png', tiles[index])))
      assert.match(await (await failed).text(), /damaged/)
    }))

  test('the others are served when the request that leads a pass is abandoned', () =>
    withServer({ files: { 'a.png': png }, ...unprepared, readDelay: 400, direct: true }, async (server) => {
      await server.json('/iiif/2/a.png/info.json')
      const leader = new AbortController()
      const abandoned = server.get(url('a.png', tiles[11].path), { signal: leader.signal }).catch(() => {})
      const others = Promise.all(tiles.slice(7, 11).map((tile) => assertTile(server, 'a.png', tile)))
      await sleep(200)
      leader.abort()
      await Promise.all([abandoned, others])
      await eventually(async () => (await server.usage()).budget.reserved === 0)
    }))
})
