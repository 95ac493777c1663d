import assert from 'node:assert/strict'
import { after, before, test } from 'node:test'
import sharp from 'sharp'
import { MEDIA_TYPES } from '../../worker/iiif/plan.ts'
import { asRgba, readJp2, readPdf } from '../support/encoders.js'
import { fromPixels, maxDifference, picture, psnr, toPixels } from '../support/pixels.js'
import { startServer } from '../support/server.js'

const pixels = picture(700, 530)
const read = async (format, bytes) => asRgba(await ({ jp2: readJp2, pdf: readPdf }[format] ?? toPixels)(bytes))
let server

before(async () => {
  const files = {
    'a.png': await fromPixels(pixels).png().toBuffer(),
    'clear.png': await fromPixels(picture(90, 70, 4))
      .png()
      .toBuffer(),
    'large.tif': await sharp({ create: { width: 4000, height: 3400, channels: 3, background: '#369' } })
      .tiff({ tile: true, compression: 'deflate' })
      .toBuffer(),
  }
  server = await startServer({ files, settings: { max_pixels: 0, 'cache.server.derivative.enabled': false } })
})

after(() => server.stop())

for (const [format, leastDb] of Object.entries({ png: 99, tif: 99, jp2: 99, webp: 35, pdf: 35, gif: 28 }))
  test(`serves ${format}`, async () => {
    const response = await server.get(`/iiif/3/a.png/full/max/0/default.${format}`)
    assert.equal(response.headers.get('Content-Type'), MEDIA_TYPES[format])
    assert.ok(psnr(await read(format, Buffer.from(await response.arrayBuffer())), asRgba(pixels)) > leastDb)
    const { data } = await read(format, await server.bytes(`/iiif/3/a.png/full/333,/0/bitonal.${format}`))
    assert.deepEqual(new Set(data), new Set([0, 255]))
  })

test('keeps alpha, also through its own reading of a jp2', async () => {
  for (const format of ['png', 'tif', 'jp2']) {
    server.write(`again.${format}`, await server.bytes(`/iiif/3/clear.png/full/max/0/default.${format}`))
    const back = await server.pixels(`/iiif/3/again.${format}/full/max/0/default.png`)
    assert.equal(maxDifference(back, picture(90, 70, 4)), 0, format)
  }
  for (const format of ['webp', 'gif']) {
    const { data, channels } = await server.pixels(`/iiif/3/a.png/full/200,/30/default.${format}`)
    assert.deepEqual([channels, data[3]], [4, 0], format)
  }
})

test('compresses a tif that is too large to hold, and refuses formats that must be held', async () => {
  const path = '/iiif/3/large.tif/full/max/0/default'
  const file = await server.bytes(`${path}.tif`)
  const corner = await toPixels(sharp(file).extract({ left: 3999, top: 3399, width: 1, height: 1 }))
  assert.deepEqual([...corner.data], [0x33, 0x66, 0x99])
  assert.ok(file.length < 4000 * 3400, 'it is compressed')
  for (const format of ['gif', 'webp']) {
    const response = await server.get(`/iiif/3/large.tif/full/4000,3400/0/default.${format}`)
    assert.equal(response.status, 501)
    assert.match(await response.text(), /12.5 megapixels/)
  }
})

test('serves webp at the default limit of 10 megapixels, losslessly', async () => {
  const file = await server.bytes('/iiif/3/large.tif/0,0,4000,2500/max/0/default.webp')
  const corner = await toPixels(sharp(file).extract({ left: 3999, top: 2499, width: 1, height: 1 }))
  assert.deepEqual([file.toString('latin1', 12, 16), ...corner.data], ['VP8L', 0x33, 0x66, 0x99])
})
