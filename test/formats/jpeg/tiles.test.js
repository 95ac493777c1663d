import assert from 'node:assert/strict'
import { test } from 'node:test'
import { CorruptImageError, HttpError } from '../../../worker/errors.ts'
import { decodeJpegSegment, jpegSegmentBands } from '../../../worker/formats/tiff/jpeg-segment.ts'
import { jpegShortcut } from '../../../worker/formats/tiff/jpeg-shortcut.ts'
import { createScope, memoryReader } from '../../support/direct.js'
import { crop, libjpegPixels } from '../../support/jpeg-oracle.js'
import { adobe, makeJpeg, segment, withSegments } from '../../support/make/jpeg.js'
import { randomBytes } from '../../support/make/samples.js'
import { fromPixels, maxDifference, picture, psnr, seededRandom } from '../../support/pixels.js'

const SIDE = 64
const tile = { width: SIDE, height: SIDE }
const size = { width: 150, height: 101 }
const whole = { x: 0, y: 0, ...tile }
const full = [1, 1]
const at = (file, marker) => file.indexOf(Buffer.from([0xff, marker]))

/** A level of 3 x 2 tiles, each a whole JPEG that libjpeg-turbo wrote with `optionsFor(index)`. */
async function storedLevel(optionsFor, channels = 3) {
  const source = picture(3 * SIDE, 2 * SIDE, channels)
  const tiles = await Promise.all(
    [0, 1, 2, 3, 4, 5].map((index) =>
      fromPixels(crop(source, { x: (index % 3) * SIDE, y: Math.floor(index / 3) * SIDE, ...tile }))
        .toColourspace(channels === 1 ? 'b-w' : 'srgb')
        .jpeg(optionsFor(index))
        .toBuffer(),
    ),
  )
  return { source, tiles }
}

function shortcut(tiles, window, { lossyQuality = 80, ...grid } = {}) {
  // In a TIFF, offset 0 stands for a tile that was never written.
  const header = Buffer.alloc(8)
  const locate = (indexes) =>
    indexes.map((index) => ({
      offset: Buffer.concat([header, ...tiles.slice(0, index)]).length,
      length: tiles[index].length,
    }))
  const master = { reader: memoryReader(Buffer.concat([header, ...tiles])), scope: createScope() }
  return jpegShortcut(
    master,
    { tile, size, ycbcr: true, channels: 3, locate, ...grid },
    { level: 0, window, lossyQuality },
  )
}

/** A file as TIFF keeps it: its quantisers apart from the rest. */
function abbreviated(file) {
  const [start, end] = [at(file, 0xdb), at(file, 0xc0)]
  const tables = Buffer.from([0xff, 0xd8, ...file.subarray(start, end), 0xff, 0xd9])
  return { tables, bytes: Buffer.concat([file.subarray(0, 2), file.subarray(end)]) }
}

test('a stored tile goes out with its own coded data and its tables merged', async () => {
  for (const quality of [40, 85, 90]) {
    const { tiles } = await storedLevel(() => ({ quality }))
    const { tables, bytes } = abbreviated(tiles[0])
    const sent = Buffer.from(await shortcut([bytes], whole, { tables }))
    assert.deepEqual(sent.subarray(at(sent, 0xda)), bytes.subarray(at(bytes, 0xda)))
    assert.equal(maxDifference(await libjpegPixels(sent), await libjpegPixels(tiles[0])), 0)
  }
})

test('the TIFF says what the colours are, whatever markers the tile has', async () => {
  const plain = makeJpeg({ ...tile, sampling: [full, full, full], restart: 3 })
  const jfif = segment(0xe0, 'JFIF\0', [1, 1, 0, 0, 1, 0, 1, 0, 0])
  for (const ycbcr of [false, true]) {
    const expected = await libjpegPixels(withSegments(plain, adobe(Number(ycbcr))))
    for (const stored of [plain, withSegments(plain, jfif), withSegments(plain, adobe(0))]) {
      const sent = await shortcut([stored], whole, { ycbcr, lossyQuality: 97 })
      assert.equal(maxDifference(await libjpegPixels(sent), expected), 0)
      const data = await decodeJpegSegment(stored, { ...tile, ycbcr, channels: 3 }, whole)
      assert.ok(maxDifference({ ...expected, data }, expected) <= 3)
    }
  }
})

test('tiles are joined and cropped without loss, as if the picture had been one JPEG', async () => {
  const windows = [
    { x: 0, y: 0, ...size },
    { x: 128, y: 64, width: 22, height: 37 },
    { x: 48, y: 16, width: 96, height: 64 },
  ]
  // With the standard Huffman tables, blocks are copied as they are coded.
  const kinds = [[1], [3, '4:2:0'], [3, '4:4:4']].flatMap(([channels, chromaSubsampling]) =>
    [true, false].map((optimiseCoding) => ({ channels, chromaSubsampling, optimiseCoding })),
  )
  for (const { channels, chromaSubsampling, optimiseCoding } of kinds) {
    const options = { quality: 85, chromaSubsampling, optimiseCoding }
    const mcu = chromaSubsampling === '4:2:0' ? 16 : 8
    const toMcus = (length) => Math.ceil(length / mcu) * mcu
    const { source, tiles } = await storedLevel(() => options, channels)
    for (const window of windows) {
      const padded = { ...window, width: toMcus(window.width), height: toMcus(window.height) }
      const one = await fromPixels(crop(source, padded))
        .toColourspace(channels === 1 ? 'b-w' : 'srgb')
        .jpeg(options)
        .toBuffer()
      one.writeUInt16BE(window.height, at(one, 0xc0) + 5)
      one.writeUInt16BE(window.width, at(one, 0xc0) + 7)
      const sent = await shortcut(tiles, window, { channels })
      assert.equal(maxDifference(await libjpegPixels(sent), await libjpegPixels(one)), 0)
    }
  }
})

