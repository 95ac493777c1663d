import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import sharp from 'sharp'
import { jpegKernels } from '../../wasm/jpeg.ts'
import { encodeJpeg, jpegChunks, jpegEncoderBytes, maxSampleBytes } from '../../worker/encoders/jpeg/encode.ts'
import { progressiveBytes, progressiveChunks } from '../../worker/encoders/jpeg/encode-progressive.ts'
import { jpeg } from '../../worker/formats/jpeg/index.ts'
import { openBytes } from '../support/direct.js'
import { libjpegPixels } from '../support/jpeg-oracle.js'
import { fromPixels, maxDifference, picture, psnr, seededRandom } from '../support/pixels.js'

const encode = (source, options) => encodeJpeg(source.data, { ...source, quality: 80, ...options })

const libjpegFile = (source, { quality, subsample }) =>
  fromPixels(source)
    .toColourspace(source.channels === 1 ? 'b-w' : 'srgb')
    .jpeg({ quality, optimiseCoding: false, chromaSubsampling: subsample ? '4:2:0' : '4:4:4' })
    .toBuffer()

test('size and fidelity are on a par with libjpeg-turbo at every quality', async () => {
  for (const quality of [1, 10, 30, 50, 75, 80, 90, 95, 100])
    for (const [channels, subsample] of [[1], [3, true], [3, false]]) {
      const source = picture(261, 199, channels)
      const [ours, theirs] = [
        await encode(source, { quality, subsample }),
        await libjpegFile(source, { quality, subsample }),
      ]
      const loss = psnr(await libjpegPixels(theirs), source) - psnr(await libjpegPixels(ours), source)
      const what = `quality ${quality}, ${channels} channels: ${ours.length} against ${theirs.length}, ${loss} dB`
      assert.ok(ours.length < theirs.length * 1.02 && loss < 0.15, what)
    }
})

test('any size, in bands of any height, gives the same sound file', () => {
  const side = fc.integer({ min: 1, max: 70 })
  const cases = fc.record({
    width: side,
    height: side,
    rows: side,
    channels: fc.constantFrom(1, 3),
    subsample: fc.boolean(),
  })
  return fc.assert(
    fc.asyncProperty(cases, async ({ width, height, rows, channels, subsample }) => {
      const source = picture(width, height, channels)
      const bands = Array.from({ length: Math.ceil(height / rows) }, (_, index) => ({
        rows: Math.min(rows, height - index * rows),
        data: source.data.subarray(index * rows * width * channels),
      }))
      const file = Buffer.concat(await Array.fromAsync(jpegChunks(bands, { ...source, quality: 95, subsample })))
      assert.deepEqual(file, Buffer.from(await encode(source, { quality: 95, subsample })))
      assert.ok(psnr(await libjpegPixels(file), source) > 34)
    }),
    { seed: 1, numRuns: 100 },
  )
})

test('a progressive file holds exactly the picture of the baseline one, within its estimate', () => {
  const side = fc.integer({ min: 1, max: 70 })
  const cases = fc.tuple(side, side, fc.constantFrom(1, 3), fc.constantFrom(5, 80, 100), fc.boolean())
  return fc.assert(
    fc.asyncProperty(cases, async ([width, height, channels, quality, noisy]) => {
      const random = seededRandom(width)
      const source = picture(width, height, channels)
      if (noisy) source.data = source.data.map(() => (random() < 0.5 ? 0 : 255))
      const options = { ...source, quality }
      const file = Buffer.concat(await Array.fromAsync(progressiveChunks([{ ...source, rows: height }], options)))
      assert.ok((await sharp(file).metadata()).isProgressive && file.length < progressiveBytes(options))
      assert.ok(file.length < 1000 + maxSampleBytes(quality) * (width + 15) * (height + 15) * (channels > 1 ? 1.5 : 1))
      await sharp(file, { failOn: 'warning' }).raw().toBuffer()
      assert.equal(maxDifference(await libjpegPixels(file), await libjpegPixels(await encode(source, { quality }))), 0)
    }),
    {
      seed: 1,
      numRuns: 100,
      examples: [[[1201, 601, 3, 100, true]], [[1201, 601, 1, 100, true]], [[1201, 601, 1, 90, true]]],
    },
  )
})

test('the most extreme pixels do not overflow, and a long file comes in bounded chunks', async () => {
  const random = seededRandom(3)
  const [width, height] = [1024, 256]
  // The signs of each DCT basis function give the largest coefficients there are.
  const wave = (frequency, at) => Math.cos(((2 * (at % 8) + 1) * frequency * Math.PI) / 16)
  const data = Uint8Array.from({ length: width * height * 3 }, (_, i) => {
    const [x, y] = [Math.floor(i / 3) % width, Math.floor(i / 3 / width)]
    if (y >= 64) return random() < 0.5 ? 0 : 255
    const sign = wave((x >> 3) % 8, x) * wave((y >> 3) % 8, y) > 0
    return sign === Boolean((x >> 6) & (1 << (i % 3))) ? 255 : 0
  })
  const source = { width, height, channels: 3, data }
  const options = { ...source, quality: 100, subsample: false }
  const chunks = await Array.fromAsync(jpegChunks([{ rows: height, data }], options))
  assert.ok(chunks.length > 3 && chunks.every(({ length }) => length < 240_000))
  assert.ok(maxDifference(await libjpegPixels(Buffer.concat(chunks)), source) <= 4)
  assert.ok((await jpegKernels.use((kernel) => kernel.top)) + 2 * 240_000 < jpegEncoderBytes(options))
})

test('a profile and XMP of any length are embedded', async () => {
  const source = picture(16, 16)
  const packet = (text) =>
    `<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><rdf:Description>${text}</rdf:Description></rdf:RDF>`
  const icc = Uint8Array.from({ length: 200_000 }, (_, i) => i % 251)
  const read = await sharp(await encode(source, { icc, xmp: packet('Zoë') })).metadata()
  assert.deepEqual(read.icc, Buffer.from(icc))
  assert.equal(read.xmp.toString(), packet('Zoë'))

  const long = 'é0123456789'.repeat(12_000)
  const { description } = await openBytes(jpeg, await encode(source, { icc, xmp: packet(long) }))
  assert.ok(description.metadata.xmp.includes(long))
  assert.deepEqual(description.colour.icc, icc)
})

test('too few rows are an error, not a short file', () =>
  assert.rejects(Array.fromAsync(jpegChunks([], { width: 8, height: 8, channels: 1, quality: 80 })), /0 rows of 8/))
