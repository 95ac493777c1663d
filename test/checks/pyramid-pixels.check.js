// What comes from a prepared pyramid, against what comes from the master.
import assert from 'node:assert/strict'
import { describe, test } from 'node:test'
import sharp from 'sharp'
import { eventually } from '../support/cache.js'
import { fromPixels, picture, psnr, toPixels } from '../support/pixels.js'
import { completions, fetchAndTrace, logged, prepare, tilesOf, url, withServer } from '../support/pyramids.js'

const SIZE = { width: 1700, height: 1100 }
const pixels = picture(SIZE.width, SIZE.height)
const THUMBNAIL = 'full/100,/0/default'
const direct = (server, path, init) => server.bytes(`${path}?cache=nocache`, init)

/** The PSNR between a path's rendering from the copy and from the master. */
async function likeness(server, path) {
  const { body, fromCopy } = await fetchAndTrace(server, path)
  assert.ok(fromCopy, path)
  return psnr(await toPixels(body), await toPixels(await direct(server, path)))
}

describe('prepared pyramids', { concurrency: 3 }, () => {
  for (const [name, quality] of [
    ['a.png', 80],
    ['a.tif', 90],
    ['a.jpg', 80],
    ['b.png', 97],
  ])
    test(`tiles and crops of ${name} at quality ${quality} are within 0.5 dB of a direct rendering`, async () => {
      const format = { png: ['png'], tif: ['tiff', { compression: 'lzw' }], jpg: ['jpeg', { quality: 95 }] }[
        name.slice(2)
      ]
      const files = {
        [name]: await fromPixels(pixels)
          .toFormat(...format)
          .toBuffer(),
      }
      await withServer({ files, settings: { 'processor.jpg.quality': quality } }, async (server) => {
        await prepare(server, url(name, THUMBNAIL))
        const crop = {
          region: { left: 301, top: 403, width: 700, height: 300 },
          size: [700, 300],
          path: '301,403,700,300/full/0/default',
        }
        const [whole, halved] = [tilesOf(SIZE, 1), tilesOf(SIZE, 2)]
        for (const { region, size, path } of [
          whole[5],
          whole.at(-1),
          halved[0],
          halved.at(-1),
          ...tilesOf(SIZE, 4),
          tilesOf(SIZE, 1, 256)[9],
          tilesOf(SIZE, 1, 1024)[0],
          crop,
          {
            region: { left: 301, top: 51, width: 800, height: 800 },
            size: [400, 400],
            path: '301,51,800,800/400,/0/default',
          },
        ]) {
          const truth = await toPixels(
            fromPixels(pixels)
              .extract(region)
              .resize(...size, { fit: 'fill' }),
          )
          const { body, fromCopy } = await fetchAndTrace(server, url(name, path))
          const loss =
            psnr(await toPixels(await direct(server, url(name, path))), truth) - psnr(await toPixels(body), truth)
          assert.ok(fromCopy && loss < 0.5, `${path}: from the copy ${fromCopy}, ${loss} dB`)
        }
      })
    })

  test('a master with alpha gets a lossless copy', async () => {
    const clear = picture(1100, 700, 4)
    await withServer({ files: { 'a.png': await fromPixels(clear).png().toBuffer() } }, async (server) => {
      await prepare(server, url('a.png', THUMBNAIL))
      for (const path of ['400,300,700,400/full', '512,512,512,188/full', '0,0,1024,700/512,'])
        assert.equal(await likeness(server, url('a.png', `${path}/0/default`, 'png')), Number.POSITIVE_INFINITY)
    })
  })

  test('colours and orientation are those of the master', async () => {
    const source = () => fromPixels(picture(1101, 703))
    const files = {
      'cmyk.tif': await source().toColourspace('cmyk').tiff({ compression: 'lzw' }).toBuffer(),
      'p3.png': await source().withIccProfile('p3').png().toBuffer(),
      'gray.png': await source().toColourspace('b-w').png().toBuffer(),
      'turned.tif': await source().withMetadata({ orientation: 7 }).tiff({ compression: 'lzw' }).toBuffer(),
    }
    await withServer({ files }, async (server) => {
      await Promise.all(Object.keys(files).map((name) => server.bytes(url(name, THUMBNAIL))))
      await eventually(() => completions(server) === 4)
      for (const name of Object.keys(files))
        for (const path of ['0,0,512,512/512,/0/default', '100,50,600,600/300,/!90/default', THUMBNAIL])
          assert.ok((await likeness(server, url(name, path))) > 35, `${name} ${path}`)
    })
  })

  test('an embedded profile goes out with tiles from the copy', async () => {
    const files = { 'p3.png': await fromPixels(picture(1101, 703)).withIccProfile('p3').png().toBuffer() }
    await withServer({ files, settings: { 'processor.embed_color_profile': true } }, async (server) => {
      const path = url('p3.png', '512,0,512,512/512,/0/default')
      await prepare(server, path)
      assert.ok((await likeness(server, path)) > 38)
      const iccOf = async (bytes) => (await sharp(bytes).metadata()).icc
      assert.deepEqual(await iccOf(await server.bytes(path)), await iccOf(files['p3.png']))
    })
  })

  test('a master too wide for tiles of full height is served from lower ones', async () => {
    const files = {
      'wide.png': await fromPixels(picture(1200, 530))
        .resize(12_000, 530, { fit: 'fill' })
        .png({ compressionLevel: 1 })
        .toBuffer(),
    }
    await withServer({ files }, async (server) => {
      await prepare(server, url('wide.png', '0,0,9,9/full/0/default'))
      await eventually(() => logged(server, /^Prepared an overview/).length)
      assert.equal(await likeness(server, url('wide.png', '1024,0,512,512/full/0/default')), Number.POSITIVE_INFINITY)
      for (const path of ['11776,0,224,512/full', '8192,0,3808,530/952,', 'full/375,'])
        assert.ok((await likeness(server, url('wide.png', `${path}/0/default`))) > 35, path)
    })
  })
})
