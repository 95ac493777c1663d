// Real lossy files, in which what is hidden has left traces around itself.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { jp2 } from '../../worker/formats/jp2/index.ts'
import { jpeg } from '../../worker/formats/jpeg/index.ts'
import { pdf } from '../../worker/formats/pdf/index.ts'
import { wholeBlocks } from '../../worker/formats/shared/blocks.ts'
import { tiff } from '../../worker/formats/tiff/index.ts'
import { intersection } from '../../worker/geometry.ts'
import { hiddenOnLevel } from '../../worker/render/steps/redact.ts'
import { decodeWindow, openBytes } from '../support/direct.js'
import { encode } from '../support/jp2/encoder.js'
import { makePdf } from '../support/make/pdf.js'
import { fromPixels, picture } from '../support/pixels.js'
import { renderBytes, renderPixels } from '../support/synthetic.js'

const between = (min, max) => fc.integer({ min, max })
const boxes = fc.record({ x: between(0, 120), y: between(0, 120), width: between(1, 70), height: between(1, 70) })
const source = picture(201, 195)

function withOtherSecret({ x, y, width, height }) {
  const data = Uint8Array.from(source.data)
  for (let row = y; row < y + height; row++)
    for (let at = 3 * (row * source.width + x); at < 3 * (row * source.width + x + width); at++) data[at] ^= 128
  return { ...source, data }
}

const jpegTiles = { compression: 'jpeg', tile: true, tileWidth: 48, tileHeight: 80 }
const KINDS = {
  'JPEG 4:2:0': [jpeg, (image) => image.jpeg()],
  'progressive JPEG 4:4:4': [jpeg, (image) => image.jpeg({ chromaSubsampling: '4:4:4', progressive: true })],
  'gray JPEG': [jpeg, (image) => image.toColourspace('b-w').jpeg()],
  'TIFF in JPEG strips': [tiff, (image) => image.tiff({ compression: 'jpeg' })],
  'gray TIFF in JPEG tiles': [tiff, (image) => image.toColourspace('b-w').tiff(jpegTiles)],
  'TIFF in RGB JPEG tiles': [tiff, (image) => image.tiff({ ...jpegTiles, quality: 92 })],
}

for (const [name, [format, write]] of Object.entries(KINDS))
  test(`${name}: two masters that differ only inside the box give the same bytes`, () =>
    fc.assert(
      fc.asyncProperty(boxes, fc.constantFrom(1, 1, 2, 4, 8), async (box, scaleFactor) => {
        const [one, other] = await Promise.all(
          [source, withOtherSecret(box)].map(async (pixels) =>
            renderBytes(await openBytes(format, await write(fromPixels(pixels)).toBuffer()), {
              scaleFactor,
              redactions: [box],
            }),
          ),
        )
        assert.ok(one.equals(other))
      }),
      { seed: 1, numRuns: 15 },
    ))

test('every level of a JPEG differs only inside the grown box', () =>
  fc.assert(
    fc.asyncProperty(boxes, fc.constantFrom('4:2:0', '4:4:4'), between(1, 3), async (box, chromaSubsampling, level) => {
      const open = async (pixels) => openBytes(jpeg, await fromPixels(pixels).jpeg({ chromaSubsampling }).toBuffer())
      const masters = await Promise.all([source, withOtherSecret(box)].map(open))
      const [one, other] = await Promise.all(masters.map((master) => decodeWindow(master, { level })))
      const [grown] = hiddenOnLevel(masters[0], level, [box])
      const pixelAt = (at) => ({ x: at % one.width, y: Math.floor(at / one.width), width: 1, height: 1 })
      assert.ok(
        one.data.every((value, at) => value === other.data[at] || intersection(grown, pixelAt(Math.floor(at / 3)))),
      )
    }),
    { seed: 1, numRuns: 40 },
  ))

