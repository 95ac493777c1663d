import assert from 'node:assert/strict'
import { test } from 'node:test'
import { CorruptImageError, HttpError, UnsupportedImageError } from '../../../worker/errors.ts'
import { jpeg } from '../../../worker/formats/jpeg/index.ts'
import { decodeWindow, openBytes } from '../../support/direct.js'
import { makeJpeg, SCRIPTS, segment, withSegments } from '../../support/make/jpeg.js'
import { maxDifference, seededRandom } from '../../support/pixels.js'

const sampling = [
  [2, 2],
  [1, 1],
  [1, 1],
]
const make = (options) => makeJpeg({ width: 45, height: 35, sampling, ...options })
const decode = async (file, request) => decodeWindow(await openBytes(jpeg, file), request)
const at = (file, marker) => file.indexOf(Buffer.from([0xff, marker]))

function changed(file, offset, ...bytes) {
  const copy = Buffer.from(file)
  copy.set(bytes, offset)
  return copy
}

const refused = (file, kind, message) =>
  assert.rejects(decode(file), (error) => error instanceof kind && message.test(error.message))

test('kinds of JPEG that are not read are refused by name', async () => {
  const file = make()
  const frame = at(file, 0xc0)
  const kinds = { 195: /lossless/, 197: /hierarchical/, 201: /arithmetic/, 202: /arithmetic/, 247: /JPEG-LS/ }
  for (const [marker, message] of Object.entries(kinds))
    await refused(changed(file, frame + 1, Number(marker)), UnsupportedImageError, message)
  await refused(changed(file, frame + 4, 12), UnsupportedImageError, /12-bit/)
  await refused(changed(file, frame + 5, 0, 0), UnsupportedImageError, /height/)
  await refused(make({ sampling: sampling.slice(1) }), UnsupportedImageError, /two components/)
})

test('absurd sizes and counts are refused from the headers', async () => {
  const file = make()
  await assert.rejects(openBytes(jpeg, changed(file, at(file, 0xc0) + 5, 255, 255, 255, 255)), /too short for a JPEG/)
  await refused(withSegments(file, Buffer.concat(new Array(10_001).fill(segment(0xfe)))), HttpError, /segments/)
  const progressive = make({ script: 'spectral' })
  const lastScan = progressive.subarray(progressive.lastIndexOf(Buffer.from([0xff, 0xda])), -2)
  const endless = Buffer.concat([progressive.subarray(0, -2), ...new Array(100).fill(lastScan)])
  await refused(endless, UnsupportedImageError, /100 JPEG scans/)
  await refused(changed(file, at(file, 0xc0) + 12, 3), CorruptImageError, /does not define/)
})

test('a tiny file cut before its last bytes is called damaged, and one without its end marker is read', async () => {
  for (const script of Object.keys(SCRIPTS)) {
    const file = make({ script, width: 20, height: 17, restart: 3 })
    for (let length = 3; length < file.length - 12; length += 3)
      await refused(file.subarray(0, length), CorruptImageError, /truncated|ends before|too short/)
    assert.equal(maxDifference(await decode(file.subarray(0, -2)), await decode(file)), 0)
  }
})

test('the rows above a cut are still served', async () => {
  const file = make({ height: 200 })
  const window = { x: 0, y: 0, width: 45, height: 40 }
  const cut = file.subarray(0, file.length >> 1)
  assert.equal(maxDifference(await decode(cut, { window }), await decode(file, { window })), 0)
})

test('a lost restart interval is noticed', async () => {
  const file = make({ restart: 1 })
  const shorter = Buffer.concat([file.subarray(0, at(file, 0xd1)), file.subarray(at(file, 0xd2))])
  await refused(shorter, CorruptImageError, /invalid code/)
})

test('mutated files decode or are refused, and never trap or disturb the next', async () => {
  const random = seededRandom(11)
  const below = (limit) => Math.floor(random() * limit)
  for (const script of Object.keys(SCRIPTS))
    for (const restart of [0, 2]) {
      const file = make({ script, restart })
      const expected = await decode(file)
      for (let round = 0; round < 250; round++) {
        const mutant = Buffer.from(file)
        for (let left = 1 + below(3); left > 0; left--) mutant[below(round % 2 ? 300 : file.length)] = below(256)
        await decode(mutant, { level: below(4) }).catch((error) => assert.ok(error instanceof HttpError, error.stack))
      }
      assert.equal(maxDifference(await decode(file), expected), 0)
    }
})
