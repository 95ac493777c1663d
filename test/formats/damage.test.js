import assert from 'node:assert/strict'
import { test } from 'node:test'
import sharp from 'sharp'
import { tiff } from '../../worker/formats/tiff/index.ts'
import { decodeWindow, openBytes } from '../support/direct.js'
import { anyFormat, assertDecodes, assertRefused, assertRefusedAtOnce } from '../support/formats.js'
import { bytesOfBits, EOL, fax, runCode } from '../support/make/bits.js'
import { makeBmp } from '../support/make/bmp.js'
import { makeGif } from '../support/make/gif.js'
import { oldJpegTiff } from '../support/make/old-jpeg.js'
import { makePng } from '../support/make/png.js'
import { crop, randomBytes, randomSamples, shown } from '../support/make/samples.js'
import { makeTiff, writeTiff } from '../support/make/tiff.js'
import { fromPixels, maxDifference, picture, toPixels } from '../support/pixels.js'

const size = { width: 32, height: 400 }
const samples = randomSamples(size)
const lines = randomSamples({ ...size, bits: 1 })
const photo = picture(32, 3200)
const palette = randomBytes(768, 1)
const LAST_ROWS = /ends early|ends before|not valid|in zeros|truncated|no start marker/

async function decodeNoting(file, request) {
  const patches = []
  const master = { ...(await openBytes(anyFormat, file)), onPatch: (flaw) => patches.push(flaw) }
  return { pixels: await decodeWindow(master, request), patches }
}

const zeroed = (file, start, end = file.length) => Buffer.from(file).fill(0, Math.floor(start), end)

/** A TIFF's pixels end where its directory starts. */
const inTiff = (file) => [file, file.readUInt32LE(4)]
const vipsTiff = async (options) =>
  inTiff(
    await fromPixels(photo)
      .tiff({ tileWidth: 32, tileHeight: 16, ...options })
      .toBuffer(),
  )

for (const [name, [file, end = file.length]] of Object.entries({
  'LZW in one strip': inTiff(makeTiff(samples, { codec: 'lzw' })),
  'deflate strips': inTiff(makeTiff(samples, { codec: 'deflate', rowsPerStrip: 2 })),
  'deflate in one strip': inTiff(makeTiff(samples, { codec: 'deflate' })),
  'Group 3': inTiff(makeTiff(lines, { codec: 'g3' })),
  'Group 4': inTiff(makeTiff(lines, { codec: 'g4' })),
  'JPEG tiles': await vipsTiff({ compression: 'jpeg', tile: true }),
  'JPEG in one strip': await vipsTiff({ compression: 'jpeg', tileHeight: 3200 }),
  'old-style JPEG': inTiff(await oldJpegTiff(photo, { tables: 'fields' })),
  PNG: [makePng(samples, { chunkBytes: 1e6 })],
  'interlaced PNG': [makePng(samples, { interlaced: true })],
  GIF: [makeGif({ ...size, palette, frames: [{ picture: samples }] })],
  'run-length BMP': [makeBmp({ ...size, bits: 8, values: samples.data, palette, rle: true, topDown: true })],
  'lossy WebP': [await fromPixels(photo).webp({ quality: 95, effort: 0 }).toBuffer()],
  'lossless WebP': [await fromPixels(photo).webp({ lossless: true, effort: 0 }).toBuffer()],
}))
  test(`${name}: a zeroed tail is refused, unless it is under a hundredth`, async () => {
    const sound = await decodeNoting(file)
    assert.deepEqual(sound.patches, [])
    for (const share of [0.4, 0.04])
      await assertRefused(anyFormat, zeroed(file, end * (1 - share), end), 500, LAST_ROWS)
    const { pixels, patches } = await decodeNoting(zeroed(file, end * 0.996 - (name.includes('PNG') ? 20 : 0), end))
    assert.equal(patches.length, 1)
    const top = { x: 0, y: 0, width: 32, height: Math.floor(0.97 * pixels.height) }
    assert.equal(maxDifference(crop(pixels, top), crop(sound.pixels, top)), 0)
  })

test('PackBits with a zeroed tail is refused, though zeros are runs', async () => {
  const [file, end] = inTiff(makeTiff({ ...picture(32, 400, 1), samples: 1, bits: 8 }, { codec: 'packBits' }))
  await assertRefused(tiff, zeroed(file, 0.9 * end, end), 500, LAST_ROWS)
})

test('sound data that ends in zeros is no damage', async () => {
  const black = { ...photo, data: Buffer.from(photo.data).fill(0, photo.data.length / 2) }
  const files = await Promise.all([
    ...['lzw', 'deflate', 'packbits', 'jpeg', 'webp', 'none'].map((compression) =>
      fromPixels(black).tiff({ compression }).toBuffer(),
    ),
    ...[{ effort: 4 }, { effort: 0 }, { lossless: true, effort: 0 }].map((options) =>
      fromPixels(black).webp(options).toBuffer(),
    ),
  ])
  for (const file of [...files, Buffer.concat([makePng(samples), Buffer.alloc(100_000)])])
    assert.deepEqual((await decodeNoting(file)).patches, [])
})

