import assert from 'node:assert/strict'
import { describe, it } from 'node:test'
import { crc32 } from 'node:zlib'
import fc from 'fast-check'
import { readDirectory } from '../../worker/archives/directory.ts'
import { memberFile } from '../../worker/archives/member.ts'
import { HttpError, SourceChangedError } from '../../worker/errors.ts'
import { fileIn } from '../../worker/sources/store.ts'
import { notFound } from '../../worker/storage/failures.ts'
import { openReader } from '../../worker/storage/reader.ts'
import { createScope } from '../support/direct.js'
import { noise } from '../support/source-suite.js'
import { zip } from '../support/zip.js'

const scope = createScope()
const { signal } = scope
let files = 0

/** A file of `gap` zeros and then `bytes`, which counts its reads and can be replaced. */
function stored(bytes, gap = 0) {
  const file = { location: `test:${++files}`, bytes, version: '1', reads: 0 }
  file.read = async ({ offset, length }, { version = file.version }) => {
    file.reads++
    if (!file.bytes) throw notFound()
    if (version !== file.version) throw new SourceChangedError()
    const size = gap + file.bytes.length
    const part = new Uint8Array(Math.max(0, Math.min(length, size - offset)))
    part.set(
      file.bytes.subarray(Math.max(0, offset - gap), Math.max(0, offset + part.length - gap)),
      Math.min(part.length, Math.max(0, gap - offset)),
    )
    return { size, version, bytes: part }
  }
  return file
}

async function contentOf(file) {
  const reader = await openReader(file, { signal, cache: { read: false, write: false } })
  return Buffer.concat(await Array.fromAsync(reader.stream({ offset: 0, length: reader.size })))
}

const member = (bytes, name = 'a', gap = 0) => contentOf(memberFile(stored(bytes, gap), name, scope))
const namesIn = async (bytes) => [...(await readDirectory(stored(bytes), scope)).members.keys()]

