// The names and bytes of stored copies, in Node.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { jpeg } from '../../worker/formats/jpeg/index.ts'
import { build } from '../../worker/pyramids/build.ts'
import { OverviewStore } from '../../worker/pyramids/overview-store.ts'
import { overviewShape, pyramidShape } from '../../worker/pyramids/shape.ts'
import { createScope, openBytes } from '../support/direct.js'
import { fromPixels, picture } from '../support/pixels.js'

const master = { ...(await openBytes(jpeg, await fromPixels(picture(700, 40)).jpeg().toBuffer())), folder: 'a/0/' }

test('a copy is named by all that decides its pixels, and by nothing else', () => {
  const name = (settings, more) =>
    pyramidShape({ ...master, scope: createScope(settings), description: { ...master.description, ...more } }).prefix
  const others = [
    name({ 'processor.normalize': 'true' }),
    name({ 'processor.downscale_filter': 'box' }),
    name({}, { revision: 'corrected' }),
  ]
  assert.equal(new Set([name(), ...others]).size, 4)
  assert.equal(name({ 'processor.sharpen': '0.5', 'processor.webp.quality': '50' }), name())
})

test('a damaged overview is either not found, or has tiles that lie within it', async () => {
  let stored
  const objectOf = (bytes) => ({
    etag: crypto.randomUUID(),
    size: bytes.length,
    uploaded: new Date(),
    bytes: async () => bytes.slice(),
  })
  const bucket = {
    get: async () => stored && objectOf(stored),
    async put(_key, bytes) {
      stored = new Uint8Array(bytes)
      return objectOf(stored)
    },
  }
  const store = new OverviewStore(bucket, overviewShape(master), master.scope)
  const writing = await store.startWriting()
  await build(master, store, writing.manifest, () => true)
  await writing.release()
  const sound = stored
  assert.ok((await store.load()).manifest)
  const changes = fc.array(fc.tuple(fc.nat(200), fc.constantFrom(...Buffer.from('0189-.e[]{},"\0\xff', 'latin1'))), {
    maxLength: 3,
  })
  const property = fc.asyncProperty(changes, fc.option(fc.nat(sound.length), { freq: 2 }), async (edits, cut) => {
    stored = sound.slice(0, cut ?? undefined)
    for (const [at, byte] of edits) stored[at] = byte
    const { manifest } = await store.load()
    for (const [level, [groups]] of manifest?.levels.entries() ?? []) {
      const length = groups[0].fine[0]
      assert.equal((await store.readGroup(manifest, { level, row: 0, index: 0, offset: 0, length })).length, length)
    }
  })
  await fc.assert(property, { seed: 1, numRuns: 500 })
})
