import assert from 'node:assert/strict'
import { test } from 'node:test'
import { jpeg } from '../../../worker/formats/jpeg/index.ts'
import { openBytes } from '../../support/direct.js'
import { makeJpeg, segment, withSegments } from '../../support/make/jpeg.js'

const bare = makeJpeg({ width: 16, height: 16, sampling: [[1, 1]] })
const described = async (...segments) => (await openBytes(jpeg, withSegments(bare, ...segments))).description

test('a profile is put together in the order of its numbers, and ignored if a piece is missing', async () => {
  const pieces = [1, 2, 3].map((number) => Buffer.alloc(60_000, number))
  const [first, second, third] = pieces.map((piece, index) => segment(0xe2, 'ICC_PROFILE\0', [index + 1, 3], piece))
  assert.deepEqual(Buffer.from((await described(third, first, second)).colour.icc), Buffer.concat(pieces))
  assert.equal((await described(first, third)).colour.icc, undefined)
})

test('IPTC is read from Photoshop resources that span two segments', async () => {
  const record = Buffer.concat([Buffer.from([0x1c, 2, 120, 0, 5]), Buffer.from('A map')])
  const resource = Buffer.concat([Buffer.from('8BIM'), Buffer.from([4, 4, 0, 0, 0, 0, 0, record.length]), record])
  const halves = [resource.subarray(0, 15), resource.subarray(15)].map((half) => segment(0xed, 'Photoshop 3.0\0', half))
  const { iptc } = (await described(...halves)).metadata
  assert.deepEqual(iptc.flatMap(Object.values), ['A map'])
})

test('a thumbnail inside a segment, and stray bytes between segments, do not confuse the headers', async () => {
  const thumbnail = makeJpeg({ width: 8, height: 8, sampling: [[1, 1]] })
  const { width, height } = await described(segment(0xe1, 'Exif\0\0', thumbnail), Buffer.from([0, 0, 0xff]))
  assert.deepEqual([width, height], [16, 16])
})
