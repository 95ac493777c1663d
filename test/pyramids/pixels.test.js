// What may come from a prepared pyramid. How good its pixels are is in checks/pyramid-pixels.check.js.
import assert from 'node:assert/strict'
import { describe, test } from 'node:test'
import { fromPixels, maxDifference, picture, toPixels } from '../support/pixels.js'
import { fetchAndTrace, prepare, tilesOf, url, withServer } from '../support/pyramids.js'

const SIZE = { width: 1700, height: 1100 }
const pixels = picture(SIZE.width, SIZE.height)
const THUMBNAIL = 'full/100,/0/default'
const direct = (server, path, init) => server.bytes(`${path}?cache=nocache`, init)

describe('prepared pyramids', { concurrency: 3 }, () => {
  test('lossless outputs never come from a lossy copy, and a plain tile is one read', async () => {
    await withServer({ files: { 'a.png': await fromPixels(pixels).png().toBuffer() } }, async (server) => {
      await prepare(server, url('a.png', THUMBNAIL))
      const { region, path } = tilesOf(SIZE, 1)[5]
      for (const format of ['png', 'tif', 'gif', 'jp2']) {
        const { body, fromCopy } = await fetchAndTrace(server, url('a.png', path, format))
        assert.ok(!fromCopy, format)
        if (format === 'png')
          assert.equal(maxDifference(await toPixels(body), await toPixels(fromPixels(pixels).extract(region))), 0)
      }
      assert.ok(!(await fetchAndTrace(server, url('a.png', path.replace('default', 'bitonal')))).fromCopy)
      const { body, calls } = await fetchAndTrace(server, url('a.png', path))
      assert.ok(calls['CACHE.get'] <= 2, 'the manifest and the tile')
      assert.deepEqual(body, await direct(server, url('a.png', path)))
    })
  })

  test('nothing under a redaction shows in any tile, and far tiles still come from the copy', async () => {
    const box = { x: 1027, y: 515, width: 201, height: 99 }
    const marked = (background) =>
      fromPixels(pixels)
        .composite([
          {
            input: { create: { width: box.width, height: box.height, channels: 3, background } },
            left: box.x,
            top: box.y,
          },
        ])
        .removeAlpha()
        .png()
        .toBuffer()
    const files = { 'red.png': await marked('red'), 'cyan.png': await marked('cyan') }
    const init = { headers: { 'x-redactions': JSON.stringify([box]) } }
    await withServer({ files, settings: { 'processor.downscale_filter': 'lanczos3' } }, async (server) => {
      for (const name of Object.keys(files)) await prepare(server, url(name, THUMBNAIL))
      const beside = [1, 2, 4].flatMap((scale) =>
        [0, 3, 9, 20, 40].map(
          (gap) => `${box.x + box.width + gap * scale},480,${64 * scale},${64 * scale}/64,/0/default`,
        ),
      )
      for (const path of [...beside, ...[1, 2, 4].flatMap((scale) => tilesOf(SIZE, scale).map(({ path }) => path))])
        assert.deepEqual(
          await server.bytes(url('red.png', path), init),
          await server.bytes(url('cyan.png', path), init),
          path,
        )
      const over = url('red.png', tilesOf(SIZE, 2)[1].path)
      assert.deepEqual(await server.bytes(over, init), await direct(server, over, init))
      assert.ok((await fetchAndTrace(server, url('red.png', tilesOf(SIZE, 1)[0].path), init)).fromCopy)
    })
  })
})
