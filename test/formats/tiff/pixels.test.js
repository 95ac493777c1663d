import assert from 'node:assert/strict'
import { test } from 'node:test'
import { deflateSync } from 'node:zlib'
import fc from 'fast-check'
import sharp from 'sharp'
import { tiff } from '../../../worker/formats/tiff/index.ts'
import { decodeWindow, openBytes } from '../../support/direct.js'
import { assertDecodes, assertLikeSharp } from '../../support/formats.js'
import { fax } from '../../support/make/bits.js'
import { crop, randomBytes, randomSamples, shown, toEightBits } from '../../support/make/samples.js'
import { makeTiff, rationals, tiffImage, writeTiff } from '../../support/make/tiff.js'
import { fromPixels, picture, toPixels } from '../../support/pixels.js'

const side = fc.integer({ min: 1, max: 70 })
const storage = {
  width: side,
  height: side,
  seed: fc.nat(),
  tile: fc.option(fc.tuple(fc.constantFrom(16, 32), fc.constantFrom(16, 48)), { nil: undefined, freq: 2 }),
  rowsPerStrip: side,
  big: fc.boolean(),
  bigEndian: fc.boolean(),
  lowBitFirst: fc.boolean(),
}
const FAXES = ['rle', 'g3', 'g3Fill', 'g32d', 'g32dFill', 'g4']

test('every depth, layout and lossless codec gives back its samples, in any window', async () => {
  const options = fc.record({
    ...storage,
    bits: fc.oneof(fc.constantFrom(8, 16), fc.integer({ min: 1, max: 16 })),
    samples: fc.integer({ min: 1, max: 4 }),
    codec: fc.constantFrom('none', 'lzw', 'oldLzw', 'deflate', 'packBits', 'zstd'),
    planar: fc.boolean(),
    predictor: fc.boolean(),
  })
  const property = fc.asyncProperty(options, async (chosen) => {
    const samples = randomSamples(chosen)
    const predictor = chosen.predictor && chosen.bits % 8 === 0 && !['none', 'packBits'].includes(chosen.codec)
    await assertDecodes(tiff, makeTiff(samples, { ...chosen, predictor }), shown(samples), { seed: chosen.seed })
  })
  await fc.assert(property, { seed: 1, numRuns: 200 })
})

test('libtiff agrees with the files that the tests write', async () => {
  const samples = randomSamples({ width: 150, height: 90, samples: 3 })
  for (const codec of ['lzw', 'oldLzw', 'deflate', 'packBits'])
    for (const more of [
      { tile: [32, 16], bigEndian: true, big: true },
      { planar: true, lowBitFirst: true },
    ])
      await assertLikeSharp(tiff, makeTiff(samples, { codec, predictor: codec === 'lzw', ...more }), { tolerance: 0 })
})

test('fax coding of every kind gives back its pixels, in any window', async () => {
  const property = fc.asyncProperty(fc.record({ ...storage, codec: fc.constantFrom(...FAXES) }), async (chosen) => {
    const samples = randomSamples({ ...chosen, bits: 1 })
    const file = makeTiff(samples, { ...chosen, tags: { 262: 0 } })
    await assertDecodes(
      tiff,
      file,
      shown(samples, ([black]) => [black ? 0 : 255]),
      { seed: chosen.seed },
    )
  })
  await fc.assert(property, { seed: 2, numRuns: 150 })
})

test('every fax run length reads as it does in libtiff', async () => {
  const width = 5400
  const runs = [...Array(64).keys(), ...Array.from({ length: 41 }, (_, i) => 64 * (i + 1) + i)]
  const data = Uint16Array.from(
    { length: width * runs.length },
    (_, i) => Math.floor((i % width) / runs[Math.floor(i / width)]) === 1,
  )
  const samples = { width, height: runs.length, samples: 1, bits: 1, data }
  for (const codec of ['rle', 'g32dFill', 'g4']) {
    const file = makeTiff(samples, { codec, tags: { 262: 0 } })
    const expected = await toPixels(sharp(file).toColourspace('b-w'))
    assert.ok(data.every((black, i) => expected.data[i] === (black ? 0 : 255)))
    await assertDecodes(tiff, file, expected)
  }
})

