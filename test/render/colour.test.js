import assert from 'node:assert/strict'
import { test } from 'node:test'
import { cmsFLAGS_NOOPTIMIZE, instantiate, TYPE_Lab_8, TYPE_RGB_8 } from 'lcms-wasm'
import sharp from 'sharp'
import { grayProfile, matrixProfile, pngWithProfile, tableProfile, wideProfile } from '../support/make/profiles.js'
import { fromPixels, maxDifference, picture, psnr, seededRandom, toPixels } from '../support/pixels.js'
import { crop, renderBytes, renderPixels, samplesOf, syntheticMaster } from '../support/synthetic.js'

/** Colours from all over the device's range, corners included. */
function noise(channels) {
  const random = seededRandom(channels)
  const data = new Uint8ClampedArray(128 * 128 * channels).map(() => random() * 300 - 22)
  return { width: 128, height: 128, channels, data: new Uint8Array(data.buffer) }
}

const builtIn = async (name) =>
  (await sharp(await fromPixels(picture(1, 1)).withIccProfile(name).tiff().toBuffer()).metadata()).icc

function logged(pixels, colour, settings) {
  const warnings = []
  const master = syntheticMaster(pixels, { colour, settings, scope: { log: { warn: (line) => warnings.push(line) } } })
  return { master, warnings }
}

test('RGB and gray profiles give the colours that libvips does, and leave alpha alone', async () => {
  const cases = [
    ['Display P3', await builtIn('p3'), 3, 1],
    ['wide gamut', wideProfile, 3, 1],
    ['wide gamut with alpha', wideProfile, 4, 1],
    ['gray', grayProfile(1.4), 1, 2],
    ['gray with alpha', grayProfile(1.4), 2, 2],
  ]
  for (const [name, icc, channels, most] of cases) {
    const stored = noise(channels)
    const expected = await samplesOf(sharp(await pngWithProfile(stored, icc)), channels)
    const output = await renderPixels(syntheticMaster(stored, { colour: { icc } }))
    assert.ok(maxDifference(expected, stored) > 20, `${name} changes nothing`)
    assert.ok(maxDifference(output, expected) <= most, `${name}: ${maxDifference(output, expected)}`)
  }
})

test('a table profile gives the colours that libvips does', async () => {
  const [stored, icc] = [noise(4), tableProfile()]
  const output = await renderPixels(syntheticMaster(stored, { colour: { icc } }))
  const dB = psnr(output, await toPixels(await pngWithProfile(stored, icc)))
  assert.ok(dB > 50, `${dB} dB`)
})

test('a CMYK profile gives the colours that libvips does', async () => {
  const tiff = await fromPixels(noise(3)).withIccProfile('cmyk').tiff({ compression: 'none' }).toBuffer()
  const inks = await toPixels(sharp(tiff, { ignoreIcc: true }).pipelineColourspace('cmyk').toColourspace('cmyk'))
  const colour = { model: 'cmyk', alpha: false, icc: (await sharp(tiff).metadata()).icc }
  const dB = psnr(await renderPixels(syntheticMaster(inks, { colour })), await toPixels(tiff))
  assert.ok(dB > 48, `${dB} dB`)
})

test('CMYK without a profile multiplies what the inks leave', async () => {
  const stored = { width: 2, height: 1, channels: 5, data: Uint8Array.of(0, 255, 51, 0, 200, 0, 102, 255, 128, 255) }
  const { data } = await renderPixels(syntheticMaster(stored, { colour: { model: 'cmyk', alpha: true } }))
  assert.deepEqual([...data], [255, 0, 204, 200, 127, 76, 0, 255])
})

test('Lab gives the colours that Little CMS does', async () => {
  const lcms = await instantiate()
  const stored = noise(3)
  const [lab, srgb] = [lcms.cmsCreateLab4Profile(), lcms.cmsCreate_sRGBProfile()]
  const transform = lcms.cmsCreateTransform(lab, TYPE_Lab_8, srgb, TYPE_RGB_8, 0, cmsFLAGS_NOOPTIMIZE)
  const expected = { ...stored, data: lcms.cmsDoTransform(transform, stored.data, 128 * 128) }
  const dB = psnr(await renderPixels(syntheticMaster(stored, { colour: { model: 'lab' } })), expected)
  assert.ok(dB > 50, `${dB} dB`)
})

