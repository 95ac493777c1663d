import assert from 'node:assert/strict'
import { test } from 'node:test'
import { bmp } from '../../worker/formats/bmp/index.ts'
import { assertDecodes, assertRefused, assertRefusedAtOnce } from '../support/formats.js'
import { makeBmp } from '../support/make/bmp.js'
import { randomBytes, randomSamples, shown, toEightBits } from '../support/make/samples.js'

const size = { width: 45, height: 23 }

test('palettes under each header, in both row orders, plain and run-length', async () => {
  for (const options of [
    { bits: 1, header: 12 },
    { bits: 8, header: 12 },
    { bits: 2, header: 64 },
    { bits: 4, header: 16 },
    { bits: 4, topDown: true },
    { bits: 8, header: 108 },
    { bits: 8, rle: true },
    { bits: 4, rle: true, header: 124 },
  ]) {
    const samples = randomSamples({ ...size, ...options })
    const palette = randomBytes(3 * 2 ** options.bits, 4)
    const file = makeBmp({ ...size, ...options, values: samples.data, palette })
    assert.ok(bmp.sniff(file))
    await assertDecodes(
      bmp,
      file,
      shown(samples, ([index]) => [...palette.subarray(3 * index, 3 * index + 3)]),
    )
  }
})

test('direct colour, by the default masks and by stated ones', async () => {
  // Each field is [lowest bit, bits].
  for (const [bits, fields, more] of [
    [
      24,
      [
        [16, 8],
        [8, 8],
        [0, 8],
      ],
      { header: 12 },
    ],
    [
      24,
      [
        [16, 8],
        [8, 8],
        [0, 8],
      ],
      { topDown: true },
    ],
    [
      32,
      [
        [16, 8],
        [8, 8],
        [0, 8],
      ],
      {},
    ],
    [
      16,
      [
        [10, 5],
        [5, 5],
        [0, 5],
      ],
      {},
    ],
    [
      16,
      [
        [11, 5],
        [5, 6],
        [0, 5],
      ],
      { stated: true },
    ],
    [
      16,
      [
        [8, 4],
        [4, 4],
        [0, 4],
        [12, 4],
      ],
      { stated: true, header: 56 },
    ],
    [
      32,
      [
        [0, 8],
        [8, 8],
        [16, 8],
        [24, 8],
      ],
      { stated: true, header: 108 },
    ],
    [
      32,
      [
        [22, 10],
        [12, 10],
        [2, 10],
        [0, 2],
      ],
      { stated: true, header: 124 },
    ],
  ]) {
    const samples = randomSamples({ ...size, samples: 2, bits: 16 })
    const wordOf = ([high, low]) => (high * 65536 + low) % 2 ** bits
    const values = Array.from({ length: size.width * size.height }, (_, i) =>
      wordOf(samples.data.subarray(2 * i, 2 * i + 2)),
    )
    const masks = more.stated && fields.map(([low, length]) => (2 ** length - 1) * 2 ** low)
    const colour = (pixel) => fields.map(([low, length]) => toEightBits((wordOf(pixel) >>> low) % 2 ** length, length))
    await assertDecodes(bmp, makeBmp({ ...size, bits, values, masks, ...more }), shown(samples, colour))
  }
})

const grays = [0, 1, 2].flatMap((gray) => [gray, gray, gray])
const runs = (...data) => makeBmp({ width: 3, height: 3, bits: 8, rle: true, palette: grays, data: Buffer.from(data) })

test('pixels that runs jump over have the first colour, and a run past the edge is cut', async () => {
  const expected = shown(
    { width: 3, height: 3, samples: 1, bits: 8, data: Uint8Array.of(0, 0, 0, 0, 0, 2, 1, 0, 0) },
    ([gray]) => [gray, gray, gray],
  )
  await assertDecodes(bmp, runs(1, 1, 0, 2, 1, 1, 200, 2, 0, 1), expected)
})

test('a file of more than one block of rows, with a profile after it', async () => {
  const [width, height] = [1000, 2200]
  const data = Buffer.alloc(4 * width * height, randomBytes(4001, 6))
  const icc = randomBytes(500, 7)
  const flipped = Uint8Array.from({ length: 3 * width * height }, (_, i) => {
    const pixel = Math.floor(i / 3)
    return data[4 * ((height - 1 - Math.floor(pixel / width)) * width + (pixel % width)) + 2 - (i % 3)]
  })
  const file = makeBmp({ width, height, bits: 32, header: 124, data, icc })
  const { description } = await assertDecodes(bmp, file, { width, height, channels: 3, data: flipped })
  assert.deepEqual(description.colour.icc, new Uint8Array(icc))
})

test('absurd and truncated files are refused', async () => {
  const data = Buffer.alloc(100)
  await assertRefusedAtOnce(bmp, makeBmp({ width: 5000, height: 5000, bits: 24, data }), 500, /truncated/)
  await assertRefusedAtOnce(bmp, makeBmp({ width: -4, height: 4, bits: 24, data }), 500, /-4x4/)
  await assertRefusedAtOnce(bmp, makeBmp({ width: 4, height: 4, bits: 7, data }), 501, /7 bits/)
  await assertRefusedAtOnce(bmp, makeBmp({ width: 4, height: 4, bits: 16, masks: [5, 8, 16], data }), 500, /masks/)
  await assertRefusedAtOnce(bmp, makeBmp({ width: 9000, height: 9000, bits: 8, rle: true, data }), 501, /convert it/)
  await assertRefused(bmp, runs(3, 1, 0, 0), 500, /ends early/)
})
