import assert from 'node:assert/strict'
import { test } from 'node:test'
import sharp from 'sharp'
import { tiff } from '../../../worker/formats/tiff/index.ts'
import { asOrdinaryJpeg } from '../../../worker/formats/tiff/old-jpeg.ts'
import { decodeWindow, openBytes } from '../../support/direct.js'
import { assertDecodes } from '../../support/formats.js'
import { encode, jp2File } from '../../support/jp2/encoder.js'
import { oldJpegTiff } from '../../support/make/old-jpeg.js'
import { crop, randomSamples, shown } from '../../support/make/samples.js'
import { rationals, tiffImage, writeTiff } from '../../support/make/tiff.js'
import { numbersOf, wideTiff } from '../../support/make/wide-tiff.js'
import { maxDifference, picture, psnr } from '../../support/pixels.js'

const photo = picture(64, 48)
const gray = picture(64, 48, 1)
const small = picture(13, 7)
const ycbcr = shown({ ...photo, samples: 3 }, ([r, g, b]) => {
  const y = 0.299 * r + 0.587 * g + 0.114 * b
  return [y, 128 + (b - y) / 1.772, 128 + (r - y) / 1.402].map(Math.round)
})
const assertShows = (file, expected) => assertDecodes(tiff, file, expected, { tolerance: 1 })

test('floating point of every width, with every predictor and byte order', async () => {
  for (const bits of [16, 24, 32, 64])
    for (const predictor of [1, 2, 3])
      for (const bigEndian of [false, true])
        await assertShows(
          wideTiff({ ...numbersOf(small, (level) => level / 255), kind: 'float', bits, predictor, bigEndian }),
          small,
        )
})

test('integers of 24, 32 and 64 bits, signed or not, with and without differencing', async () => {
  for (const bits of [24, 32, 64])
    for (const kind of ['unsigned', 'signed'])
      for (const [predictor, bigEndian] of [
        [1, false],
        [1, true],
        [2, false],
        [2, true],
      ]) {
        const value = (level) => (level / 255) * (2 ** bits - 1) - (kind === 'signed' ? 2 ** (bits - 1) : 0)
        await assertShows(wideTiff({ ...numbersOf(small, value), kind, bits, predictor, bigEndian }), small)
      }
})

test('libtiff reads the same numbers from those files', async () => {
  for (const [kind, predictor, depth, Numbers] of [
    ['float', 3, 'float', Float32Array],
    ['unsigned', 2, 'uint', Uint32Array],
  ]) {
    const numbers = numbersOf(gray)
    const file = wideTiff({ ...numbers, kind, bits: 32, predictor })
    const data = await sharp(file).toColourspace('b-w').raw({ depth }).toBuffer()
    assert.deepEqual([...new Numbers(new Uint8Array(data).buffer)], numbers.values)
  }
})

for (const [name, kind, values, tags, expected] of [
  ['floats from 0 to 255', 'float', [10, 100, 200], {}, [10, 100, 200]],
  [
    'heights, around missing data',
    'float',
    [1000, -9999, 1200, 2000, Number.NaN],
    { 42113: '-9999' },
    [0, 0, 51, 255, 0],
  ],
  [
    'floats in a stated range',
    'float',
    [0, 20, 50],
    { 340: { type: 12, values: [-50] }, 341: { type: 12, values: [50] } },
    [128, 179, 255],
  ],
  [
    'floats outside their stated range',
    'float',
    [-20, 0, 80],
    { 340: { type: 12, values: [0] }, 341: { type: 12, values: [1] } },
    [0, 51, 255],
  ],
  ['floats with a few highlights', 'float', [...Array(20).fill(0.2), 50], {}, [...Array(20).fill(51), 255]],
  ['floats where 0 is white', 'float', [0, 0.2, 1], { 262: 0 }, [255, 204, 0]],
  ['small counts in 32 bits', 'signed', [-100, 0, 400], {}, [0, 51, 255]],
])
  test(`finds black and white in ${name}`, async () => {
    const file = wideTiff({ width: values.length, height: 1, samples: 1, values, kind, bits: 32, tags })
    await assertShows(file, { width: values.length, height: 1, channels: 1, data: Uint8Array.from(expected) })
  })

test("tiles that were never written have GDAL_NODATA's value", async () => {
  const map = Array.from({ length: 48 }, (_, i) => 257 * i)
  for (const [bits, tags, expected] of [
    [8, { 258: [8, 8, 8], 277: 3, 262: 2, 42113: '200' }, [200, 200, 200]],
    [8, { 258: [8, 8, 8], 277: 3, 262: 6, 259: 7, 42113: '255' }, [255, 255, 255]],
    [16, { 42113: '13107' }, [51]],
    [16, { 339: 2, 42113: '-19661' }, [51]],
    [12, { 42113: '819' }, [51]],
    [4, { 262: 3, 320: map, 42113: '5' }, [5, 21, 37]],
    [32, { 339: 3, 42113: '0.2' }, [51]],
    [16, { 339: 3, 42113: '0.2' }, [51]],
    [32, { 339: 3, 42113: 'nan' }, [0]],
  ]) {
    const fields = { 256: 40, 257: 20, 258: bits, 262: 1, 322: 32, 323: 32, ...tags }
    const file = writeTiff([{ tags: fields, segments: [Buffer.alloc(0), Buffer.alloc(0)] }])
    const data = Uint8Array.from(Array(800).fill(expected).flat())
    await assertDecodes(tiff, file, { width: 40, height: 20, channels: expected.length, data })
  }
})