test('Lab under D65 gives the primaries of sRGB', async () => {
  const lab = [32.3, 79.2, -107.9, 53.2, 80.1, 67.2].map((value, at) => Math.round(at % 3 ? value + 128 : 2.55 * value))
  const stored = { width: 2, height: 1, channels: 3, data: Uint8Array.from(lab) }
  const output = await renderPixels(syntheticMaster(stored, { colour: { model: 'lab', white: 'D65' } }))
  assert.ok(maxDifference(output, { ...stored, data: [0, 0, 255, 255, 0, 0] }) <= 4)
})

test('a colour is the same in every crop and at every scale', async () => {
  const stored = {
    width: 90,
    height: 90,
    channels: 3,
    data: new Uint8Array(90 * 90 * 3).map((_, i) => [150, 90, 70][i % 3]),
  }
  const master = syntheticMaster(stored, { colour: { icc: wideProfile } })
  const plans = [
    {},
    { size: { width: 7, height: 9 } },
    { size: { width: 200, height: 95 } },
    { region: { x: 3, y: 4, width: 5, height: 6 } },
  ]
  const colours = new Set()
  for (const plan of plans) colours.add((await renderPixels(master, plan)).data.subarray(-3).join())
  assert.equal(colours.size, 1)
  assert.ok(!colours.has('150,90,70'))
})

test('a broken or ill-fitting profile is ignored with one log line, and never copied', async () => {
  const stored = picture(20, 20)
  const cases = [
    [Buffer.from('not a profile'), /no ICC profile/],
    [wideProfile.subarray(0, 200), /truncated/],
    [grayProfile(2), /for GRAY and the image is rgb/],
    [Buffer.from(wideProfile).fill('link', 12, 16), /class/],
    [Buffer.from(wideProfile).fill(0, 132), /no usable conversion|cannot be parsed/],
    [
      matrixProfile(
        [
          [0, 0, 0],
          [0, 0, 0],
          [0, 0, 0],
        ],
        1,
      ),
      /every colour to the same/,
    ],
  ]
  for (const [icc, reason] of cases) {
    const { master, warnings } = logged(stored, { icc }, { 'processor.embed_color_profile': 'true' })
    const png = await renderBytes(master)
    await renderBytes(master)
    assert.equal((await sharp(png).metadata()).icc, undefined)
    assert.equal(maxDifference(await toPixels(png), stored), 0)
    assert.equal(warnings.length, 1)
    assert.match(warnings[0], reason)
  }
})

test('damaged profiles never fail a request', async () => {
  const random = seededRandom(7)
  for (let run = 0; run < 40; run++) {
    const icc = Buffer.from(run % 2 ? wideProfile : tableProfile())
    for (let hits = 0; hits < 4; hits++) icc[128 + Math.floor(random() * 150)] = random() * 256
    assert.equal((await renderPixels(logged(picture(4, 4), { icc }).master)).width, 4)
  }
})

test('a profile is embedded on request, unless sRGB would be mixed into its samples', async () => {
  const stored = picture(60, 60)
  const { master } = logged(stored, { icc: wideProfile }, { 'processor.embed_color_profile': 'true' })
  const profileOf = async (plan) => (await sharp(await renderBytes(master, plan)).metadata()).icc
  for (const format of ['png', 'jpg']) assert.deepEqual(await profileOf({ format }), wideProfile)
  assert.equal(maxDifference(await toPixels(sharp(await renderBytes(master), { ignoreIcc: true })), stored), 0)
  for (const plan of [{ quality: 'gray' }, { format: 'jpg', degrees: 10 }, { overlay: { string: 'A' } }])
    assert.equal(await profileOf(plan), undefined)
})

