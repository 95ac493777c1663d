import assert from 'node:assert/strict'
import { test } from 'node:test'
import sharp from 'sharp'
import { jp2 } from '../../../worker/formats/jp2/index.ts'
import { decodeWindow } from '../../support/direct.js'
import { box, colr, encode, jp2File, u16, u32 } from '../../support/jp2/encoder.js'
import { crop, decodeAll, open, windowsIn } from '../../support/jp2/windows.js'
import { fromPixels, maxDifference, picture } from '../../support/pixels.js'

const cdef = (...channels) =>
  box(
    'cdef',
    u16(channels.length),
    channels.flatMap((entry, index) => [index, ...entry].map(u16)),
  )
const RGBA = cdef([0, 1], [0, 2], [0, 3], [1, 0])
const flat = (...samples) => ({ width: 8, height: 8, channels: samples.length, sampleAt: (_x, _y, c) => samples[c] })

async function firstPixel(bytes) {
  const master = await open(bytes)
  const { model, alpha } = master.description.colour
  const { data, channels } = await decodeWindow(master)
  return { model, alpha, pixel: [...data.subarray(0, channels)] }
}

const CASES = {
  'grey with alpha': [flat(9, 80), [colr(17), cdef([0, 1], [1, 0])], 'gray', [9, 80]],
  'channels in another order': [
    flat(1, 2, 3, 4),
    [colr(16), cdef([1, 0], [0, 3], [0, 2], [0, 1])],
    'rgb',
    [4, 3, 2, 1],
  ],
  'a channel of no known use': [
    flat(1, 2, 3, 4),
    [colr(16), cdef([0, 1], [0, 2], [0, 3], [65535, 65535])],
    'rgb',
    [1, 2, 3],
  ],
  'a fourth channel with no definition': [flat(1, 2, 3, 4), [colr(16)], 'rgb', [1, 2, 3]],
  'a second channel with no definition': [flat(1, 2), [colr(17)], 'gray', [1]],
  'six channels': [flat(1, 2, 3, 4, 5, 6), [colr(16)], 'rgb', [1, 2, 3]],
  'premultiplied alpha': [
    flat(10, 20, 51, 51),
    [colr(16), cdef([0, 1], [0, 2], [0, 3], [2, 0])],
    'rgb',
    [50, 100, 255, 51],
  ],
  CMYK: [flat(1, 2, 3, 4), [colr(12)], 'cmyk', [1, 2, 3, 4]],
  sYCC: [flat(124, 86, 182), [colr(18)], 'rgb', [200, 100, 50]],
  Lab: [flat(200, 158, 45), [colr(14)], 'lab', [200, 148, 88]],
  'bi-level with 1 for black': [flat(255), [colr(0)], 'gray', [0]],
  'a grey space on three channels': [flat(1, 2, 3), [colr(17)], 'rgb', [1, 2, 3]],
  'an RGB space on one channel': [flat(7), [colr(16)], 'gray', [7]],
}

for (const [name, [image, header, model, pixel]] of Object.entries(CASES))
  test(`boxes give the colours: ${name}`, async () => {
    const alpha = pixel.length > { gray: 1, rgb: 3, lab: 3, cmyk: 4 }[model]
    assert.deepEqual(await firstPixel(jp2File(encode(image), { header })), { model, alpha, pixel })
  })

test('alpha follows a colour transform, exactly', async () => {
  const image = picture(70, 45, 4)
  const codestream = encode(image, { colourTransform: true, tileSize: [32, 32] })
  assert.equal(maxDifference(await decodeAll(jp2File(codestream, { header: [colr(16), RGBA] })), image), 0)
})

test('components may differ in depth and sign', async () => {
  const components = [{ precision: 5 }, { precision: 16, signed: true }, { precision: 8, signed: true }]
  assert.deepEqual((await firstPixel(encode(flat(20, 257 * 77, 3), { components }))).pixel, [165, 77, 3])
})

test('a palette may have deep entries, more than 256 of them, and a channel beside it', async () => {
  const entries = Array.from({ length: 600 }, (_, index) => [index % 256, u16(index * 100), index % 16])
  const cmap = box(
    'cmap',
    [0, 1, 2].map((column) => [u16(0), 1, column]),
    u16(1),
    0,
    0,
  )
  const header = [colr(16), box('pclr', u16(600), 3, [7, 15, 3], entries), cmap, RGBA]
  const codestream = encode(flat(515, 99), { components: [{ precision: 10 }] })
  assert.deepEqual((await firstPixel(jp2File(codestream, { header }))).pixel, [3, 200, 51, 99])
})

test('a palette offers reduced levels only if it is a ramp, where averaging indexes averages colours', async () => {
  const levelsWith = async (entries) => {
    const header = [colr(17), box('pclr', u16(8), 1, 7, entries), box('cmap', u16(0), 1, 0)]
    return (await open(jp2File(encode(flat(2), { components: [{ precision: 3 }] }), { header }))).description.levels
      .length
  }
  const ramp = [0, 1, 2, 3, 4, 5, 6, 7].map((index) => 255 - 36 * index)
  assert.deepEqual([await levelsWith(ramp), await levelsWith(ramp.with(1, 30))], [4, 1])
})

test('samples of 1 or 2 bits are reduced from full resolution, since their own levels lose thin strokes', async () => {
  for (const precision of [1, 2, 4]) {
    const { levels, revision } = (await open(encode(flat(1), { components: [{ precision }] }))).description
    assert.deepEqual([levels.length, revision !== undefined], precision > 2 ? [4, false] : [1, true])
  }
})

