import assert from 'node:assert/strict'
import { test } from 'node:test'
import sharp from 'sharp'
import { launchBrowser } from '../support/browser.js'
import { fromPixels, picture, psnr, toPixels } from '../support/pixels.js'
import { startServer } from '../support/server.js'

/** Runs in the page: the RGBA pixels that the browser makes of an image. */
async function shown(path) {
  const bitmap = await createImageBitmap(await (await fetch(path)).blob())
  const { width, height } = bitmap
  const context = new OffscreenCanvas(width, height).getContext('2d')
  context.drawImage(bitmap, 0, 0)
  return { width, height, channels: 4, data: [...context.getImageData(0, 0, width, height).data] }
}

test('a browser shows stored, joined and cropped JPEG tiles in the colours of the master', async (t) => {
  const tiff = (quality) =>
    fromPixels(picture(300, 200))
      .tiff({ compression: 'jpeg', quality, tile: true, tileWidth: 128, tileHeight: 128 })
      .toBuffer()
  // From quality 90 on, libvips stores RGB rather than YCbCr.
  const files = { 'ycbcr.tif': await tiff(85), 'rgb.tif': await tiff(90) }
  const server = await startServer({ files })
  t.after(() => server.stop())
  const browser = await launchBrowser()
  t.after(() => browser.close())
  const page = await browser.newPage()
  await page.goto(server.url)

  const path = (name, region) => `/iiif/3/${name}/${region}/max/0/default.jpg`
  assert.ok((await server.bytes(path('rgb.tif', '128,0,128,128'))).includes('Adobe'))
  for (const [name, file] of Object.entries(files))
    for (const region of ['128,0,128,128', '0,0,256,200', '256,128,44,72']) {
      const [left, top, width, height] = region.split(',').map(Number)
      const expected = await toPixels(sharp(file).extract({ left, top, width, height }).ensureAlpha())
      assert.ok(psnr(await page.evaluate(shown, path(name, region)), expected) > 33, `${name} ${region}`)
    }
})