test('the reduced levels of a large JPEG and of a pyramid of JPEG tiles show nothing either', async () => {
  const box = { x: 1501, y: 1203, width: 333, height: 218 }
  const base = await fromPixels(source).resize(2300, 2000, { fit: 'fill' }).raw().toBuffer()
  const marked = (background) =>
    fromPixels({ width: 2300, height: 2000, channels: 3, data: base })
      .composite([{ input: { create: { ...box, channels: 3, background } }, left: box.x, top: box.y }])
      .removeAlpha()
  const pyramid = (image) => image.tiff({ compression: 'jpeg', tile: true, pyramid: true })
  for (const [format, write] of [KINDS['JPEG 4:2:0'], [tiff, pyramid]]) {
    const [one, other] = await Promise.all(
      ['red', 'cyan'].map(async (colour) =>
        renderBytes(await openBytes(format, await write(marked(colour)).toBuffer()), {
          scaleFactor: 2,
          redactions: [box],
        }),
      ),
    )
    assert.ok(one.equals(other))
  }
})

test('nor does a JPEG scan in a PDF, whatever its resolution', async () => {
  for (const dpi of [75, 150, 300]) {
    const box = { x: 81, y: 94, width: 34, height: 21 }
    const size = [source.width, source.height].map((side) => (72 * side) / dpi)
    const edge = (pixel, round) => round((pixel * 150) / dpi)
    const [x, y] = [edge(box.x, Math.floor), edge(box.y, Math.floor)]
    const shown = { x, y, width: edge(115, Math.ceil) - x, height: edge(115, Math.ceil) - y }
    const outputs = []
    for (const pixels of [source, withOtherSecret(box)]) {
      const image = { ...pixels, jpeg: await fromPixels(pixels).jpeg().toBuffer() }
      const file = makePdf([{ size, content: `${size[0]} 0 0 ${size[1]} 0 0 cm /Im Do`, image }])
      outputs.push(await renderBytes(await openBytes(pdf, file), { redactions: [shown] }))
    }
    assert.ok(outputs[0].equals(outputs[1]), `${dpi} dpi`)
  }
})

test('a box covers the ringing of the lossy wavelet, and is exact for the reversible one', async () => {
  for (const [reversible, expected] of [
    [true, [40, 50]],
    [false, [24, 66]],
  ]) {
    const file = encode({ width: 96, height: 8, channels: 1, sampleAt: () => 255 }, { reversible })
    const redactions = [{ x: 40, y: 0, width: 10, height: 8 }]
    const row = (await renderPixels(await openBytes(jp2, file), { redactions })).data.subarray(0, 96)
    assert.deepEqual([row.indexOf(0), row.lastIndexOf(0) + 1], expected)
  }
})

test('at full resolution a box grows to its blocks and no further', async () => {
  const white = { width: 96, height: 96, channels: 3, data: new Uint8Array(96 * 96 * 3).fill(255) }
  const blackColumns = async ([format, write], x, width) => {
    const master = await openBytes(format, await write(fromPixels(white)).toBuffer())
    const { data, channels } = await renderPixels(master, { redactions: [{ x, y: 0, width, height: 9 }] })
    const row = Array.from({ length: 96 }, (_, column) => data[column * channels])
    return [row.indexOf(0), row.lastIndexOf(0) + 1]
  }
  assert.deepEqual(await blackColumns(KINDS['JPEG 4:2:0'], 27, 10), [15, 49])
  assert.deepEqual(await blackColumns(KINDS['progressive JPEG 4:4:4'], 27, 10), [24, 40])
  assert.deepEqual(await blackColumns(KINDS['gray JPEG'], 24, 16), [24, 40])
  assert.deepEqual(await blackColumns([tiff, (image) => image.tiff({ compression: 'lzw' })], 27, 10), [27, 37])
})

test('the grid of blocks starts again in each strip', () => {
  const grown = (y, height) =>
    wholeBlocks({ x: 0, y, width: 1, height }, { width: 16, height: 16 }, 0, { width: 100, height: 24 })
  assert.deepEqual(grown(17, 1), { x: 0, y: 16, width: 16, height: 8 })
  assert.deepEqual(grown(33, 8), { x: 0, y: 24, width: 16, height: 24 })
})
