import assert from 'node:assert/strict'
import { test } from 'node:test'
import { deflateSync } from 'node:zlib'
import fc from 'fast-check'
import { png } from '../../worker/formats/png/index.ts'
import { openBytes } from '../support/direct.js'
import { assertDecodes, assertLikeSharp, assertRefused, assertRefusedAtOnce } from '../support/formats.js'
import { packSamples } from '../support/make/bits.js'
import { chunk, makePng } from '../support/make/png.js'
import { randomBytes, randomSamples, shown, toEightBits } from '../support/make/samples.js'
import { writeTiff } from '../support/make/tiff.js'
import { fromPixels } from '../support/pixels.js'

const KINDS = [
  ...[1, 2, 4, 8].flatMap((bits) => [
    { samples: 1, bits },
    { samples: 1, bits, indexed: true },
  ]),
  ...[1, 2, 3, 4].map((samples) => ({ samples, bits: 16 })),
  ...[2, 3, 4].map((samples) => ({ samples, bits: 8 })),
]

/** A file of one kind, and what it shows. With `clear`, its first colour is transparent or its palette has alpha. */
function fixture({ indexed, clear, ...options }) {
  const picture = randomSamples(options)
  const { samples, bits, data } = picture
  if (indexed) {
    const palette = randomBytes(3 * 2 ** bits, bits)
    const alphas = randomBytes(2 ** bits - 1, 9)
    const colour = ([index]) => [
      ...palette.subarray(3 * index, 3 * index + 3),
      ...(clear ? [alphas[index] ?? 255] : []),
    ]
    return [
      makePng(picture, { ...options, palette, before: clear ? [chunk('tRNS', alphas)] : [] }),
      shown(picture, colour),
    ]
  }
  if (!clear || samples % 2 === 0) return [makePng(picture, options), shown(picture)]
  const key = [...data.subarray(0, samples)]
  const colour = (pixel) => [...pixel.map((one) => toEightBits(one, bits)), String(pixel) === String(key) ? 0 : 255]
  return [makePng(picture, { ...options, before: [chunk('tRNS', packSamples(key, 16))] }), shown(picture, colour)]
}

test('every kind gives back its samples, interlaced or not, in any window', async () => {
  const side = fc.integer({ min: 1, max: 45 })
  const options = fc.record({
    width: side,
    height: side,
    seed: fc.nat(),
    interlaced: fc.boolean(),
    clear: fc.boolean(),
    chunkBytes: fc.integer({ min: 20, max: 3000 }),
  })
  const property = fc.asyncProperty(fc.constantFrom(...KINDS), options, async (kind, chosen) => {
    await assertDecodes(png, ...fixture({ ...kind, ...chosen }), { seed: chosen.seed })
  })
  await fc.assert(property, { seed: 3, numRuns: 200 })
})

test('libpng agrees with the files that the tests write', async () => {
  for (const kind of KINDS)
    await assertLikeSharp(png, fixture({ ...kind, width: 29, height: 19, interlaced: true, clear: true })[0], {
      tolerance: 2,
    })
})

test('a file longer than every buffer streams, interlaced too', async () => {
  const noise = { width: 900, height: 700, channels: 3, data: Buffer.alloc(900 * 700 * 3, randomBytes(100_003, 5)) }
  for (const progressive of [false, true])
    await assertDecodes(
      png,
      await fromPixels(noise).png({ progressive, adaptiveFiltering: true, compressionLevel: 1 }).toBuffer(),
      noise,
    )
})

const small = randomSamples({ width: 20, height: 10, samples: 3 })

test('gamma and background are ignored', () =>
  assertDecodes(
    png,
    makePng(small, { before: [chunk('gAMA', [0, 1, 134, 160]), chunk('bKGD', [0, 9, 0, 9, 0, 9])] }),
    shown(small),
  ))

test('the profile and metadata are found before or after the pixels', async () => {
  const icc = randomBytes(3000, 1)
  const xmp = '<rdf:RDF>é</rdf:RDF>'
  const exif = writeTiff([{ tags: { 274: 6 } }])
  const rawProfile = `\nexif\n${exif.length + 6}\n${Buffer.from('Exif\0\0').toString('hex')}\n${exif.toString('hex')}\n`
  const profile = chunk('iCCP', 'name\0\0', deflateSync(icc))
  const plain = [chunk('eXIf', exif), chunk('iTXt', 'XML:com.adobe.xmp\0\0\0\0\0', xmp)]
  const packed = [
    chunk('zTXt', 'Raw profile type exif\0\0', deflateSync(rawProfile)),
    chunk('iTXt', 'XML:com.adobe.xmp\0\x01\0en\0\0', deflateSync(xmp)),
  ]
  for (const chunks of [plain, packed])
    for (const places of [{ before: [profile, ...chunks] }, { before: [profile], after: chunks }]) {
      const { colour, metadata, orientation } = (await openBytes(png, makePng(small, places))).description
      assert.deepEqual([colour.icc, metadata.xmp, orientation], [new Uint8Array(icc), xmp, 6])
    }
})

test('a broken or endless profile is left out', async () => {
  for (const data of [Buffer.from('nonsense'), deflateSync(Buffer.alloc(2e7))]) {
    const master = await assertDecodes(png, makePng(small, { before: [chunk('iCCP', 'name\0\0', data)] }), shown(small))
    assert.equal(master.description.colour.icc, undefined)
  }
})

test('absurd headers are refused at once', async () => {
  const sized = (width, height) => makePng(small, { size: { width, height } })
  await assertRefusedAtOnce(png, sized(0, 5), 500, /0x5/)
  await assertRefusedAtOnce(png, sized(2 ** 31, 5), 501, /a side may have/)
  await assertRefusedAtOnce(png, sized(100_000, 100_000), 501, /convert it/)
  await assertRefusedAtOnce(png, sized(20_000, 20_000), 500, /cannot fit/)
  await assertRefusedAtOnce(png, makePng({ ...small, bits: 12 }), 500, /no kind of PNG/)
  await assertRefusedAtOnce(png, makePng(small, { before: Array(2001).fill(chunk('juNk')) }), 501, /chunks/)
  await assertRefusedAtOnce(png, makePng(small), 400, /no page 2/, { page: 2 })
})

test('damaged pixel data is an error', async () => {
  const file = makePng(small)
  await assertRefused(png, file.subarray(0, 100), 500, /ends early/)
  await assertRefused(png, makePng(small, { size: { width: 20, height: 11 } }), 500, /ends early/)
  await assertRefused(png, Buffer.from(file).fill(0, 60, 64), 500, /checksum/)
})