test('a file that lacks its last bytes is patched', async () => {
  for (const file of [
    makePng(samples).subarray(0, -40),
    makeGif({ ...size, palette, frames: [{ picture: samples }] }).subarray(0, -20),
    makeBmp({ ...size, bits: 8, values: samples.data, palette }).subarray(0, -70),
    (await fromPixels(photo).webp({ effort: 0 }).toBuffer()).subarray(0, -12),
  ])
    assert.equal((await decodeNoting(file)).patches.length, 1)
})

test('no tile of a half-lost image is patched, however small, nor sent as it is stored', async () => {
  const [sound, end] = await vipsTiff({ compression: 'jpeg', tile: true })
  const master = await openBytes(tiff, zeroed(sound, end / 2, end))
  const request = (y) => ({ level: 0, window: { x: 0, y, width: 32, height: 16 }, lossyQuality: 80 })
  assert.ok(await tiff.asJpeg(master, request(0)))
  await assert.rejects(decodeWindow(master, request(3008)), { status: 500 })
  for (let y = 1648; y > 1500; y -= 16) {
    const whole = await decodeWindow(master, request(y)).then(
      () => true,
      () => false,
    )
    assert.equal((await tiff.asJpeg(master, request(y))) !== undefined, whole)
  }
})

test('tables that were zeroed with the tail are not tiles that were never written', async () => {
  const file = makeTiff(samples, { tile: [16, 16] })
  await assertRefusedAtOnce(tiff, zeroed(file, file.length - 300), 500, /ends in zeros/)
})

test('byte counts that are zero, too few or too long lose nothing', async () => {
  for (const [rowsPerStrip, codec, counts] of [
    [400, 'lzw', 0],
    [100, 'deflate', [0, 0, 0, 0]],
    [100, 'none', [0, 0, 0, 0]],
    [100, 'packBits', 7],
    [400, 'lzw', 1e6],
  ])
    await assertDecodes(tiff, makeTiff(samples, { rowsPerStrip, codec, tags: { 279: counts } }), shown(samples))
})

const faxTiff = (codec, data, { width, height }) =>
  writeTiff([{ tags: { 256: width, 257: height, 259: codec, 262: 0, 278: height }, segments: [data] }])
const rowsOf = ({ width, height, data }) =>
  Array.from({ length: height }, (_, y) => [...data.subarray(y * width, (y + 1) * width)])
const inked = (samples) => shown(samples, ([black]) => [black ? 0 : 255])

test('fax lines that are too long are cut', async () => {
  const file = faxTiff(3, fax(rowsOf(lines), 3), { ...size, width: 20 })
  const { pixels, patches } = await decodeNoting(file)
  assert.deepEqual(
    [maxDifference(pixels, crop(inked(lines), { x: 0, y: 0, width: 20, height: 400 })), patches],
    [0, []],
  )
})

test('Group 4 cuts a run that is too long, but a change past the edge shows that it has lost its place', async () => {
  const page = (bits) => faxTiff(4, bytesOfBits(`${bits}11${EOL}${EOL}`), { width: 4, height: 2 })
  const data = Uint8Array.of(255, 0, 0, 0, 255, 0, 0, 0)
  await assertDecodes(tiff, page(`001${runCode(1, 0)}${runCode(9, 1)}`), { width: 4, height: 2, channels: 1, data })
  await assertRefused(tiff, page('011'), 500, /not valid/)
})

test('a few bad fax lines are patched and move no others, and many are refused in every window', async () => {
  const good = (y) => EOL + runCode(y % 30, 0) + runCode(32 - (y % 30), 1)
  const flaws = [`${EOL}000000001`, EOL + runCode(5, 0), EOL, `${EOL}001`]
  const withBad = (rows) =>
    faxTiff(
      3,
      bytesOfBits(Array.from({ length: 400 }, (_, y) => (rows.includes(y) ? flaws[y % 4] : good(y))).join('')),
      size,
    )
  const bad = [100, 201, 302, 351]
  const { pixels, patches } = await decodeNoting(withBad(bad))
  assert.match(patches.join(), /fax lines/)
  assert.ok(pixels.data.every((level, i) => bad.includes(i >> 5) || level === (i % 32 < (i >> 5) % 30 ? 255 : 0)))
  const window = { x: 0, y: 0, width: 32, height: 110 }
  await assert.rejects(decodeNoting(withBad([...bad, 360, 370]), { window }), { status: 500, message: /fax line/ })
})

test('Group 4 refers to runs of no length as libtiff does', async () => {
  const horizontal = (white, black) => `001${runCode(white, 0)}${runCode(black, 1)}`
  // The first row changes twice at 4. The next take their first change from there, and so turn black at 4 and not 8.
  const file = faxTiff(4, bytesOfBits(`${horizontal(4, 0)}${horizontal(4, 8)}1${'1'.repeat(6)}${EOL}${EOL}`), {
    width: 24,
    height: 3,
  })
  const expected = await toPixels(sharp(file).toColourspace('b-w'))
  assert.deepEqual([expected.data.indexOf(0), expected.data.indexOf(0, 48) - 48], [8, 4])
  await assertDecodes(tiff, file, expected)
})
