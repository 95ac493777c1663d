import assert from 'node:assert/strict'
import { after, before, test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import sharp from 'sharp'
import { pngWithProfile, wideProfile } from '../support/make/profiles.js'
import { fromPixels, maxDifference, picture, psnr, seededRandom, toPixels } from '../support/pixels.js'
import { startServer } from '../support/server.js'
import { crop } from '../support/synthetic.js'

const photo = picture(613, 407)
const BOX = { x: 201, y: 103, width: 150, height: 99 }
const secret = { input: { create: { ...BOX, channels: 3, background: 'magenta' } }, left: BOX.x, top: BOX.y }
const other = await toPixels(fromPixels(await toPixels(fromPixels(photo).composite([secret]))).removeAlpha())
const pyramidOf = (pixels) =>
  fromPixels(pixels)
    .tiff({ tile: true, pyramid: true, tileWidth: 64, tileHeight: 64, compression: 'deflate' })
    .toBuffer()

const random = seededRandom(5)
const noise = {
  width: 1600,
  height: 1600,
  channels: 3,
  data: new Uint8Array(1600 * 1600 * 3).map(() => random() * 256),
}
const noisePng = await fromPixels(noise).png({ compressionLevel: 0 }).toBuffer()

const cmykJpeg = await fromPixels(photo).withIccProfile('cmyk').jpeg({ quality: 95 }).toBuffer()

const files = {
  'photo.tif': await pyramidOf(photo),
  'other.tif': await pyramidOf(other),
  'turned.jpg': await fromPixels(photo)
    .withMetadata({ orientation: 6 })
    .jpeg({ quality: 95, chromaSubsampling: '4:4:4' })
    .toBuffer(),
  'wide.png': await pngWithProfile(photo, wideProfile),
  'cmyk.jpg': cmykJpeg,
  'untagged.jpg': Buffer.from(cmykJpeg.toString('latin1').replaceAll('ICC_PROFILE', 'NOT_PROFILE'), 'latin1'),
  'press.icc': (await sharp(cmykJpeg).metadata()).icc,
  'noise.png': noisePng,
  'cut.png': noisePng.subarray(0, 7e6),
}

let server
before(async () => {
  const settings = {
    'cache.server.derivative.enabled': false,
    'cache.server.source.enabled': false,
    'processor.cmyk_profile': 'press.icc',
  }
  server = await startServer({ files, settings, delegate: 'test/support/workers/overlay-delegate.js' })
})
after(() => server.stop())

async function assertMemoryReturns() {
  for (let tries = 0; (await server.usage()).budget.reserved > 0; tries++) {
    assert.ok(tries < 200, 'The reservation was not released')
    await sleep(100)
  }
}

test('a region of a turned JPEG is that of the upright picture', async () => {
  const upright = await toPixels(sharp(files['turned.jpg']).autoOrient())
  const region = await server.pixels('/iiif/3/turned.jpg/30,400,200,150/max/0/default.png')
  assert.ok(psnr(region, crop(upright, { x: 30, y: 400, width: 200, height: 150 })) > 48)
  const small = await server.pixels('/iiif/3/turned.jpg/full/90,136/0/default.png')
  assert.ok(psnr(small, await toPixels(fromPixels(upright).resize(90, 136, { fit: 'fill' }))) > 33)
})

test("a first screen of tiles has the master's colours", async () => {
  for (const name of ['wide.png', 'cmyk.jpg']) {
    const expected = await toPixels(files[name])
    const tiles = Array.from({ length: 12 }, (_, i) => ({
      x: 128 * (i % 4),
      y: 128 * (i >> 2),
      width: 128,
      height: 128,
    }))
    const served = await Promise.all(
      tiles.map(({ x, y }) => server.pixels(`/iiif/3/${name}/${x},${y},128,128/max/0/default.png`)),
    )
    for (const [index, tile] of tiles.entries()) assert.ok(psnr(served[index], crop(expected, tile)) > 45, name)
  }
})

test('a redacted box shows in no output format', async () => {
  const headers = { 'x-redactions': JSON.stringify([BOX]) }
  for (const request of ['full/max/0', 'full/77,/!90', '256,0,256,256/64,64/0', '150,50,250,200/171,/20'])
    for (const format of ['jpg', 'png', 'webp', 'gif', 'tif', 'jp2', 'pdf']) {
      const get = (name, init) => server.bytes(`/iiif/3/${name}/${request}/default.${format}`, init)
      assert.ok(
        (await get('photo.tif', { headers })).equals(await get('other.tif', { headers })),
        `${request} ${format}`,
      )
    }
  const bare = (name) => server.bytes(`/iiif/3/${name}/full/77,/0/default.png`)
  assert.ok(!(await bare('photo.tif')).equals(await bare('other.tif')))
})

test('a large output streams, and frees its memory when it ends or its client leaves', async () => {
  const path = '/iiif/3/noise.png/full/max/!0/default.png'
  assert.equal(maxDifference(await server.pixels(path), await toPixels(fromPixels(noise).flop())), 0)
  await assertMemoryReturns()
  await (await server.get(path)).body.cancel()
  await assertMemoryReturns()
})

test('a master that fails in mid-stream breaks the download, and a small output gets a status', async () => {
  const response = await server.get('/iiif/3/cut.png/full/max/!0/default.png')
  assert.equal(response.status, 200)
  await assert.rejects(response.arrayBuffer())
  assert.equal((await server.get('/iiif/3/cut.png/full/100,/0/default.png')).status, 500)
  await assertMemoryReturns()
})

test('CMYK without a profile gets the one in the settings', async () => {
  const [tagged, untagged] = await Array.fromAsync(['cmyk', 'untagged'], (name) =>
    server.pixels(`/iiif/3/${name}.jpg/0,0,99,99/max/0/default.png`),
  )
  assert.equal(maxDifference(untagged, tagged), 0)
})
