import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import sharp from 'sharp'
import { LONG, tiffDirectory } from '../../worker/encoders/tiff-directory.ts'
import { renderingOf } from '../../worker/render/output.ts'
import { budget } from '../../worker/runtime/budget.ts'
import { instancePools } from '../../worker/runtime/instance-pool.ts'
import { asRgba, encode, encodingOf, noise, readJp2, readPdf } from '../support/encoders.js'
import { fromPixels, maxDifference, picture, psnr, seededRandom, toPixels } from '../support/pixels.js'

const read = async (bytes) => asRgba(await toPixels(sharp(bytes, { ignoreIcc: true, failOn: 'warning' })))
const assertSame = (actual, expected) => assert.equal(maxDifference(asRgba(actual), asRgba(expected)), 0)
const mapped = (pixels, map) => ({ ...pixels, data: pixels.data.map(map) })
const bilevel = (width, height) => mapped(picture(width, height, 1), (value) => (value > 128 ? 255 : 0))

/** Runs of many lengths, of few values. */
function runs(width, height, channels, seed) {
  const random = seededRandom(seed)
  let value = 0
  return mapped(noise(width, height, channels), () => {
    if (random() < 2 ** -(1 + (seed % 13))) value = 51 * Math.floor(6 * random())
    return value
  })
}

const pictures = (channels = [1, 2, 3, 4]) =>
  fc
    .tuple(
      fc.constantFrom(picture, noise, runs),
      fc.integer({ min: 1, max: 200 }),
      fc.integer({ min: 1, max: 90 }),
      fc.constantFrom(...channels),
      fc.nat(1000),
    )
    .map(([make, ...args]) => make(...args))

const forAll = (arbitrary, examples, check) =>
  fc.assert(fc.asyncProperty(arbitrary, check), { seed: 3, numRuns: 40, examples: examples.map((one) => [one]) })

/** Leaves too little memory for libwebp's lossless coder. */
const CROWDED = { rasterBytes: 86e6 }
const TILES = [1, 2, 3, 4].flatMap((channels) => [picture(132, 50, channels), noise(132, 50, channels)])
const SEVERAL_STRIPS = [noise(401, 333, 3), picture(333, 401, 4), runs(900, 700, 1, 12)]

for (const name of ['fast', 'small'])
  test(`png with compression "${name}" is lossless, in the picture's own channels`, () =>
    forAll(pictures(), [...SEVERAL_STRIPS, ...TILES], async (pixels) => {
      const file = await encode('png', pixels, { settings: { 'processor.png.compression': name } })
      assert.equal((await sharp(file).metadata()).channels, pixels.channels)
      assertSame(await read(file), pixels)
    }))

/** The name of the packaged codec that wrote a file, if one did. */
async function codecOf(...args) {
  const codecs = instancePools.filter(({ name }) => name.endsWith('-encoder'))
  for (const pool of codecs) while (pool.bytes > 0) pool.evict()
  await encode(...args)
  return codecs.find((pool) => pool.bytes > 0)?.name
}

test('the packaged codecs write png tiles, pdf, lossless webp where it fits, and jpg by a setting', async () => {
  const [tile, whole] = [picture(64, 64), { wholeImage: true }]
  const mozjpeg = { settings: { 'processor.jpg.encoder': 'mozjpeg' } }
  assert.equal(await codecOf('png', tile), 'png-encoder')
  assert.notDeepEqual(await encode('png', tile), await encode('png', tile, whole))
  assert.equal(await codecOf('png', tile, whole), undefined)
  assert.equal(await codecOf('png', tile, { settings: { 'processor.png.compression': 'small' } }), undefined)
  assert.equal(await codecOf('pdf', tile), 'mozjpeg-encoder')
  assert.equal(await codecOf('jpg', tile, whole), undefined)
  assert.equal(await codecOf('jpg', tile, mozjpeg), undefined)
  assert.equal(await codecOf('jpg', tile, { ...whole, ...mozjpeg }), 'mozjpeg-encoder')
  assert.equal(await codecOf('webp', tile, { quality: 'bitonal' }), 'webp-encoder')
  assert.equal(await codecOf('webp', tile, { quality: 'bitonal', ...CROWDED }), undefined)
})

