// When overviews are made, renewed, distrusted and removed, and the pyramids of masters that lack small levels.
import assert from 'node:assert/strict'
import { describe, test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { API, costsOf, eventually, runTask } from '../support/cache.js'
import { makeTiff } from '../support/make/tiff.js'
import { fromPixels, picture, psnr, toPixels } from '../support/pixels.js'
import { completions, fetchAndTrace, logged, prepare, tilesOf, url, withServer } from '../support/pyramids.js'

const jpeg = (seed) =>
  fromPixels(picture(600, 450, 3, seed))
    .resize(2400, 1800)
    .jpeg({ quality: 95 })
    .toBuffer()
const files = { 'a.jpg': await jpeg(1) }
const THUMBNAIL = url('a.jpg', 'full/200,/0/default')
const overviews = (server, count) =>
  eventually(() => logged(server, /^Prepared an overview/).length === count, 'the overview')
const usesCopy = async (server) => (await fetchAndTrace(server, THUMBNAIL)).fromCopy

async function storedOverviews(server) {
  const { objects } = await (await server.miniflare.getR2Bucket('CACHE')).list()
  return objects.filter(({ key }) => key.includes('/overview/'))
}

describe('the life of an overview', { concurrency: 3 }, () => {
  test('goes on while it is in use, and ends with damage, a new master or a purge', () => {
    const settings = { ...API, 'cache.server.resolve_first': true, 'cache.server.source.ttl_seconds': 80 }
    return withServer({ files, settings }, async (server) => {
      await server.bytes(THUMBNAIL)
      await overviews(server, 1)
      assert.equal(completions(server), 0)
      const [first] = await storedOverviews(server)
      await eventually(
        async () =>
          (await usesCopy(server)) && (await sleep(500, await storedOverviews(server)))[0].uploaded > first.uploaded,
      )
      assert.ok(await usesCopy(server))

      await sleep(1100)
      await (await server.miniflare.getR2Bucket('CACHE')).put(first.key, files['a.jpg'])
      assert.ok(!(await fetchAndTrace(server, THUMBNAIL)).fromCopy)
      await overviews(server, 2)

      server.write('a.jpg', await jpeg(2))
      assert.deepEqual(await server.bytes(THUMBNAIL), await server.bytes(`${THUMBNAIL}?cache=nocache`))
      await overviews(server, 3)
      await runTask(server, { verb: 'PurgeItemFromCache', identifier: 'a.jpg' })
      assert.deepEqual(await storedOverviews(server), [])
    })
  })

  test('begins as the top of a pyramid, for which the master is read once', () =>
    withServer({ files }, async (server) => {
      const costs = await costsOf(server, async () => {
        await server.bytes(url('a.jpg', '0,0,512,512/512,/0/default'))
        await overviews(server, 1)
      })
      assert.equal(completions(server), 1)
      assert.ok(costs[0].bytesRead < 2.2 * files['a.jpg'].length)
      const { body, calls } = await fetchAndTrace(server, THUMBNAIL)
      assert.equal(calls['CACHE.get'], 1)
      assert.ok(psnr(await toPixels(body), await server.pixels(`${THUMBNAIL}?cache=nocache`)) > 33)
    }))

  test('is preceded by one pass for a first screen of several levels', () =>
    withServer({ files, readDelay: 300, settings: { 'cache.server.source.enabled': false } }, async (server) => {
      await server.json('/iiif/2/a.jpg/info.json')
      const paths = [8, 4, 2]
        .flatMap((scale) => tilesOf({ width: 2400, height: 1800 }, scale))
        .map(({ path }) => url('a.jpg', path))
      let tiles
      const costs = await costsOf(server, async () => {
        tiles = await Promise.all(paths.map((path) => server.pixels(path)))
      })
      assert.ok(costs.filter(({ bytesRead }) => bytesRead > files['a.jpg'].length / 4).length <= 2)
      for (const index of [0, 2, 5]) assert.ok(psnr(tiles[index], await server.pixels(paths[index])) > 30, paths[index])
    }))

  test('keeps the ink of a bitonal master with tiles and no small levels', () => {
    const side = 4608
    // One black line in every eight, which dropping pixels would lose or double.
    const data = new Uint8Array(side * side).map((_, at) => Number(at % 8 !== 3))
    const tiff = makeTiff(
      { width: side, height: side, samples: 1, bits: 1, data },
      { codec: 'deflate', tile: [512, 512] },
    )
    return withServer({ files: { 'ink.tif': tiff } }, async (server) => {
      await prepare(server, url('ink.tif', '0,0,1024,1024/512,/0/default'))
      await overviews(server, 1)
      for (const path of ['1024,0,1024,1024/512,', 'full/288,']) {
        const { body, calls } = await fetchAndTrace(server, url('ink.tif', `${path}/0/default`))
        const pixels = (await toPixels(body)).data
        assert.ok(
          calls['CACHE.get'] > 0 && Math.abs(pixels.reduce((sum, level) => sum + level, 0) / pixels.length - 223) < 5,
          path,
        )
      }
    })
  })
})