describe('an archive', () => {
  const content = Buffer.concat([noise(300_000), Buffer.alloc(300_000, 'page')])

  it('gives any range of a stored or a deflated member', async () => {
    const range = fc.tuple(fc.nat(content.length), fc.nat(200_000))
    for (const deflate of [false, true]) {
      const file = memberFile(
        stored(
          zip(
            [
              ['empty', ''],
              ['b/a', content],
            ],
            { deflate },
          ),
        ),
        'b/a',
        scope,
      )
      const property = fc.asyncProperty(range, async ([offset, length]) => {
        const { bytes, size } = await file.read({ offset, length }, { signal })
        assert.equal(size, content.length)
        assert.ok(content.subarray(offset, offset + length).equals(bytes))
      })
      await fc.assert(property, { seed: 15, numRuns: 20 })
    }
  })

  it('may be ZIP64 and past 4 GiB, have something in front, a comment, padding or long extra fields', async () => {
    const members = [
      ['first', 'x'],
      ['a', 'content'],
    ]
    const gap = 5 * 2 ** 30
    assert.equal(`${await member(zip(members, { zip64: true, gap }), 'a', gap)}`, 'content')
    for (const bytes of [
      Buffer.concat([Buffer.from('#!/bin/sh'), zip(members)]),
      Buffer.concat([Buffer.from('#!/bin/sh'), zip(members, { zip64: true })]),
      zip(members, { comment: `PK\x05\x06${'\0'.repeat(30)}` }),
      Buffer.concat([zip(members), Buffer.alloc(500)]),
      zip([
        ['a', 'old'],
        ['a', 'content', { localExtra: Buffer.alloc(9000) }],
      ]),
    ])
      assert.equal(`${await member(bytes)}`, 'content')
    assert.equal((await member(zip([['a', '', { deflate: true }]]))).length, 0)
  })

  it('has one name for each file, from UTF-8, the old code page or the Unicode field', async () => {
    const unicode = Buffer.concat([Buffer.from([0x75, 0x70, 8, 0, 1, 0, 0, 0, 0]), Buffer.from('頁')])
    unicode.writeUInt32LE(crc32('_'), 5)
    const archive = zip([
      ['flagged/é', '', { flags: 0x800 }],
      ['mac/é'.normalize('NFD'), ''],
      [Buffer.from('dos\\B\x81cher \x82\xe1\xff', 'latin1'), ''],
      ['_', '', { extra: unicode }],
      ['renamed', '', { extra: unicode }],
      ['./dot//ted', ''],
      ['folder/', ''],
      ['link', 'elsewhere', { mode: 0o120777 }],
    ])
    assert.deepEqual(await namesIn(archive), ['flagged/é', 'mac/é', 'dos/Bücher éß\u00a0', '頁', 'renamed', 'dot/ted'])
  })

  it('is refused by its headers, with the cause, where it passes a limit or cannot be read', async () => {
    const crowd = zip([['a', '']], { zip64: true })
    crowd.writeBigUInt64LE(100_001n, crowd.length - 22 - 20 - 56 + 32)
    const deflated = (options) => zip([['a', content, { deflate: true, ...options }]])
    for (const [bytes, status, message] of [
      [crowd, 501, /over 100000 entries/],
      [deflated({ size: 600 << 20 }), 501, /over 512 MiB/],
      [deflated({ size: 500 << 20 }), 500, /size that its data cannot have/],
      [deflated({ size: 1000 }), 500, /holds more/],
      [deflated({ size: 700_000 }), 500, /holds less/],
      [deflated({ crc: 1 }), 500, /checksum/],
      [deflated({ flags: 1 }), 501, /encrypted/],
      [deflated({ method: 9 }), 501, /Deflate64/],
      [deflated().subarray(0, 100_000), 500, /cut short/],
      [Buffer.alloc(0), 500, /no ZIP file/],
    ])
      await assert.rejects(member(bytes), { status, message })
  })

  it('gives a known error, whichever of its bytes are wrong', async () => {
    const members = [
      ['a', 'x'.repeat(99), { deflate: true }],
      ['b', 'stored'],
    ]
    const changes = fc.array(fc.tuple(fc.nat(), fc.oneof(fc.nat(255), fc.constantFrom(0, 255))), {
      minLength: 1,
      maxLength: 6,
    })
    const property = fc.asyncProperty(fc.boolean(), changes, fc.constantFrom('a', 'b'), async (zip64, list, name) => {
      const bytes = zip(members, { zip64 })
      for (const [at, value] of list) bytes[at % bytes.length] = value
      await member(bytes, name).catch((error) => assert.ok(error instanceof HttpError && error.status !== 502, error))
    })
    await fc.assert(property, { seed: 15, numRuns: Number(process.env.FUZZ_RUNS ?? 600) })
  })
})

describe('a key with an archive on its path', () => {
  function storeOf(contents) {
    const all = Object.fromEntries(Object.entries(contents).map(([key, bytes]) => [key, stored(Buffer.from(bytes))]))
    const reads = () => Object.values(all).reduce((sum, file) => sum + file.reads, 0)
    return { all, reads, file: (key) => (all[key] ??= stored()) }
  }

  it('is the real file where there is one, for one read', async () => {
    const store = storeOf({ 'b.zip': zip([['1', 'member']]), 'b.zip/1': 'real', plain: 'plain', é: 'plain' })
    for (const key of ['b.zip/1', 'plain', 'é'])
      assert.notEqual(`${await contentOf(await fileIn(store, key, scope))}`, 'member')
    assert.equal(store.reads(), 3)
  })

  it('takes one read for each range once its version is known, and notices a new archive', async () => {
    const store = storeOf({ 'b.zip': zip([['1', 'old']]) })
    const read = async (version) =>
      (await fileIn(store, 'b.zip/1', scope)).read({ offset: 0, length: 9 }, { signal, version })
    const { version } = await read()
    const located = { file: (key) => ({ location: `r2://MASTERS/${key}` }) }
    assert.equal((await fileIn(located, 'b.zip/1', scope)).container, 'r2://MASTERS/b.zip')
    const before = store.reads()
    assert.equal(`${Buffer.from((await read(version)).bytes)}`, 'old')
    assert.equal(store.reads(), before + 1)
    Object.assign(store.all['b.zip'], {
      bytes: zip([
        ['0', 'x'],
        ['1', 'new'],
      ]),
      version: '2',
    })
    await assert.rejects(read(version), SourceChangedError)
    assert.equal(`${Buffer.from((await read()).bytes)}`, 'new')
  })
})
