import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import sharp from 'sharp'
import { gif } from '../../worker/formats/gif/index.ts'
import { webp } from '../../worker/formats/webp/index.ts'
import { openBytes } from '../support/direct.js'
import { assertDecodes, assertLikeSharp, assertRefused, assertRefusedAtOnce } from '../support/formats.js'
import { makeGif, subBlocks } from '../support/make/gif.js'
import { randomBytes, randomSamples, shown } from '../support/make/samples.js'
import { animatedWebp } from '../support/make/webp.js'
import { fromPixels, picture, toPixels } from '../support/pixels.js'

const palette = randomBytes(3 * 256, 1)
const still = (samples, more) => makeGif({ ...samples, palette, frames: [{ picture: samples }], ...more })
const place = {
  x: fc.nat(10),
  y: fc.nat(10),
  width: fc.integer({ min: 1, max: 30 }),
  height: fc.integer({ min: 1, max: 30 }),
}
const whole = { x: fc.constant(0), y: fc.constant(0), width: fc.constant(40), height: fc.constant(40) }
const frameOf = (more) => fc.oneof(fc.record({ ...place, ...more }), fc.record({ ...whole, ...more }))

test('a GIF of each depth gives back its colours', async () => {
  for (let bits = 1; bits <= 8; bits++) {
    const samples = randomSamples({ width: 190, height: 131, bits })
    const file = still(samples, { frames: [{ picture: samples, interlaced: bits % 2 }] })
    await assertDecodes(
      gif,
      file,
      shown(samples, ([index]) => [...palette.subarray(3 * index, 3 * index + 3)]),
    )
  }
})

test("each frame of a GIF is a page, painted as libvips's decoder paints it", async () => {
  const frame = frameOf({
    seed: fc.nat(),
    interlaced: fc.boolean(),
    clear: fc.boolean(),
    disposal: fc.nat(3),
    own: fc.boolean(),
  })
  const property = fc.asyncProperty(fc.array(frame, { minLength: 1, maxLength: 4 }), async (chosen) => {
    // libvips clears to the background colour unless the frame has transparency; browsers always clear to nothing.
    const frames = chosen.map((one, i) => ({
      ...one,
      picture: randomSamples({ ...one, bits: 3 }),
      clearIndex: one.clear || one.disposal === 2 || i === 0 ? 2 : undefined,
      palette: one.own ? randomBytes(24, one.seed) : undefined,
    }))
    const file = makeGif({ width: 40, height: 40, palette, frames })
    for (let page = 1; page <= frames.length; page++)
      assert.equal((await assertLikeSharp(gif, file, { page, tolerance: 0 })).description.pageCount, frames.length)
  })
  await fc.assert(property, { seed: 4, numRuns: 40 })
})

test('a GIF larger than one slab', async () => {
  const [width, height] = [2600, 1600]
  const raw = {
    width,
    height,
    channels: 1,
    data: Buffer.alloc(
      width * height,
      randomBytes(997, 2).map((byte) => byte & 0xc0),
    ),
  }
  const file = await fromPixels(raw).gif({ effort: 1, dither: 0, progressive: true }).toBuffer()
  await assertDecodes(gif, file, await toPixels(sharp(file).ensureAlpha()))
})

test("a GIF's profile and XMP", async () => {
  const icc = randomBytes(700, 3)
  const trailer = [1, ...Array.from({ length: 256 }, (_, i) => 255 - i), 0]
  const extensions = [
    [0x21, 0xff, 11],
    'ICCRGBG1012',
    subBlocks(icc),
    [0x21, 0xff, 11],
    'XMP DataXMP<rdf:RDF>a</rdf:RDF>',
    trailer,
  ]
  const { colour, metadata } = (await openBytes(gif, still(randomSamples({ width: 4, height: 4 }), { extensions })))
    .description
  assert.deepEqual([colour.icc, metadata.xmp], [new Uint8Array(icc), '<rdf:RDF>a</rdf:RDF>'])
})

test('a GIF that is too large or cut short is refused', async () => {
  const samples = randomSamples({ width: 60, height: 60 })
  await assertRefusedAtOnce(
    gif,
    still(samples, { width: 9000, height: 9000 }),
    501,
    /40 megapixels; convert it to a tiled/,
  )
  await assertRefused(gif, still(samples).subarray(0, 1500), 500, /ends early/)
  await assertRefusedAtOnce(gif, still(samples), 400, /no page 2/, { page: 2 })
  const short = still(samples)
  short.writeUInt16LE(61, short.indexOf(0x2c, 13 + palette.length) + 7)
  await assertRefused(gif, short, 500, /ends early/)
})

test('lossy and lossless WebP, with and without alpha, read as in libvips', async () => {
  for (const channels of [3, 4])
    for (const lossless of [false, true]) {
      const file = await fromPixels(picture(131, 97, channels))
        .webp({ lossless, effort: 0 })
        .toBuffer()
      assert.equal((await assertLikeSharp(webp, file, { tolerance: 0 })).description.colour.alpha, channels === 4)
    }
})

test('each frame of an animated WebP is a page', async () => {
  const frame = frameOf({
    seed: fc.nat(),
    channels: fc.constantFrom(3, 4),
    lossless: fc.boolean(),
    blend: fc.boolean(),
    dispose: fc.boolean(),
  })
  const property = fc.asyncProperty(fc.array(frame, { minLength: 2, maxLength: 4 }), async (frames) => {
    const file = await animatedWebp({ width: 40, height: 40 }, frames)
    for (let page = 1; page <= frames.length; page++)
      assert.equal((await assertLikeSharp(webp, file, { page, tolerance: 3 })).description.pageCount, frames.length)
  })
  await fc.assert(property, { seed: 5, numRuns: 20 })
})

test("a WebP's profile, EXIF and XMP", async () => {
  const xmp = '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"></rdf:RDF>'
  const file = await fromPixels(picture(30, 20))
    .withMetadata({ orientation: 8 })
    .withIccProfile('p3')
    .withXmp(xmp)
    .webp()
    .toBuffer()
  const { colour, metadata, orientation } = (await openBytes(webp, file)).description
  assert.deepEqual(
    [colour.icc, metadata.xmp, orientation],
    [new Uint8Array((await sharp(file).metadata()).icc), xmp, 8],
  )
})

test('a WebP that is too large, at odds with itself or cut short is refused', async () => {
  const file = await fromPixels(picture(90, 90)).webp().toBuffer()
  await assertRefusedAtOnce(webp, Buffer.from(file).fill(0x3f, 26, 30), 501, /megapixels; convert it to a tiled/)
  await assertRefusedAtOnce(webp, file.subarray(0, 200), 500, /truncated/)
  await assertRefusedAtOnce(
    webp,
    await animatedWebp({ width: 10, height: 10 }, [{ x: 0, y: 0, width: 20, height: 20 }]),
    500,
    /disagree/,
  )
  await assertRefused(webp, Buffer.from(file).fill(0xff, 20, 23), 500, /not valid/)
})