test('a mask is alpha, on each level that has one', async () => {
  const samplesOf = (side, samples, bits) =>
    randomSamples({ width: side, height: side, samples, bits, seed: side + bits })
  const image = (side, flags) => tiffImage(samplesOf(side, 3, 8), { tile: [16, 32], tags: { 254: flags } })
  const mask = (side, flags) =>
    tiffImage(samplesOf(side, 1, 1), { codec: 'deflate', rowsPerStrip: 7, tags: { 254: flags, 262: 4 } })
  const masked = (side) => {
    const alphas = samplesOf(side, 1, 1).data.values()
    return shown(samplesOf(side, 3, 8), (pixel) => [...pixel, 255 * alphas.next().value])
  }
  const file = writeTiff([image(80, 0), mask(80, 4), image(40, 1), image(20, 1), mask(20, 5)])
  const master = await assertDecodes(tiff, file, masked(80))
  const { levels, pageCount, revision } = master.description
  assert.deepEqual([levels.map(({ scale }) => scale), pageCount, revision], [[1, 4], 1, 'levels,mask'])
  assert.equal(maxDifference(await decodeWindow(master, { level: 1 }), masked(20)), 0)
})

for (const [name, options, pixels = photo] of [
  ['tables in fields', { tables: 'fields' }],
  ['tables in fields, and several strips', { tables: 'fields', rows: 16 }],
  ['tiles', { tables: 'fields', tile: [32, 16] }],
  ['no subsampling', { tables: 'fields', rows: 8, subsampled: false }],
  ['gray', { tables: 'fields', rows: 8 }, gray],
  ['a header apart from the data', { tables: 'header' }],
  ['a header and several strips', { tables: 'header', rows: 32 }],
  ['a header that the fields contradict', { tables: 'header', tags: { 530: [1, 1], 262: 2 } }],
  ['the scan header in the first strip', { tables: 'without scan', rows: 16 }],
  ['all headers in the first strip', { tables: 'first strip', rows: 16 }],
  ['one stream, with markers between strips and no interval', { tables: 'stream', rows: 16, markers: true }],
  ['no depth or samples given', { tables: 'fields', tags: { 258: undefined, 277: undefined } }],
  [
    'the range of video',
    { tables: 'fields', tags: { 532: rationals([16, 1], [235, 1], [128, 1], [240, 1], [128, 1], [240, 1]) } },
  ],
])
  test(`old-style JPEG: ${name}`, async () => {
    const file = await oldJpegTiff(pixels, options)
    const master = await openBytes(tiff, file)
    const ours = await decodeWindow(master)
    const window = { x: 19, y: 13, width: 30, height: 30 }
    assert.equal(maxDifference(await decodeWindow(master, { window }), crop(ours, window)), 0)
    if (!options.tags?.[532]) return assert.ok(psnr(ours, pixels) > 35)
    const stretched = {
      ...pixels,
      data: pixels.data.map((level) => Math.min(255, Math.max(0, ((level - 16) * 255) / 219))),
    }
    assert.ok(psnr(ours, stretched) > 35)
  })

test('old-style JPEG: planes apart', async () => {
  const planes = [0, 1, 2].flatMap((c) => [...ycbcr.data.filter((_, i) => i % 3 === c)])
  const stacked = { width: 64, height: 144, channels: 1, data: Uint8Array.from(planes) }
  const tags = { 257: 48, 258: [8, 8, 8], 262: 6, 277: 3, 284: 2, 530: [1, 1] }
  const file = await oldJpegTiff(stacked, { tables: 'fields', rows: 16, tags })
  assert.ok(psnr(await decodeWindow(await openBytes(tiff, file)), photo) > 35)
})

test('old-style JPEG: restart markers that count on from the strip before start again at 0', () => {
  const strip = Buffer.from('ffd5 11 ffd6 ff00 ffd7 22 ffd0 33'.replaceAll(' ', ''), 'hex')
  const jpeg = asOrdinaryJpeg({ tables: new Uint8Array(0), components: [[0x11, 0, 0]] }, strip, {
    width: 8,
    height: 32,
  })
  assert.match(Buffer.from(jpeg).toString('hex'), /0011ffd0ff00ffd122ffd233ffd9$/)
})

test('JPEG 2000 tiles, in RGB and in the YCbCr of slides', async () => {
  const halved = { dx: 2, dy: 1 }
  for (const [compression, stored, tolerance, code] of [
    [33005, photo, 0, (tile) => encode(tile)],
    [34712, photo, 0, (tile) => encode(tile, { colourTransform: true })],
    [33003, ycbcr, 2, (tile) => encode(tile)],
    [33003, ycbcr, 16, (tile) => encode(tile, { components: [{}, halved, halved] })],
    [33004, ycbcr, 2, (tile) => encode(tile, { colourTransform: true })],
    [33004, photo, 0, (tile) => jp2File(encode(tile))],
  ]) {
    const segments = [0, 32].map((x) => Buffer.from(code(crop(stored, { x, y: 0, width: 32, height: 48 }))))
    const tags = { 256: 64, 257: 48, 258: [8, 8, 8], 259: compression, 262: 2, 277: 3, 322: 32, 323: 48 }
    await assertDecodes(tiff, writeTiff([{ tags, segments }]), photo, { tolerance })
  }
})