test('whole images are progressive from either encoder, and smaller from MozJPEG', async () => {
  for (const pixels of [picture(171, 256, 3), picture(171, 256, 1)]) {
    const files = await Array.fromAsync(['builtin', 'mozjpeg'], (name) =>
      encode('jpg', pixels, { wholeImage: true, settings: { 'processor.jpg.encoder': name } }),
    )
    for (const file of files) {
      const { isProgressive, channels } = await sharp(file).metadata()
      assert.ok(isProgressive && channels === pixels.channels && psnr(await read(file), asRgba(pixels)) > 35)
    }
    assert.ok(files[1].length < files[0].length)
  }
})

const compressionOf = (tiff) => tiff.readUInt16LE(tiff.indexOf(Uint8Array.of(3, 1, 3, 0, 1, 0, 0, 0)) + 8)

for (const [name, code] of Object.entries({ '': 1, None: 1, LZW: 5, Deflate: 8, RLE: 32773 }))
  test(`tif with compression "${name}" is lossless, and within its estimate`, () =>
    forAll(pictures(), SEVERAL_STRIPS, async (pixels) => {
      const options = { settings: { 'processor.tif.compression': name } }
      const file = await encode('tif', pixels, options)
      assert.equal(compressionOf(file), code)
      assertSame(await read(file), pixels)
      assert.ok(file.length < encodingOf('tif', pixels, options).bytes)
    }))

test('LZW ends rightly at every code width', async () => {
  for (const around of [254, 767, 1800, 3930])
    for (let width = around - 12; width < around + 30; width++) {
      const pixels = noise(width, 1, 1)
      for (const format of ['tif', 'gif']) assertSame(await read(await encode(format, pixels)), pixels)
    }
})

test('tif with JPEG compression is close, and falls back to Deflate for alpha', async () => {
  const settings = { 'processor.tif.compression': 'JPEG', 'processor.jpg.quality': '90' }
  for (const pixels of [picture(701, 403, 3), picture(701, 803, 1), picture(3, 5, 3)]) {
    const file = await encode('tif', pixels, { settings })
    assert.equal(compressionOf(file), 7)
    assert.ok(psnr(await read(file), asRgba(pixels)) > 36)
  }
  const file = await encode('tif', picture(50, 50, 4), { settings })
  assert.equal(compressionOf(file), 8)
  assertSame(await read(file), picture(50, 50, 4))
})

test('a tif past 4 GiB is a BigTIFF that libtiff reads', async () => {
  const [width, height] = [70_000, 70_000]
  const fields = Object.entries({ 256: width, 257: height, 258: 8, 262: 1, 278: 1 }).map(([tag, value]) => [
    Number(tag),
    LONG,
    [value],
  ])
  const row = noise(width, 1, 1)
  const start = Buffer.concat([
    tiffDirectory(fields, new Array(height).fill(width)),
    row.data,
    new Uint8Array(32 * width),
  ])
  assert.equal(start.readUInt16LE(2), 43)
  const top = sharp(start, { limitInputPixels: false, failOn: 'none' }).extract({ left: 0, top: 0, width, height: 1 })
  assertSame(await toPixels(top), row)
})

test('jp2 is lossless, with tiles of any width at its edges', () =>
  forAll(pictures([1, 3]), [picture(513, 515, 3), noise(1060, 40, 1), noise(1, 1, 3)], async (pixels) =>
    assertSame(await readJp2(await encode('jp2', pixels)), pixels),
  ))

test('pdf is one page of the picture', async () => {
  for (const pixels of [picture(301, 203, 3), picture(203, 301, 1)])
    assert.ok(psnr(await readPdf(await encode('pdf', pixels)), asRgba(pixels)) > 35)
})

test('a pdf too wide for JPEG is deflated, on a page that readers accept', async () => {
  const page = await readPdf(
    await encode(
      'pdf',
      mapped(noise(72_000, 10, 3), (_, i) => 40 + 60 * (i % 3)),
    ),
  )
  assert.deepEqual([page.width, page.height, ...page.data.subarray(400, 404)], [14_400, 2, 40, 100, 160, 255])
})

test('bitonal pictures stay pure and small', async () => {
  const pixels = bilevel(1003, 601)
  for (const format of ['png', 'webp', 'gif', 'tif', 'jp2', 'pdf']) {
    const settings = { 'processor.tif.compression': 'JPEG' }
    const file = await encode(format, pixels, { quality: 'bitonal', settings })
    assertSame(await ({ jp2: readJp2, pdf: readPdf }[format] ?? read)(file), pixels)
    if (format !== 'jp2') assert.ok(file.length < pixels.data.length / 12, `${format}: ${file.length}`)
  }
})

