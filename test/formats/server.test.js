import assert from 'node:assert/strict'
import { after, test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import sharp from 'sharp'
import { makeBmp } from '../support/make/bmp.js'
import { makePdf } from '../support/make/pdf.js'
import { makePng } from '../support/make/png.js'
import { grayProfile } from '../support/make/profiles.js'
import { crop, onWhite, randomBytes, randomSamples, shown } from '../support/make/samples.js'
import { makeTiff, tiffImage, writeTiff } from '../support/make/tiff.js'
import { fromPixels, maxDifference, picture, psnr, toPixels } from '../support/pixels.js'
import { startServer } from '../support/server.js'

const small = picture(200, 150)
const samples = randomSamples({ ...small, samples: 3 })
const large = { width: 1300, height: 1200, channels: 3, data: Buffer.alloc(1300 * 1200 * 3, randomBytes(100_003, 1)) }
const bgr = Buffer.from(small.data.map((_, i) => small.data[i + 2 - 2 * (i % 3)]))

/** No name says its format. */
const ordinary = {
  lzw: [await fromPixels(small).tiff({ compression: 'lzw' }).toBuffer(), small],
  zstd: [makeTiff(samples, { codec: 'zstd', tile: [64, 64] }), shown(samples)],
  'one strip': [await fromPixels(large).tiff({ compression: 'deflate', tileHeight: 1200 }).toBuffer(), large],
  'webp tiles': [await fromPixels(small).tiff({ compression: 'webp', tile: true }).toBuffer()],
  png: [await fromPixels(small).png().toBuffer(), small],
  interlaced: [await fromPixels(large).png({ progressive: true, compressionLevel: 1 }).toBuffer(), large],
  gif: [await fromPixels(small).gif({ effort: 1 }).toBuffer()],
  webp: [await fromPixels(small).webp().toBuffer()],
  bmp: [makeBmp({ ...small, bits: 24, topDown: true, data: bgr }), small],
  pdf: [makePdf([{ size: [96, 72], content: '96 0 0 72 0 0 cm /Im Do', image: small }]), small],
}

const photo = fromPixels(picture(600, 500)).resize(3600, 3000)
const pyramid = await photo
  .tiff({ pyramid: true, tile: true, compression: 'deflate', predictor: 'horizontal' })
  .toBuffer()
const level = (side, tags) => ({
  tags: { 256: side, 257: side, 258: 8, 262: 1, 322: 256, 323: 256, ...tags },
  segments: Array((side / 256) ** 2).fill(Buffer.alloc(65536, side >> 5)),
})
const page = (seed) => tiffImage(randomSamples({ width: 100, height: 100, seed }))

/** The light of sRGB's darkest 64 levels, which 8 linear bits would leave 14 of. */
const lightOf = (level) => (level <= 10 ? level / 255 / 12.92 : ((level / 255 + 0.055) / 1.055) ** 2.4)
const shadows = {
  width: 64,
  height: 1,
  samples: 1,
  bits: 16,
  data: Uint16Array.from({ length: 64 }, (_, level) => Math.round(65535 * lightOf(level))),
}

const server = await startServer({
  readDelay: 20,
  files: {
    ...Object.fromEntries(
      Object.entries(ordinary).flatMap(([name, [file]]) => [
        [name, file],
        [`cut ${name}`, file.subarray(0, file.length / 2)],
      ]),
    ),
    pyramid,
    plain: writeTiff([{ tags: { 256: 4000, 257: 4000, 258: 8, 262: 1 }, segments: [Buffer.alloc(16e6, 90)] }]),
    linear: makeTiff(shadows, { tags: { 34675: grayProfile(1) } }),
    patched: makePng(randomSamples({ width: 32, height: 400 })).subarray(0, -40),
    subifds: writeTiff([{ ...level(2048), below: [1024, 512, 256].map((side) => level(side, { 254: 1 })) }], {
      big: true,
    }),
    book: writeTiff(Array(300).fill(page(1)).with(6, page(7))),
    text: 'Not an image at all',
  },
})
after(() => server.stop())

const url = (name, rest) => `/iiif/3/${encodeURIComponent(name)}/${rest}`

async function cost(path) {
  await server.usage()
  const body = await server.bytes(path)
  return { body, ...(await server.usage()).requests[0] }
}

for (const [name, [file, pixels]] of Object.entries(ordinary))
  test(`${name}: a truncated copy is a clear error, and then the whole one is served`, async () => {
    const response = await server.get(url(`cut ${name}`, 'full/max/0/default.jpg'))
    assert.equal(response.status, 500)
    assert.match(await response.text(), /The source image is damaged: /)
    const expected = pixels ?? onWhite(await toPixels(file))
    const window = { x: expected.width - 130, y: expected.height - 90, width: 120, height: 80 }
    const served = await server.pixels(url(name, `${Object.values(window)}/max/0/default.png`))
    assert.equal(maxDifference(served, crop(expected, window)), 0)
  })

test('a file in no known format is a 501', async () => {
  const response = await server.get(url('text', 'info.json'))
  assert.deepEqual([response.status, /no known image format/.test(await response.text())], [501, true])
})

test('a pyramid is described in three round trips, and a tile takes two and few bytes', async () => {
  const info = await cost(url('pyramid', 'info.json'))
  assert.ok(info.roundTrips <= 3, `${info.roundTrips} round trips`)
  assert.ok(info.bytesRead < pyramid.length / 8)
  const tile = await cost(url('pyramid', '1024,1024,1024,1024/512,512/0/default.png'))
  assert.ok(tile.roundTrips <= 2)
  assert.ok(tile.bytesRead < 512 * 512 * 3)
  const stored = await toPixels(sharp(pyramid, { page: 1 }).extract({ left: 512, top: 512, width: 512, height: 512 }))
  assert.equal(psnr(await toPixels(tile.body), stored), Number.POSITIVE_INFINITY)
})

test('so is a pyramid of SubIFDs', async () => {
  assert.ok((await cost(url('subifds', 'info.json'))).roundTrips <= 3)
  assert.equal((await server.pixels(url('subifds', 'full/512,/0/default.png'))).data[0], 16)
})

test('one long uncompressed strip is read once, in reads that run side by side', async () => {
  const { reads, roundTrips, bytesRead } = await cost(url('plain', 'full/100,/0/default.png?cache=nocache'))
  assert.ok(reads <= 7 && roundTrips <= 4 && bytesRead < 16.2e6, JSON.stringify({ reads, roundTrips, bytesRead }))
})

test('16-bit shadows in linear light do not band', async () => {
  const { data, channels } = await server.pixels(url('linear', 'full/max/0/default.png'))
  assert.ok(shadows.data.every((_, level) => Math.abs(data[level * channels] - level) <= 1))
})

test('a patched master is served, and named in the log', async () => {
  assert.equal((await server.pixels(url('patched', 'full/max/0/default.png'))).height, 400)
  const logged = () => server.logs.some((line) => /patched is damaged.*rows? early/.test(line))
  for (let tries = 0; tries < 200 && !logged(); tries++) await sleep(25)
  assert.ok(logged())
})

test('the pages of a long TIFF are found in a few reads, and chosen by number', async () => {
  assert.ok((await cost(url('book', 'info.json'))).reads <= 8)
  const seventh = await toPixels(
    sharp(await server.bytes('/iiif/3/book;7/full/max/0/default.png')).toColourspace('b-w'),
  )
  assert.equal(maxDifference(seventh, shown(randomSamples({ width: 100, height: 100, seed: 7 }))), 0)
  assert.equal((await server.get('/iiif/3/book;301/info.json')).status, 400)
})
