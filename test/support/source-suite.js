// What every kind of storage must do. A source's own test file supplies the storage.
import assert from 'node:assert/strict'
import { it } from 'node:test'
import fc from 'fast-check'
import { canonicalIdentifier } from '../../worker/sources/identifier.ts'
import { createScope } from './direct.js'
import { fromPixels, picture, psnr, seededRandom, toPixels } from './pixels.js'
import { zip } from './zip.js'

export function noise(length, seed = 1) {
  const random = seededRandom(seed)
  return Buffer.from(Uint8Array.from({ length }, () => random() * 256))
}

const SIZE = 900_000
const master = noise(SIZE)
const slice = ({ offset, length }) => master.subarray(offset, offset + length)

const ESCAPES = ['../secret', 'a/../../secret', '..\\secret', '%2e%2e/secret', '..%2fsecret', '%252e%252e%252fsecret']
const HOSTILE = [...ESCAPES, '..;/secret', './../secret', '/../secret', '.', '..', 'a/', 'x\0y', "' OR '1'='1"]

const RESPELLINGS = [
  (name) => name.normalize('NFD'),
  (name) => name.replace('K', '\u212a'),
  (name) => name.toUpperCase(),
  (name) => name.replace('zip', 'ZIP'),
  (name) => encodeURI(name),
  (name) => name.replace('_', '%5F'),
  ...['//', '\\', '/./', '/x/../', '%2F'].flatMap((slash) => [
    (name) => name.replace('/', slash),
    (name) => name.replace(/\/(?!.*\/)/, slash),
  ]),
  ...['/', './', ' '].map((start) => (name) => start + name),
  ...['#', '?', '/', '.', ' ', ';x', '/.'].map((end) => (name) => name + end),
]

/** One or two of the changes to a name that some storage takes no notice of. */
export const respelling = fc
  .array(fc.constantFrom(...RESPELLINGS), { minLength: 1, maxLength: 2 })
  .map((changes) => (name) => changes.reduce((text, change) => change(text), name))

/**
 * `storage()` gives `client`, which reads under the prefix `in/`, and `put(key, bytes)`, which writes from the root.
 * `secrets` must show in no message. `lists` is false for storage that cannot be listed.
 */
export function sourceSuite(storage, { secrets = [], lists = true } = {}) {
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

  const content = async (identifier) => {
    const { stat, status } = await drive(identifier)
    // A second reader, which is only told the version, as one in another isolate would be.
    return stat ? `${(await drive(identifier, [['read', 0, stat.size]], { stat })).pieces?.[0][0]}` : status
  }

  it('finds a name that macOS stored decomposed, also in a folder that is not', async () => {
    for (const name of ['privé/été'.normalize('NFD'), `île/${'août'.normalize('NFD')}`]) {
      await put(`in/${name}`, Buffer.from(name))
      assert.equal(await content(name.normalize()), name)
    }
    assert.equal(await content('privé/hiver'), 404)
  })

  it('reads stored and deflated members of an archive', async () => {
    await put(
      'in/book.zip',
      zip([
        ['pages/1', 'one'],
        ['pages/é', 'two two two', { deflate: true }],
      ]),
    )
    assert.equal(await content('book.zip/pages/1'), 'one')
    assert.equal(await content('book.zip/pages/é'), 'two two two')
    for (const absent of ['book.zip/pages/3', 'book.zip/pages', 'other.zip/pages/1'])
      assert.equal(await content(absent), 404)
  })

  it('shows the delegate one identifier for each file', async () => {
    const names = ['privé/Kennedy a_1', 'book.zip/pages/é']
    await put(`in/${names[0]}`, Buffer.from('letter'))
    const scope = createScope()
    const property = fc.asyncProperty(fc.constantFrom(...names), respelling, async (name, respell) => {
      const identifier = canonicalIdentifier(respell(name), scope)
      if ((await drive(identifier)).stat) assert.equal(identifier, name)
    })
    const examples = names.map((name) => [name, RESPELLINGS[0]])
    await fc.assert(property, { seed: 13, numRuns: 25, endOnFailure: true, examples })
  })

  if (lists)
    it('lists masters at any depth and in archives, by their identifiers', async () => {
      const nfd = 'shelf/année/a&b <1>+ 100%.JPG'.normalize('NFD')
      const masters = ['shelf/f2.tif', 'shelf/f10.tif', 'shelf/deep/er/x.jp2', nfd, 'shelf2/y.png']
      const others = ['shelf/notes.txt', 'shelf/._f2.tif', 'shelf/__MACOSX/f2.tif', 'shelf/iiif.txt']
      await Promise.all([...masters, ...others].map((name) => put(`in/${name}`, Buffer.from('x'))))
      await put(
        'in/shelf/vol.zip',
        zip([
          ['p/1.jp2', 'x'],
          ['p/1.xml', 'x'],
        ]),
      )
      const { client } = storage()
      const expected = [
        nfd.normalize(),
        'shelf/deep/er/x.jp2',
        'shelf/f2.tif',
        'shelf/f10.tif',
        'shelf/vol.zip/p/1.jp2',
      ]
      assert.deepEqual(await client.list('shelf/'), expected)
      assert.deepEqual(await client.list('shelf/f1'), ['shelf/f10.tif'])
      assert.deepEqual(await client.list('shelf/année/'), [nfd.normalize()])
      assert.deepEqual(await client.list('shelf/vol.zip/p/'), ['shelf/vol.zip/p/1.jp2'])
      for (const nowhere of ['nowhere/', '../', 'shelf//']) assert.deepEqual(await client.list(nowhere), [])
    })

  it('serves an image', async () => {
    const jpeg = await fromPixels(picture(300, 200)).jpeg({ quality: 95, chromaSubsampling: '4:4:4' }).toBuffer()
    await put('in/photo.jpg', jpeg)
    const served = await storage().client.pixels('/iiif/3/photo.jpg/full/max/0/default.png')
    assert.ok(psnr(served, await toPixels(jpeg)) > 45)
  })
}
