import assert from 'node:assert/strict'
import { after, before, test } from 'node:test'
import sharp from 'sharp'
import { crop } from '../../support/jpeg-oracle.js'
import { fromPixels, maxDifference, picture, psnr, toPixels } from '../../support/pixels.js'
import { startServer } from '../../support/server.js'

const source = picture(1600, 1200)
const small = picture(120, 90)
const files = {}
let server

before(async () => {
  files['baseline.jpg'] = await fromPixels(source).jpeg({ quality: 97 }).toBuffer()
  files['progressive.jpg'] = await fromPixels(source).jpeg({ quality: 97, progressive: true }).toBuffer()
  files['cut.jpg'] = files['baseline.jpg'].subarray(0, 100_000)
  files['gray.jpg'] = await fromPixels(small).toColourspace('b-w').jpeg().toBuffer()
  files['turned.jpg'] = await fromPixels(small).withMetadata({ orientation: 6 }).jpeg({ quality: 95 }).toBuffer()
  server = await startServer({ files })
})
after(() => server.stop())

const image = (name, region, size = 'max', format = 'jpg') => `/iiif/3/${name}/${region}/${size}/0/default.${format}`

test('twelve tiles at once come right from a baseline and from a progressive master', async () => {
  for (const name of ['baseline.jpg', 'progressive.jpg']) {
    const expected = await toPixels(files[name])
    await Promise.all(
      Array.from({ length: 12 }, async (_, index) => {
        const window = { x: (index % 4) * 256, y: 400 + (index >> 2) * 256, width: 256, height: 256 }
        const tile = await server.pixels(image(name, Object.values(window).join(), 'max', 'png'))
        assert.ok(maxDifference(tile, crop(expected, window)) <= 3)
      }),
    )
  }
})

test('whole images are progressive, and tiles are baseline even where one holds the whole image', async () => {
  const cases = [
    ['baseline.jpg', 'full', '401,', true, 3],
    ['baseline.jpg', 'full', '800,', true, 3],
    ['baseline.jpg', 'full', 'max', true, 3],
    ['gray.jpg', 'full', '100,', true, 1],
    ['gray.jpg', 'full', 'max', false, 1],
    ['baseline.jpg', '0,0,512,512', 'max', false, 3],
    ['baseline.jpg', 'full', '400,', false, 3],
  ]
  for (const [name, region, size, ...expected] of cases) {
    const file = await server.bytes(image(name, region, size))
    const { isProgressive, channels } = await sharp(file).metadata()
    assert.deepEqual([isProgressive, channels], expected)
    assert.ok(psnr(await toPixels(file), await server.pixels(image(name, region, size, 'png'))) > 30)
  }
})

test('the top tile of a pyramid goes out as it is stored', async () => {
  const options = { compression: 'jpeg', tile: true, pyramid: true, tileWidth: 512, tileHeight: 512 }
  const file = await fromPixels(source).resize(1024, 1024).tiff(options).toBuffer()
  server.write('pyramid.tif', file)
  assert.ok(file.includes((await server.bytes(image('pyramid.tif', 'full', '512,512'))).subarray(-2000)))
})

test('the quality and progressive settings are followed', async () => {
  const other = await startServer({
    files,
    settings: { 'processor.jpg.progressive': false, 'processor.jpg.quality': 30 },
  })
  try {
    const path = image('baseline.jpg', 'full', '401,')
    const file = await other.bytes(path)
    assert.equal((await sharp(file).metadata()).isProgressive, false)
    assert.ok(file.length < 0.7 * (await server.bytes(path)).length)
  } finally {
    await other.stop()
  }
})

test('the EXIF orientation applies', async () => {
  const upright = await toPixels(sharp(files['turned.jpg']).rotate())
  assert.ok(maxDifference(await server.pixels(image('turned.jpg', 'full', 'max', 'png')), upright) <= 4)
})

test('a truncated master gives a clear error, and the next request works', async () => {
  const response = await server.get(image('cut.jpg', '0,1000,200,200'))
  assert.equal(response.status, 500)
  assert.match(await response.text(), /damaged: its JPEG data ends before its last row/)
  assert.equal((await server.pixels(image('cut.jpg', '0,0,200,64'))).height, 64)
})
