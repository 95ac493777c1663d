import assert from 'node:assert/strict'
import { test } from 'node:test'
import { HttpError } from '../../../worker/errors.ts'
import { decodedBlocks } from '../../../worker/formats/jp2/decode/decoded-blocks.ts'
import { budget } from '../../../worker/runtime/budget.ts'
import { decodeWindow } from '../../support/direct.js'
import { STYLES } from '../../support/jp2/block-encoder.js'
import { box, encode, jp2File } from '../../support/jp2/encoder.js'
import { encodePackaged } from '../../support/jp2/packaged.js'
import { crop, decodeAll, open } from '../../support/jp2/windows.js'
import { maxDifference, picture, psnr, seededRandom } from '../../support/pixels.js'

const image = picture(48, 40)
const tiled = { tileSize: [32, 32], layers: 2, parts: 2, colourTransform: true }
const FILES = {
  plain: encode(image),
  boxed: jp2File(encode(image, { reversible: false, layers: 3, blockStyle: STYLES.bypass })),
  indexed: encode(image, { ...tiled, plt: true, tlm: true, order: 'RPCL', sop: true, eph: true }),
  'open-ended': encode(image, { ...tiled, openEnded: true, interleave: true }),
  packed: encode(image, { ...tiled, packed: 'main', progressions: [{ order: 'CPRL', layers: 1 }, { order: 'PCRL' }] }),
  ht: encodePackaged(image, { ht: true, levels: 2, block: [16, 16] }),
}

const markerAt = (bytes, marker) => bytes.indexOf(Buffer.from([0xff, marker]))

function changed(bytes, change) {
  const copy = Buffer.from(bytes)
  change(copy)
  return copy
}

/** Passes over a refusal that is meant for people. */
function refusal(error) {
  assert.ok(error instanceof HttpError, error.stack)
  assert.match(error.message, /^The source image (is damaged|cannot be read): \w/)
}

/** The pixels and the flaws that were reported, or undefined after a refusal. */
async function patched(bytes) {
  const flaws = []
  const decode = async () => decodeWindow({ ...(await open(bytes)), onPatch: (flaw) => flaws.push(flaw) })
  const pixels = await decode().catch(refusal)
  return pixels && { pixels, flaws }
}

for (const [name, bytes] of Object.entries(FILES))
  test(`a file that is cut or ends in zeros is whole, patched with a warning, or refused: ${name}`, async () => {
    const whole = await decodeAll(bytes)
    const starts = [...bytes.keys()].filter((at) => bytes[at] === 0xff && bytes[at + 1] === 0x90)
    const sampled = [...bytes.keys()].filter(
      (at) => (at < 160 && at % 5 === 0) || at % 131 === 0 || at > bytes.length - 8,
    )
    for (const length of [...starts, ...sampled])
      for (const damaged of [bytes.subarray(0, length), Buffer.from(bytes).fill(0, length)]) {
        const result = await patched(damaged)
        const where = `at ${length} of ${bytes.length}`
        assert.ok(result || length < bytes.length - 2, where)
        if (result?.flaws.length) assert.ok(length > 0.97 * bytes.length && psnr(result.pixels, whole) > 25, where)
        else if (result) assert.equal(maxDifference(result.pixels, whole), 0, where)
      }
    assert.equal(budget.status.reserved, 0)
  })

test('a loss of half a percent is patched and one of 3% is refused when the file is described', async () => {
  const large = picture(200, 160)
  for (const options of [{}, { tileSize: [64, 64], order: 'RPCL', layers: 2, plt: true, tlm: true }]) {
    const bytes = jp2File(encode(large, { block: [16, 16], ...options }))
    for (const lose of [(at) => bytes.subarray(0, at), (at) => Buffer.from(bytes).fill(0, at)]) {
      const { pixels, flaws } = await patched(lose(Math.round(0.995 * bytes.length)))
      assert.match(flaws[0], /end of its JPEG 2000 codestream/)
      const top = { x: 0, y: 0, width: 200, height: 100 }
      assert.equal(maxDifference(crop(pixels, top), crop(large, top)), 0)
      await assert.rejects(open(lose(Math.round(0.97 * bytes.length))), /truncated/)
    }
  }
})

test('one small tile of hundreds may be lost, with or without a part of its header', async () => {
  const gray = picture(128, 128, 1)
  const bytes = encode(gray, { tileSize: [8, 8], levels: 1 })
  for (const kept of [0, 5, 13]) {
    const { pixels, flaws } = await patched(
      bytes.subarray(0, bytes.lastIndexOf(Buffer.from([0xff, 0x90, 0, 10])) + kept),
    )
    assert.deepEqual([flaws.length, pixels.data[0], pixels.data.at(-1)], [1, gray.data[0], 128])
  }
})

test('flaws that lose no pixels are read past', async () => {
  const codestream = encode(image)
  const boxed = jp2File(codestream)
  const claiming = (length) => changed(boxed, (copy) => copy.writeUInt32BE(length, copy.indexOf('jp2c') - 4))
  const flawed = {
    'a box length past the end': claiming(10 * boxed.length),
    'a box length that was never filled in': claiming(4),
    'a last box that is cut': jp2File(codestream, { after: [box('xml ', Buffer.alloc(90, 'x'))] }).subarray(0, -20),
    'a line break after the end marker': Buffer.concat([codestream, Buffer.from('\r\n')]),
    'text after the end marker': Buffer.concat([codestream, Buffer.alloc(300, 'x')]),
    'zeros after the end marker': Buffer.concat([codestream, Buffer.alloc(50_000)]),
    'no end marker': codestream.subarray(0, -2),
  }
  for (const [name, bytes] of Object.entries(flawed)) {
    const result = await patched(bytes)
    assert.deepEqual([result && maxDifference(result.pixels, image), result?.flaws], [0, []], name)
  }
})