test('lossless webp is lossless, from libwebp and from the writer that works in place', () =>
  forAll(pictures(), [...SEVERAL_STRIPS, mapped(noise(300, 300, 4), () => 9)], async (pixels) => {
    for (const memory of [{}, CROWDED])
      assertSame(await read(await encode('webp', pixels, { quality: 'bitonal', ...memory })), pixels)
  }))

test('lossy webp is close, and keeps alpha exactly', async () => {
  const roomForColours = { rasterBytes: 83e6 }
  for (const [channels, memory] of [[1], [2], [3], [4], [2, roomForColours], [4, roomForColours]]) {
    const pixels = asRgba(picture(301, 203, channels))
    const file = await encode('webp', picture(301, 203, channels), memory)
    const back = await read(file)
    assert.ok(file.includes('VP8 ') && psnr(back, pixels) > 35)
    const alphaOf = (image) => mapped(image, (value, i) => (i % 4 === 3 ? value : 0))
    assertSame(alphaOf(back), alphaOf(pixels))
  }
})

test('a raster that leaves room for the leanest coding of a format is never refused for another', () => {
  for (const [format, width, height, mostBytes] of [
    ['webp', 2200, 1730, 70e6],
    ['png', 512, 512, 90e6],
    ['pdf', 1000, 1000, 87e6],
  ])
    for (let rasterBytes = 0; rasterBytes <= mostBytes; rasterBytes += 1e6) {
      const size = { width, height, channels: 3 }
      const { bytes } = renderingOf({ ...size, bytes: rasterBytes }, encodingOf(format, size, { rasterBytes }))
      assert.ok(bytes <= budget.limit, `${format}: ${bytes} beside ${rasterBytes}`)
    }
})

test('gif is exact for grays and for up to 256 colours', async () => {
  const few = mapped(noise(700, 500, 3), (value, i) => value & (i % 3 ? 0xe0 : 0xc0))
  for (const pixels of [few, noise(700, 500, 1), noise(1, 1, 3)])
    assertSame(await read(await encode('gif', pixels)), pixels)
})

test("gif's palette is within 1 dB of libimagequant's", async () => {
  const pixels = picture(600, 400)
  const theirs = await fromPixels(pixels).gif({ dither: 0, effort: 7 }).toBuffer()
  const fidelity = async (file) => psnr(await read(file), asRgba(pixels))
  assert.ok((await fidelity(await encode('gif', pixels))) > (await fidelity(theirs)) - 1)
})

test('gif is transparent where alpha is below half', async () => {
  for (const pixels of [picture(200, 150, 2), picture(200, 150, 4), mapped(noise(9, 9, 4), () => 0)]) {
    const expected = asRgba(pixels).data
    const { data } = await read(await encode('gif', pixels))
    for (let i = 3; i < data.length; i += 4) {
      assert.equal(data[i], expected[i] < 128 ? 0 : 255)
      if (data[i]) assert.ok(Math.abs(data[i - 2] - expected[i - 2]) < 40)
    }
  }
})

test('profiles and XMP are embedded', async () => {
  const pixels = picture(64, 48)
  const { icc } = await sharp(await fromPixels(pixels).withIccProfile('p3').png().toBuffer()).metadata()
  const xmp = '<x:xmpmeta xmlns:x="adobe:ns:meta/">Zürich ©</x:xmpmeta>'
  for (const format of ['png', 'webp', 'tif']) {
    const metadata = await sharp(await encode(format, pixels, { icc, xmp })).metadata()
    assert.deepEqual([metadata.icc, String(metadata.xmp)], [icc, xmp], format)
  }
  for (const [format, reader] of Object.entries({ gif: read, jp2: readJp2, pdf: readPdf })) {
    const file = await encode(format, pixels, { icc, xmp })
    assert.ok(file.includes(xmp) && file.includes(icc.subarray(0, 255)), format)
    assert.ok(psnr(asRgba(await reader(file)), asRgba(pixels)) > 25, format)
  }
})

test('sizes that a format cannot hold are refused before any work', () => {
  const refusal = (format, width, height) => () => encodingOf(format, { width, height, channels: 3 })
  assert.throws(refusal('webp', 16_384, 1), { status: 501, message: /WebP .* 16383 pixels a side.*png or tif/ })
  assert.throws(refusal('webp', 4000, 4000), { status: 501, message: /12.5 megapixels/ })
  assert.throws(refusal('gif', 65_536, 1), { status: 501, message: /GIF .* 65535 pixels/ })
  assert.throws(refusal('gif', 4000, 4000), { status: 501, message: /12.5 megapixels/ })
})