test('copied blocks are the bytes that libjpeg-turbo writes, in rows longer than any buffer', async () => {
  const wide = { width: 1024, height: 32 }
  const source = { width: 2048, height: 64, channels: 3, data: randomBytes(2048 * 64 * 3, 1) }
  const options = { quality: 100, chromaSubsampling: '4:2:0', optimiseCoding: false }
  const coded = (window) => fromPixels(crop(source, window)).jpeg(options).toBuffer()
  const tiles = await Promise.all([0, 1, 2, 3].map((i) => coded({ x: 1024 * (i & 1), y: 32 * (i >> 1), ...wide })))
  const window = { x: 32, y: 16, width: 2000, height: 48 }
  const sent = Buffer.from(await shortcut(tiles, window, { tile: wide, size: source, lossyQuality: 100 }))
  const one = await coded(window)
  assert.ok(sent.subarray(at(sent, 0xda)).equals(one.subarray(at(one, 0xda))))
})

test('a far higher stored quality is requantised, also where it differs from tile to tile', async () => {
  const { source, tiles } = await storedLevel((index) => ({ quality: 97 + (index % 3) }))
  for (const window of [whole, { x: 0, y: 0, width: 128, height: 96 }]) {
    const wanted = crop(source, window)
    const direct = await fromPixels(wanted).jpeg({ quality: 70, optimiseCoding: false }).toBuffer()
    const sent = await shortcut(tiles, window, { lossyQuality: 70 })
    assert.ok(sent.length < direct.length * 1.05)
    assert.ok(psnr(await libjpegPixels(sent), wanted) > psnr(await libjpegPixels(direct), wanted) - 0.3)
  }
})

test('what needs pixels is declined', async () => {
  const { tiles } = await storedLevel((index) => ({ chromaSubsampling: index === 1 ? '4:4:4' : '4:2:0' }))
  assert.equal(await shortcut(tiles, { ...whole, x: 8, width: 48 }), undefined)
  assert.equal(await shortcut(tiles, { ...whole, width: 40 }), undefined)
  assert.equal(await shortcut(tiles, { ...whole, width: 128 }), undefined)
  assert.equal(await shortcut([Buffer.alloc(0)], whole), undefined)
})

test('a tile that is cut short, or is no JPEG, is never passed on', async () => {
  const { tiles } = await storedLevel(() => ({}))
  for (const bytes of [tiles[0].subarray(0, -40), Buffer.alloc(500)])
    assert.equal(await shortcut([bytes], whole), undefined)
  for (const optimiseCoding of [true, false]) {
    const [bytes] = (await storedLevel(() => ({ optimiseCoding }))).tiles
    const ended = Buffer.concat([bytes.subarray(0, -200), bytes.subarray(-2)])
    await assert.rejects(shortcut([ended], { ...whole, width: 32 }), CorruptImageError)
  }
})

test('a strip streams from the file, and must be as large as the TIFF says', async () => {
  const file = await fromPixels(picture(300, 500)).jpeg().toBuffer()
  const { tables, bytes } = abbreviated(file)
  const strip = { tables, ycbcr: true, channels: 3, width: 300, height: 500 }
  const data = {
    reader: memoryReader(Buffer.concat([Buffer.alloc(99), bytes])),
    range: { offset: 99, length: bytes.length },
  }
  const window = { x: 31, y: 77, width: 260, height: 400 }
  const bands = await Array.fromAsync(jpegSegmentBands(data, strip, window), (band) => band.data.slice())
  const expected = crop(await libjpegPixels(file), window)
  assert.ok(maxDifference({ ...expected, data: Buffer.concat(bands) }, expected) <= 3)
  await assert.rejects(decodeJpegSegment(bytes, { ...strip, height: 600 }, { ...window, y: 200 }), CorruptImageError)
  await assert.rejects(decodeJpegSegment(bytes, { ...strip, channels: 4 }, window), CorruptImageError)
})

test('mutated tiles are joined into a sound file, declined or refused', async () => {
  const random = seededRandom(7)
  const below = (limit) => Math.floor(random() * limit)
  const { tiles } = await storedLevel((index) => ({ quality: 95, optimiseCoding: index % 3 === 0 }))
  for (let round = 0; round < 300; round++) {
    const mutants = tiles.map((bytes) => Buffer.from(bytes))
    const mutant = mutants[below(6)]
    mutant[below(round % 2 ? 400 : mutant.length)] = below(256)
    const sent = await shortcut(mutants, { x: 0, y: 0, ...size }, { lossyQuality: round % 3 ? 95 : 60 }).catch(
      (error) => assert.ok(error instanceof HttpError, error.stack),
    )
    if (sent) assert.equal((await libjpegPixels(sent)).width, size.width)
  }
})