test('a damaged file gives an error, or pixels that owe nothing to the image decoded before it', async () => {
  const random = seededRandom(Number(process.env.JP2_SEED ?? 7))
  const others = [
    encodePackaged(picture(70, 70, 3, 5)),
    encodePackaged(picture(60, 90, 3, 6), { ht: true, loss: 0.001 }),
  ]
  let decoded = 0
  for (let run = 0; run < Number(process.env.JP2_RUNS ?? 180); run++) {
    const bytes = changed(Object.values(FILES)[run % 6], (copy) => {
      // Past the image's size, so that the work stays small.
      const start = markerAt(copy, 0x51) + 12
      for (let count = 0; count < 2; count++)
        copy[start + Math.floor(random() ** 3 * (copy.length - start))] = random() * 256
    })
    const results = []
    for (const other of others) {
      decodedBlocks.clear()
      await decodeAll(other)
      results.push(await decodeAll(bytes).catch(refusal))
    }
    assert.deepEqual(results[0], results[1], `run ${run}`)
    if (results[0]) decoded++
  }
  assert.ok(decoded > 20)
  assert.equal(budget.status.reserved, 0)
})

test('a segmentation symbol shows damage inside a code-block', async () => {
  const bytes = encode(image, { blockStyle: STYLES.segmentSymbols })
  await assert.rejects(
    decodeAll(changed(bytes, (copy) => copy.fill(0x55, copy.length - 100, copy.length - 90))),
    /code-block is not valid/,
  )
})

test('a wrong TLM, or a PLT that does not add up, is done without', async () => {
  for (const [marker, at] of [
    [0x55, 11],
    [0x58, 5],
  ]) {
    const bytes = changed(FILES.indexed, (copy) => copy[markerAt(copy, marker) + at]--)
    assert.equal(maxDifference(await decodeAll(bytes), image), 0)
  }
})

test('a TLM that leaves out a tile-part, or gives it to another tile, costs no detail', async () => {
  const bytes = encode(image, { ...tiled, tlm: true })
  const list = markerAt(bytes, 0x55)
  const end = list + 2 + bytes.readUInt16BE(list + 2)
  const short = Buffer.concat([bytes.subarray(0, end - 6), bytes.subarray(end)])
  short.writeUInt16BE(end - 6 - list - 2, list + 2)
  const givenAway = (entries) =>
    changed(bytes, (copy) => {
      for (const entry of entries) copy.writeUInt16BE(0, end - 6 * entry)
    })
  const window = { x: 32, y: 32, width: 16, height: 8 }
  for (const wrong of [short, givenAway([1]), givenAway([1, 2])])
    assert.equal(maxDifference(await decodeAll(wrong, { window }), crop(image, window)), 0)
})

test('a missing tile fails only the windows that need it', async () => {
  const bytes = encode(image, { tileSize: [32, 64] })
  const master = await open(
    Buffer.concat([bytes.subarray(0, bytes.lastIndexOf(Buffer.from([0xff, 0x90, 0, 10]))), Buffer.from([0xff, 0xd9])]),
  )
  assert.equal((await decodeWindow(master, { window: { x: 0, y: 0, width: 32, height: 1 } })).data[0], image.data[0])
  await assert.rejects(decodeWindow(master), /lacks tile 1/)
})

const sized = (side, tileSide) => (copy) => {
  for (const at of [8, 12]) copy.writeUInt32BE(side, at)
  for (const at of [24, 28]) copy.writeUInt32BE(tileSide, at)
}

const ABSURD = {
  'four billion pixels a side': [sized(4e9, 4e9), /limit is 1000000 a side/],
  'a million by a million pixels': [sized(1e6, 1e6), /more than 8000000 code-blocks/],
  'a tile for every pixel': [sized(60_000, 1), /claims 3600000000 tiles/],
  'tiles of no size': [sized(48, 0), /tiles that miss it/],
  '38-bit samples': [(copy) => copy.fill(37, 42, 43), /38 bits a sample/],
  'an arbitrary wavelet': [(copy) => copy.writeUInt8(2, markerAt(copy, 0x52) + 13), /Part 2/],
  'code-blocks of 1024 by 1024': [
    (copy) => copy.writeUInt16BE(0x0808, markerAt(copy, 0x52) + 10),
    /COD or COC marker is not valid/,
  ],
  'more levels than steps': [(copy) => copy.writeUInt8(32, markerAt(copy, 0x52) + 9), /fewer steps/],
}

for (const [name, [change, message]] of Object.entries(ABSURD))
  test(`a header that claims ${name} is refused when it is described`, () =>
    assert.rejects(open(changed(FILES.plain, change)), message))

test('a small file that passes a limit of the window decoder goes to OpenJPEG, and a large one is refused', async () => {
  const gray = picture(20, 20, 1)
  const bytes = encode(gray, { levels: 0, layers: 17_000 })
  assert.equal(maxDifference(await decodeAll(bytes), gray), 0)
  await assert.rejects(open(changed(bytes, sized(9000, 9000))), /more than 16384 layers/)
  await assert.rejects(decodeAll(bytes.subarray(0, -3000)), /damaged/)
})
