import assert from 'node:assert/strict'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { after, before, test } from 'node:test'
import { box, encode, jp2File } from '../../support/jp2/encoder.js'
import { encodePackaged } from '../../support/jp2/packaged.js'
import { crop } from '../../support/jp2/windows.js'
import { fromPixels, maxDifference, picture, psnr, toPixels } from '../../support/pixels.js'
import { startServer } from '../../support/server.js'

const image = picture(1100, 900)
const small = picture(200, 150)
const gray = picture(640, 512, 1)
const large = picture(2600, 1800, 1)

const indexedGray = { order: 'RPCL', plt: true, block: [16, 16], dropped: 4 }
const files = {
  'plain.j2k': encodePackaged(image),
  'small.jp2': jp2File(encodePackaged(small, { loss: 8 })),
  'tiled.j2k': encode(gray, { ...indexedGray, tileSize: [128, 128], tlm: true }),
  'untiled.j2k': encode(gray, { ...indexedGray, precincts: Array(4).fill([64, 64]), layers: 3 }),
  'boxes.jp2': jp2File(encodePackaged(image, { ht: true }), {
    before: [box('xml ', Buffer.alloc(700_000, ' '))],
    after: [box('xml ', Buffer.alloc(9000, ' '))],
  }),
  'no-levels.j2c': encodePackaged(large, { ht: true, levels: 0 }),
  'large.j2c': encodePackaged(large, { ht: true }),
}

const settings = { 'cache.server.derivative.enabled': false }
const iiif = (name, region, size = 'max', format = 'png') => `/iiif/3/${name}/${region}/${size}/0/default.${format}`
const firstChannel = (pixels) => toPixels(fromPixels(pixels).extractChannel(0))

let server
before(async () => {
  server = await startServer({ files, settings, readDelay: 15 })
})
after(() => server.stop())

async function costOf(path, on = server) {
  await on.usage()
  await on.bytes(path)
  return (await on.usage()).requests[0]
}

test('describing a master takes at most three round trips, with large boxes around it', async () => {
  for (const name of ['boxes.jp2', 'plain.j2k']) assert.ok((await costOf(`/iiif/3/${name}/info.json`)).roundTrips <= 3)
})

test('a tile of a known, indexed master takes two round trips and a small part of the file', async () => {
  for (const name of ['tiled.j2k', 'untiled.j2k']) {
    await server.json(`/iiif/3/${name}/info.json`)
    const { roundTrips, bytesRead } = await costOf(iiif(name, '512,384,128,128'))
    assert.ok(
      roundTrips <= 2 && bytesRead > 0 && bytesRead < files[name].length / 3,
      `${name}: ${roundTrips}, ${bytesRead}`,
    )
  }
})

test('a master with no index is walked once, for a dozen tiles at once and for later isolates', async (t) => {
  const state = mkdtempSync(join(tmpdir(), 'edgeloupe-state-'))
  t.after(() => rmSync(state, { recursive: true }))
  const { length } = files['plain.j2k']
  const options = { images: server.folder, settings, state, readDelay: 15 }
  const first = await startServer(options)
  try {
    const windows = Array.from({ length: 12 }, (_, i) => ({ x: 90 * i, y: 70 * i, width: 100, height: 100 }))
    const tiles = await Promise.all(windows.map(({ x, y }) => first.pixels(iiif('plain.j2k', `${x},${y},100,100`))))
    for (const [index, tile] of tiles.entries()) assert.equal(maxDifference(tile, crop(image, windows[index])), 0)
    const { requests } = await first.usage()
    assert.equal(requests.filter(({ bytesRead }) => bytesRead >= length - 70_000).length, 1)
  } finally {
    await first.stop()
  }
  const second = await startServer(options)
  try {
    const { bytesRead, roundTrips } = await costOf(iiif('plain.j2k', '1000,0,60,60'), second)
    assert.ok(bytesRead < 0.7 * length && roundTrips <= 3, `${bytesRead} bytes in ${roundTrips} round trips`)
  } finally {
    await second.stop()
  }
})

test('a window of several strips and cells has no seam', async () => {
  assert.equal(maxDifference(await firstChannel(await server.pixels(iiif('large.j2c', 'full'))), large), 0)
})

test('a master with no reduced levels gives a thumbnail', async () => {
  const expected = await toPixels(fromPixels(large).resize(130, 90).extractChannel(0))
  assert.ok(psnr(await firstChannel(await server.pixels(iiif('no-levels.j2c', 'full', '130,90'))), expected) > 38)
})

test('skipped passes hardly show, and do not depend on what was decoded before', async (t) => {
  const other = await startServer({
    images: server.folder,
    settings: { ...settings, 'processor.jp2.skip_invisible_detail': false, 'processor.jp2.decoder': 'openjpeg' },
  })
  t.after(() => other.stop())
  const path = iiif('plain.j2k', '512,0,512,512', 'max', 'jpg')
  const cold = await server.bytes(path)
  for (const format of ['png', 'jpg'])
    for (const size of ['512,512', '256,256']) {
      await server.bytes(iiif('plain.j2k', '500,0,512,512', size, format))
      assert.deepEqual(await server.bytes(path), cold)
    }
  const truth = crop(image, { x: 512, y: 0, width: 512, height: 512 })
  assert.equal(maxDifference(await server.pixels(iiif('plain.j2k', '512,0,512,512')), truth), 0)
  const complete = await other.bytes(path)
  assert.notDeepEqual(complete, cold)
  assert.ok(psnr(await toPixels(complete), truth) - psnr(await toPixels(cold), truth) < 0.3)

  await t.test('and OpenJPEG, when it is chosen, agrees with the built-in decoder', async () => {
    for (const path of [iiif('small.jp2', '31,17,100,90'), iiif('small.jp2', 'full', '50,38')])
      assert.ok(maxDifference(await other.pixels(path), await server.pixels(path)) <= 1)
    assert.ok('openjpeg-decoder' in (await other.usage()).budget.spare)
  })
})
