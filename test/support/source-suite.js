// What every kind of storage must do. A source's own test file supplies the storage.
import assert from 'node:assert/strict'
import { it } from 'node:test'
import fc from 'fast-check'
import { fromPixels, picture, psnr, seededRandom, toPixels } from './pixels.js'

export function noise(length, seed = 1) {
  const random = seededRandom(seed)
  return Buffer.from(Uint8Array.from({ length }, () => random() * 256))
}

const SIZE = 900_000
const master = noise(SIZE)
const slice = ({ offset, length }) => master.subarray(offset, offset + length)

const ESCAPES = ['../secret', 'a/../../secret', '..\\secret', '%2e%2e/secret', '..%2fsecret', '%252e%252e%252fsecret']
const HOSTILE = [...ESCAPES, '..;/secret', './../secret', '/../secret', '.', '..', 'a/', 'x\0y', "' OR '1'='1"]

/**
 * `storage()` gives `client`, which reads under the prefix `in/`, and `put(key, bytes)`, which writes from the root.
 * `secrets` must show in no message.
 */
export function sourceSuite(storage, { secrets = [] } = {}) {
  const drive = (identifier, steps, more) => storage().client.drive({ identifier, steps, ...more })
  const put = (key, bytes) => storage().put(key, bytes)

  it('gives the size, and exactly the bytes of any ranges', async () => {
    await put('in/master', master)
    const range = fc
      .tuple(fc.integer({ min: 0, max: SIZE }), fc.oneof(fc.nat(200), fc.nat(90_000)))
      .map(([offset, length]) => ({ offset, length: Math.min(length, SIZE - offset) }))
    const property = fc.asyncProperty(fc.array(range, { maxLength: 9 }), range, async (ranges, one) => {
      const result = await drive('master', [
        ['ranges', ranges],
        ['read', one.offset, one.length],
      ])
      assert.equal(result.stat?.size, SIZE, result.message)
      assert.deepEqual(result.pieces, [ranges.map(slice), [slice(one)]])
    })
    await fc.assert(property, { seed: 4, numRuns: 5, endOnFailure: true })
  })

  it('streams a long range in chunks', async () => {
    const range = { offset: 7, length: SIZE - 7 }
    const { pieces } = await drive('master', [
      ['stream', range, 400_000],
      ['read', 1, SIZE - 1],
    ])
    assert.deepEqual(
      pieces[0].map((chunk) => chunk.length),
      [400_000, 400_000, 99_993],
    )
    assert.ok(Buffer.concat(pieces[0]).equals(slice(range)))
    assert.ok(pieces[1][0].equals(master.subarray(1)))
  })

  it('calls a range past the end a truncated image', async () => {
    assert.match((await drive('master', [['read', SIZE - 1, 2]])).message, /damaged: it is truncated/)
  })

  it('opens empty and tiny files', async () => {
    await put('in/empty', Buffer.alloc(0))
    await put('in/tiny', Buffer.from('abc'))
    assert.equal((await drive('empty')).stat?.size, 0)
    assert.equal(`${(await drive('tiny', [['read', 1, 2]])).pieces[0][0]}`, 'bc')
  })

  it('finds names with slashes, spaces, signs and accents', async () => {
    for (const name of ['a/b/c d+e.tif', "100% é (日本) it's #1?&=:,@~.jp2", 'a%2Fb..c']) {
      await put(`in/${name}`, Buffer.from(name))
      const { pieces, message } = await drive(name, [['read', 0, Buffer.byteLength(name)]])
      assert.equal(`${pieces?.[0][0] ?? message}`, name)
    }
  })

  it('never mixes two versions of a file', async () => {
    await put('in/changing', noise(200_000, 2))
    const before = await drive('changing')
    for (const size of [200_001, 100_000]) {
      await put('in/changing', noise(size, 3))
      for (const step of [
        ['read', 150_000, 10],
        ['stream', { offset: 0, length: 200_000 }],
      ])
        assert.match(
          (await drive('changing', [step], { stat: before.stat })).message,
          /changed while it was being read/,
        )
      assert.notEqual((await drive('changing')).key, before.key)
    }
  })

  it('answers 404 for a missing file, naming no key or credential', async () => {
    const { status, headers, text } = await storage().client.ask('/iiif/3/absent/info.json')
    assert.equal(status, 404)
    for (const secret of ['in/', '127.0.0.1', ...secrets]) assert.ok(!`${text}${[...headers]}`.includes(secret), secret)
  })

  it('keeps identifiers inside the prefix', async () => {
    await put('secret', Buffer.from('secret'))
    for (const identifier of [...HOSTILE, 'x'.repeat(2000)])
      assert.equal((await drive(identifier)).status, 404, identifier.slice(0, 40))
  })

  it('serves an image', async () => {
    const jpeg = await fromPixels(picture(300, 200)).jpeg({ quality: 95, chromaSubsampling: '4:4:4' }).toBuffer()
    await put('in/photo.jpg', jpeg)
    const served = await storage().client.pixels('/iiif/3/photo.jpg/full/max/0/default.png')
    assert.ok(psnr(served, await toPixels(jpeg)) > 45)
  })
}