test('a tone sees every bit of deep samples, and leaves alpha alone', async () => {
  const tone = { low: 1000 / 65535, high: 1255 / 65535 }
  const sampleAt = (x, y, c) => (c === 3 ? 257 * x : 1000 + ((x * (c + 2) + y) % 256))
  const data = Uint8Array.from({ length: 21 * 9 * 4 }, (_, at) => {
    const sample = sampleAt((at >> 2) % 21, Math.floor(at / 84), at % 4)
    return at % 4 === 3 ? sample / 257 : sample - 1000
  })
  const image = { width: 21, height: 9, channels: 4 }
  for (const colourTransform of [false, true])
    for (const reversible of [true, false]) {
      const codestream = encode(
        { ...image, sampleAt },
        { components: Array(4).fill({ precision: 16 }), colourTransform, reversible },
      )
      const master = await open(jp2File(codestream, { header: [colr(16), RGBA] }))
      assert.equal(master.description.deep, true)
      const pixels = await decodeWindow({ ...master, description: { ...master.description, tone } })
      assert.ok(maxDifference(pixels, { ...image, data }) <= (reversible ? 0 : 3))
    }
  assert.equal((await open(encode(flat(1)))).description.deep, undefined)
})

test('subsampled components are spread over their pixels, in every window', async () => {
  const image = picture(83, 61)
  const components = [{}, { dx: 2, dy: 2 }, { dx: 3, dy: 1 }]
  const data = image.data.map((_, at) => {
    const [x, y, { dx = 1, dy = 1 }] = [Math.floor(at / 3) % 83, Math.floor(at / 3 / 83), components[at % 3]]
    return image.data[((y - (y % dy)) * 83 + x - (x % dx)) * 3 + (at % 3)]
  })
  const precincts = Array(4).fill([8, 8])
  for (const order of ['RPCL', 'PCRL', 'CPRL']) {
    const master = await open(jp2File(encode(image, { components, order, precincts, tileSize: [48, 40] })))
    for (const window of windowsIn(image, 5))
      assert.equal(maxDifference(await decodeWindow(master, { window }), crop({ ...image, data }, window)), 0)
  }
})

test('a bare codestream with coarser second and third components is YCC', async () => {
  const components = [{}, { dx: 2, dy: 2 }, { dx: 2, dy: 2 }]
  assert.deepEqual((await firstPixel(encode(flat(124, 86, 182), { components }))).pixel, [200, 100, 50])
})

test('a profile is passed on, and metadata is found before and after the codestream', async () => {
  const jpeg = await fromPixels(picture(8, 8)).withMetadata({ orientation: 6 }).withIccProfile('p3').jpeg().toBuffer()
  const { icc, exif } = await sharp(jpeg).metadata()
  const xmp =
    '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"></rdf:RDF></x:xmpmeta>'
  const bytes = jp2File(encode(picture(8, 8)), {
    brand: 'jpx ',
    header: [colr(21), colr(icc)],
    before: [box('xml ', Buffer.alloc(400_000, ' ')), box('uuid', 'JpgTiffExif->JP2', exif)],
    after: [
      box('uuid', Buffer.from('be7acfcb97a942e89c71999491e3afac', 'hex'), xmp),
      Buffer.from([...u32(999), 1, 2, 3, 4]),
    ],
  })
  const { colour, orientation, metadata } = (await open(bytes)).description
  assert.deepEqual(Buffer.from(colour.icc), icc)
  assert.equal(colour.icc.buffer.byteLength, icc.length)
  assert.equal(orientation, 6)
  assert.match(metadata.xmp, /rdf:RDF/)
})

test('no pixel shows further away than `bleed` says', async () => {
  const spot = { x: 85, y: 70 }
  for (const options of [{}, { reversible: false }, { reversible: false, offset: [7, 13] }]) {
    const [x0, y0] = options.offset ?? [0, 0]
    const withSpot = (value) => ({
      width: 160,
      height: 150,
      channels: 1,
      sampleAt: (x, y) => (x - x0 === spot.x && y - y0 === spot.y ? value : 30),
    })
    const [plain, marked] = await Promise.all([30, 4000].map((value) => open(encode(withSpot(value), options))))
    for (const [level, { width, scale }] of plain.description.levels.entries()) {
      const [a, b] = await Promise.all([plain, marked].map((master) => decodeWindow(master, { level })))
      const changed = [...a.data.keys()].filter((at) => Math.abs(a.data[at] - b.data[at]) > (level === 0 ? 1 : 0))
      const distance = (at) =>
        Math.max(
          Math.abs((at % width) - Math.floor(spot.x / scale)),
          Math.abs(Math.floor(at / width) - Math.floor(spot.y / scale)),
        )
      assert.ok(changed.length > 0)
      assert.ok(Math.max(...changed.map(distance)) <= jp2.bleed(plain.description, level))
    }
  }
})

test('inspection advises on a large master with no index, and not on a well laid out one', async () => {
  const claiming = async (options) => {
    const codestream = encode(picture(8, 8), { block: [64, 64], ...options })
    for (const at of [8, 12, 24, 28]) codestream.writeUInt32BE(6000, at)
    return jp2.inspect((await open(codestream)).description)
  }
  const poor = await claiming({ levels: 2, layers: 3 })
  assert.deepEqual(
    poor.advice.map((line) => /level|precincts|RPCL|PLT/.exec(line)[0]),
    ['level', 'precincts', 'RPCL', 'PLT'],
  )
  const good = await claiming({ levels: 5, layers: 3, order: 'RPCL', plt: true, precincts: Array(6).fill([256, 256]) })
  assert.deepEqual([good.advice, good.facts.precincts, good.facts.order], [[], '256x256', 'RPCL'])
})
