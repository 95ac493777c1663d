// Scans of the size that libraries make, through the real Worker.
import assert from 'node:assert/strict'
import { after, before, test } from 'node:test'
import { makePdf, scanPage } from '../support/make/pdf.js'
import { fromPixels, picture, psnr, toPixels } from '../support/pixels.js'
import { startServer } from '../support/server.js'

const size = { width: 5600, height: 6250 }
const small = picture(112, 125)
const enlarged = (width, height) => fromPixels(small).resize(width, height, { fit: 'fill' })
const files = {}
let scan
let server

before(async () => {
  scan = await toPixels(enlarged(size.width, size.height))
  const images = {
    baseline: { ...size, jpeg: await fromPixels(scan).jpeg({ quality: 92 }).toBuffer() },
    progressive: { ...size, jpeg: await fromPixels(scan).jpeg({ quality: 92, progressive: true }).toBuffer() },
    flate: scan,
  }
  for (const [name, image] of Object.entries(images)) files[`${name}.pdf`] = makePdf([scanPage(image, { dpi: 600 })])
  const stamped = (image) => makePdf([scanPage(image, { dpi: 400, after: '0 0 9 9 re f' })])
  files['stamped.pdf'] = stamped({ width: 3600, height: 4800, jpeg: await enlarged(3600, 4800).jpeg().toBuffer() })
  files['too-large.pdf'] = stamped(images.progressive)
  server = await startServer({ files, settings: { 'processor.dpi': 'native' } })
})
after(() => server.stop())

test('35 megapixels are served at their own size, in each coding', async () => {
  const corner = await toPixels(fromPixels(scan).extract({ left: 5000, top: 5700, width: 512, height: 512 }))
  for (const name of ['baseline.pdf', 'progressive.pdf', 'flate.pdf']) {
    const { width, height } = await (await server.get(`/iiif/3/${name}/info.json`)).json()
    assert.deepEqual({ width, height }, size)
    assert.ok(psnr(await server.pixels(`/iiif/3/${name}/5000,5700,512,512/max/0/default.png`), corner) > 38)
    const thumbnail = await server.pixels(`/iiif/3/${name}/full/224,250/0/default.png`)
    assert.ok(psnr(thumbnail, await toPixels(enlarged(224, 250))) > 30)
  }
})

test('a page that PDFium draws answers a lone client the same way at every zoom', async () => {
  const images = ['full/!128,128', '0,0,512,512/max', 'full/!1500,1500', '0,0,2048,2048/512,']
  for (const [name, expected] of [
    ['stamped.pdf', 200],
    ['too-large.pdf', 501],
  ])
    for (const path of ['info.json', ...images.map((image) => `${image}/0/default.jpg`)]) {
      const response = await server.get(`/iiif/3/${name}/${path}`)
      assert.equal(response.status, expected, `${name}/${path}: ${(await response.text()).slice(0, 200)}`)
    }
})