test('a fax that ends its page early is white from there', async () => {
  const image = tiffImage(randomSamples({ width: 3, height: 3, bits: 1 }), { codec: 'g4', tags: { 262: 0 } })
  const file = writeTiff([{ ...image, segments: [fax([[1, 0, 1]], 4)] }])
  await assertDecodes(tiff, file, {
    width: 3,
    height: 3,
    channels: 1,
    data: Uint8Array.of(0, 255, 0, ...Array(6).fill(255)),
  })
})

test('files that libvips writes read as they do there', async () => {
  for (const [channels, compression, tile] of [
    [3, 'lzw', false],
    [4, 'deflate', true],
    [3, 'packbits', false],
    [3, 'jpeg', true],
    [3, 'jpeg', false],
    [3, 'webp', true],
    [4, 'webp', false],
  ]) {
    const file = await fromPixels(picture(300, 270, channels))
      .tiff({ compression, tile, tileWidth: 128, tileHeight: 64 })
      .toBuffer()
    await assertLikeSharp(tiff, file, { tolerance: compression === 'jpeg' ? 4 : 1 })
  }
})

test('segments longer than every buffer stream through each codec', async () => {
  const [width, height] = [1500, 1100]
  const noise = { width, height, channels: 3, data: Buffer.alloc(width * height * 3, randomBytes(100_003, 5)) }
  for (const compression of ['lzw', 'deflate', 'packbits', 'none'])
    await assertDecodes(tiff, await fromPixels(noise).tiff({ compression, tileHeight: height }).toBuffer(), noise)
  const flat = { ...noise, data: Buffer.alloc(noise.data.length, 7) }
  await assertDecodes(tiff, await fromPixels(flat).tiff({ compression: 'lzw', tileHeight: height }).toBuffer(), flat)
  const lines = randomSamples({ width: 1400, height: 700, bits: 1 })
  await assertDecodes(tiff, makeTiff(lines, { codec: 'g4' }), shown(lines))
})

test('a row of tiles too large to hold is decoded in several bands', async () => {
  const tile = Buffer.alloc(4096 * 2400, randomBytes(1009, 3))
  const tags = { 256: 8192, 257: 2400, 258: 8, 259: 8, 262: 1, 322: 4096, 323: 2400 }
  const packed = deflateSync(tile, { level: 1 })
  const whole = await decodeWindow(await openBytes(tiff, writeTiff([{ tags, segments: [packed, packed] }])))
  assert.ok(crop(whole, { x: 4096, y: 0, width: 4096, height: 2400 }).data.equals(tile))
})

const size = { width: 37, height: 21 }

for (const [name, samples, bits, tags, model, colour] of [
  ['min-is-white with alpha', 2, 8, { 262: 0, 338: 2 }, 'gray', ([gray, alpha]) => [255 - gray, alpha]],
  ['signed samples', 1, 8, { 339: 2 }, 'gray', ([gray]) => [gray ^ 128]],
  ['CMYK with alpha', 5, 8, { 262: 5, 338: 2 }, 'cmyk', (pixel) => pixel],
  ['CIE Lab', 3, 8, { 262: 8 }, 'lab', ([l, a, b]) => [l, a ^ 128, b ^ 128]],
  [
    '16-bit CIE Lab',
    3,
    16,
    { 262: 8 },
    'lab',
    ([l, a, b]) => [l, a ^ 32768, b ^ 32768].map((one) => toEightBits(one, 16)),
  ],
  ['ICC Lab', 3, 8, { 262: 9 }, 'lab', (pixel) => pixel],
  ['a spare channel', 4, 8, { 338: 0 }, 'rgb', (pixel) => pixel.slice(0, 3)],
  ['alpha between spare channels', 6, 8, { 338: [0, 2, 0] }, 'rgb', ([r, g, b, , alpha]) => [r, g, b, alpha]],
])
  test(`reads ${name}`, async () => {
    const picture = randomSamples({ ...size, samples, bits })
    for (const planar of [false, true]) {
      const master = await assertDecodes(tiff, makeTiff(picture, { planar, tags }), shown(picture, colour))
      assert.equal(master.description.colour.model, model)
    }
  })