test("only a plain tile in sRGB is left to the format's own JPEG", async () => {
  const own = Uint8Array.of(1, 2, 3)
  const region = { x: 0, y: 0, width: 32, height: 32 }
  async function usesOwn(options, plan, channels = 3) {
    const master = syntheticMaster(picture(64, 64, channels), { ...options, format: { asJpeg: async () => own } })
    return (await renderBytes(master, { region, scaleFactor: 1, format: 'jpg', ...plan })).equals(own)
  }
  assert.ok(await usesOwn())
  assert.ok(await usesOwn({ colour: { icc: await builtIn('srgb') } }))
  assert.ok(await usesOwn({}, { quality: 'gray' }, 1))
  assert.ok(!(await usesOwn({}, {}, 4)))
  const masters = [
    { colour: { icc: wideProfile } },
    { colour: { model: 'lab' } },
    { orientation: 2 },
    { settings: { 'processor.sharpen': '0.1' } },
  ]
  for (const options of masters) assert.ok(!(await usesOwn(options)), JSON.stringify(options))
  const plans = [
    ...[{ format: 'png' }, { scaleFactor: 2 }, { mirror: true }, { degrees: 180 }, { quality: 'gray' }],
    ...[{ redactions: [{ x: 40, y: 40, width: 1, height: 1 }] }, { overlay: { string: 'A' } }, { xmp: '<x/>' }],
  ]
  for (const plan of plans) assert.ok(!(await usesOwn({}, plan)), JSON.stringify(plan))
})

test('gray is BT.709 luma, and white stays white', async () => {
  const data = Uint8Array.of(255, 0, 0, 9, 0, 255, 0, 99, 0, 0, 255, 199, 255, 255, 255, 255)
  const output = await renderPixels(syntheticMaster({ width: 4, height: 1, channels: 4, data }), { quality: 'gray' })
  assert.deepEqual([...output.data], [54, 9, 182, 99, 18, 199, 255, 255])
})

test('the corners of a rotation and an overlay do not sway the bitonal threshold', async () => {
  const data = new Uint8Array(200 * 200).map((_, i) => (i % 200 < 100 ? 20 : 70))
  const master = syntheticMaster({ width: 200, height: 200, channels: 1, data })
  const overlay = { string: 'W', font_size: 90, position: 'top left', background_color: 'white' }
  for (const plan of [{ degrees: 45, format: 'jpg' }, { overlay }]) {
    const output = await renderPixels(master, { quality: 'bitonal', ...plan })
    const levelAt = (x) => output.data[((output.height >> 1) + 40) * output.width + (output.width >> 1) + x]
    assert.deepEqual([levelAt(-60) > 128, levelAt(60) > 128], [false, true])
  }
})

test('bitonal separates ink from paper however dark the page, and leaves bare paper white', async () => {
  const random = seededRandom(3)
  const page = (level) => ({
    width: 64,
    height: 64,
    channels: 1,
    data: new Uint8Array(4096).map((_, i) => level(i) + random() * 12),
  })
  const dark = await renderPixels(syntheticMaster(page((i) => (i % 5 ? 90 : 20))), { quality: 'bitonal' })
  assert.ok(dark.data.every((level, i) => level === (i % 5 ? 255 : 0)))
  const bare = await renderPixels(syntheticMaster(page(() => 200)), { quality: 'bitonal' })
  assert.ok(bare.data.every((level) => level === 255))
})

test('alpha and the corners of a rotation are flattened on the background colour', async () => {
  const settings = { 'processor.background_color': '#08f', 'processor.jpg.quality': '100' }
  for (const channels of [2, 4]) {
    const stored = picture(64, 64, channels)
    const output = await toPixels(await renderBytes(syntheticMaster(stored, { settings }), { format: 'jpg' }))
    const expected = await toPixels(fromPixels(await toPixels(fromPixels(stored))).flatten({ background: '#08f' }))
    assert.ok(psnr(output, expected) > 38)
  }
  const turned = await toPixels(
    await renderBytes(syntheticMaster(picture(64, 64, 1), { settings }), { format: 'jpg', degrees: 45 }),
  )
  const corner = crop(turned, { x: 0, y: 0, width: 1, height: 1 })
  assert.ok(maxDifference(corner, { ...corner, data: [0, 136, 255] }) <= 2)
})

test('sharpening steepens an edge, and leaves grain and alpha alone', async () => {
  const levels = [100, 104, 100, 104, 100, 100, 200, 200, 200, 200]
  const stored = { width: 10, height: 1, channels: 2, data: Uint8Array.from(levels.flatMap((level) => [level, level])) }
  const { data } = await renderPixels(syntheticMaster(stored, { settings: { 'processor.sharpen': '0.5' } }))
  assert.deepEqual([...data.filter((_, i) => i % 2 === 0)], [100, 104, 100, 104, 100, 59, 241, 200, 200, 200])
  assert.deepEqual([...data.filter((_, i) => i % 2)], levels)
})
