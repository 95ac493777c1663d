import assert from 'node:assert/strict'
import { test } from 'node:test'
import sharp from 'sharp'
import { jpeg } from '../../../worker/formats/jpeg/index.ts'
import { memoryCaches } from '../../../worker/runtime/memory-cache.ts'
import { decodeWindow, openBytes } from '../../support/direct.js'
import { makeJpeg, SCRIPTS, segment, withSegments } from '../../support/make/jpeg.js'
import { crop, randomBytes } from '../../support/make/samples.js'
import { fromPixels, maxDifference, picture, psnr, toPixels } from '../../support/pixels.js'

const sampling = [
  [1, 1],
  [1, 1],
  [1, 1],
]
const at = (file, marker, from) => file.indexOf(Buffer.from([0xff, marker]), from)
const spliced = (file, start, removed, bytes = []) =>
  Buffer.concat([file.subarray(0, start), Buffer.from(bytes), file.subarray(start + removed)])
const zeroed = (file, share) => Buffer.from(file).fill(0, Math.round(file.length * (1 - share)))
const cut = (file, share) => file.subarray(0, Math.round(file.length * (1 - share)))
const noise = (width, height) => ({ width, height, channels: 3, data: randomBytes(3 * width * height, 5) })
const photo = (options) => fromPixels(picture(480, 640)).jpeg(options).toBuffer()
/** Large enough to be streamed and indexed. */
const large = await fromPixels(noise(320, 2400)).jpeg({ quality: 95 }).toBuffer()

async function open(file) {
  const patches = []
  return { ...(await openBytes(jpeg, file)), patches, onPatch: (flaw) => patches.push(flaw) }
}

async function decode(file, request) {
  const master = await open(file)
  return { ...(await decodeWindow(master, request)), patches: master.patches }
}

async function assertReadPast(file, expected) {
  const pixels = await decode(file)
  assert.equal(maxDifference(pixels, expected), 0)
  assert.deepEqual(pixels.patches, [])
}

test('flaws between and in segments that lose nothing are read past', async () => {
  for (const script of Object.keys(SCRIPTS)) {
    const file = makeJpeg({ width: 24, height: 24, sampling, script })
    const expected = await decode(file)
    const [quantisers, frame] = [at(file, 0xdb), at(file, ['spectral', 'successive'].includes(script) ? 0xc2 : 0xc0)]
    const padded = (start) => {
      const length = file.readUInt16BE(start + 2)
      return spliced(
        file,
        start,
        length + 2,
        segment(file[start + 1], file.subarray(start + 4, start + 2 + length), [0, 0]),
      )
    }
    const flawed = [
      ...[2, frame, at(file, 0xda), file.length - 2].map((start) =>
        spliced(file, start, 0, [0, 7, 0xff, 0, 9, 0xff, 0xff]),
      ),
      ...[0, 1, 2].map((length) => withSegments(file, Buffer.from([0xff, 0xfe, 0, length]))),
      ...[quantisers, frame, at(file, 0xc4), at(file, 0xdd)].map(padded),
      spliced(file, frame, 0, file.subarray(frame, frame + 19)),
      Buffer.concat([file, Buffer.alloc(5000)]),
      Buffer.concat([file, randomBytes(5000, 1)]),
    ]
    for (const each of flawed) {
      assert.ok(jpeg.sniff(each))
      await assertReadPast(each, expected)
    }
  }
})

test('stray bytes before restart markers are read past, however long the padding', async () => {
  for (const script of Object.keys(SCRIPTS)) {
    const file = makeJpeg({ width: 40, height: 24, sampling, script, restart: 2 })
    const expected = await decode(file)
    for (const stray of [[0x12], [0xff, 0x00, 0x34], [1, 0xff, 0x55, 2], Buffer.alloc(200, 0x5a), Buffer.alloc(40_000)])
      await assertReadPast(spliced(file, at(file, 0xd2, at(file, 0xda)), 0, stray), expected)
  }
})

test('a cut or zeroed tail is refused from 2%, also where the tables make zeros valid codes', async () => {
  const files = [await photo(), await photo({ optimiseCoding: false }), await photo({ progressive: true }), large]
  for (const file of files)
    for (const damage of [cut, zeroed])
      for (const share of [0.02, 0.2, 0.7])
        await assert.rejects(decode(damage(file, share)), { status: 500, message: /ends before|truncated/ })
})

test('a small loss at the end is filled with grey as libjpeg fills it, and reported once', async () => {
  const file = await photo({ quality: 90 })
  const theirs = await toPixels(sharp(cut(file, 0.007), { failOn: 'none' }))
  for (const damage of [cut, zeroed]) {
    const ours = await decode(damage(file, 0.007))
    assert.deepEqual(ours.patches, ['its JPEG data ends before its last row'])
    for (const part of [
      { x: 0, y: 0, width: 480, height: 620 },
      { x: 450, y: 628, width: 30, height: 12 },
    ])
      assert.ok(maxDifference(crop(ours, part), crop(theirs, part)) <= 3)
  }
  const progressive = await photo({ quality: 90, progressive: true })
  const patched = await decode(cut(progressive, 0.007))
  assert.equal(patched.patches.length, 1)
  assert.ok(psnr(patched, await decode(progressive)) > 50)
})

test('one bad restart interval is patched, and the picture goes on in its right place', async () => {
  const file = makeJpeg({ width: 160, height: 160, sampling, restart: 1 })
  const expected = await decode(file)
  const marker = at(file, 0xd1, at(file, 0xda))
  const below = { x: 0, y: 8, width: 160, height: 152 }
  for (const damaged of [
    spliced(file, marker, at(file, 0xd2, marker) - marker),
    spliced(file, marker, 2),
    spliced(file, marker + 2, 0, [0xff, 0, 0xff, 0, 0xff, 0]),
  ]) {
    const pixels = await decode(damaged)
    assert.deepEqual(pixels.patches, ['its JPEG data holds an invalid code'])
    assert.equal(maxDifference(crop(pixels, below), crop(expected, below)), 0)
  }
  for (let length = 1500; length < 2500; length += 100)
    await assert.rejects(decode(Buffer.from(file).fill(0, marker + 5, marker + length)), { status: 500 })
})

test('entry points carry a loss, so a window inside it is patched and reported too', async () => {
  const master = await open(zeroed(large, 0.009))
  const whole = await decodeWindow(master)
  for (const cache of memoryCaches) cache.clear()
  const window = { x: 100, y: 2390, width: 50, height: 10 }
  assert.equal(maxDifference(await decodeWindow(master, { window }), crop(whole, window)), 0)
  assert.equal(master.patches.length, 2)
})

test('entry points that lead into a zeroed tail, as 0.1.0 stored them, are not followed', async () => {
  const sound = await open(large)
  for (const cache of memoryCaches) cache.clear()
  await decodeWindow(sound)
  const master = { ...(await open(zeroed(large, 0.3))), indexes: sound.indexes }
  const window = { x: 0, y: 2395, width: 50, height: 5 }
  await assert.rejects(decodeWindow(master, { window }), { status: 500, message: /ends before/ })
})

test('a viewer that pans down a file stores its entry points twice', async () => {
  const master = await open(large)
  const stored = []
  for (const cache of memoryCaches) cache.clear()
  master.indexes.put = (name) => stored.push(name)
  for (let y = 0; y < 2400; y += 200) await decodeWindow(master, { window: { x: 0, y, width: 8, height: 200 } })
  assert.deepEqual(stored, ['jpeg-entry-points', 'jpeg-entry-points'])
})