test('Lab is relative to D65 only where its white point says so', async () => {
  const whiteOf = async (tags) =>
    (await openBytes(tiff, makeTiff(randomSamples({ ...size, samples: 3 }), { tags }))).description.colour.white
  const [d65, d50] = [rationals([3127, 10000], [329, 1000]), rationals([3457, 10000], [3585, 10000])]
  const whites = [{ 262: 8, 318: d65 }, { 262: 8, 318: d50 }, { 262: 8 }, { 262: 2, 318: d65 }].map(whiteOf)
  assert.deepEqual(await Promise.all(whites), ['D65', undefined, undefined, undefined])
})

test('palettes of 16-bit and of 8-bit values', async () => {
  for (const [bits, scale] of [
    [1, 257],
    [4, 1],
    [8, 257],
    [10, 257],
  ]) {
    const colours = 2 ** bits
    const map = [...randomBytes(3 * colours, bits)]
    const samples = randomSamples({ ...size, bits })
    const file = makeTiff(samples, { tags: { 262: 3, 320: map.map((value) => value * scale) } })
    await assertDecodes(
      tiff,
      file,
      shown(samples, ([index]) => [0, 1, 2].map((c) => map[c * colours + index])),
    )
  }
})

test('premultiplied alpha comes out straight', async () => {
  const samples = { width: 3, height: 1, samples: 4, bits: 8, data: [100, 50, 0, 128, 0, 0, 0, 0, 9, 8, 7, 255] }
  const data = Uint8Array.of(199, 100, 0, 128, 0, 0, 0, 0, 9, 8, 7, 255)
  await assertDecodes(tiff, makeTiff(samples, { tags: { 338: 1 } }), { width: 3, height: 1, channels: 4, data })
})

test('YCbCr at every subsampling reads as it does in libtiff', async () => {
  const video = rationals([16, 1], [235, 1], [128, 1], [240, 1], [128, 1], [240, 1])
  for (const [across, down, reference] of [
    [2, 1],
    [2, 2],
    [2, 2, video],
    [4, 1],
    [4, 2],
    [1, 2],
    [4, 4],
  ]) {
    const strip = (rows, seed) =>
      deflateSync(
        randomBytes(Math.ceil(38 / across) * Math.ceil(rows / down) * (across * down + 2), seed).map(
          (byte) => 48 + byte * 0.6,
        ),
      )
    const tags = {
      256: 38,
      257: 22,
      258: [8, 8, 8],
      259: 8,
      262: 6,
      277: 3,
      278: 8,
      530: [across, down],
      532: reference,
    }
    await assertLikeSharp(tiff, writeTiff([{ tags, segments: [strip(8, 1), strip(8, 2), strip(6, 3)] }]), {
      tolerance: 3,
    })
  }
})

test('YCbCr that is not subsampled, which libvips leaves unconverted', async () => {
  const samples = { width: 3, height: 1, samples: 3, bits: 8, data: [76, 85, 255, 29, 255, 107, 200, 128, 128] }
  const expected = { width: 3, height: 1, channels: 3, data: Uint8Array.of(255, 0, 0, 0, 0, 255, 200, 200, 200) }
  for (const planar of [false, true])
    await assertDecodes(tiff, makeTiff(samples, { planar, tags: { 262: 6, 530: [1, 1] } }), expected, { tolerance: 1 })
})

test('tiles that were never written are zeros', async () => {
  const image = tiffImage(randomSamples({ width: 32, height: 16 }), { tile: [16, 16] })
  const { data } = await decodeWindow(
    await openBytes(tiff, writeTiff([{ ...image, segments: [Buffer.alloc(256, 9), Buffer.alloc(0)] }])),
  )
  assert.ok(data.every((value, i) => value === (i % 32 < 16 ? 9 : 0)))
})

test('old files: no byte counts, a wrong one, no photometric tag, and a whole JPEG as compression 6', async () => {
  const samples = randomSamples({ ...size, samples: 3 })
  for (const [options, tags] of [
    [{ rowsPerStrip: 5, codec: 'lzw' }, { 279: undefined }],
    [{}, { 279: 1, 262: undefined, 278: 0 }],
  ])
    await assertDecodes(tiff, makeTiff(samples, { ...options, tags }), shown(samples))
  const jpeg = await fromPixels(picture(64, 40)).jpeg().toBuffer()
  const tags = { 256: 64, 257: 40, 258: [8, 8, 8], 259: 6, 262: 6, 277: 3, 513: 8 }
  await assertDecodes(tiff, writeTiff([{ tags, segments: [jpeg] }]), await toPixels(jpeg), { tolerance: 4 })
})
