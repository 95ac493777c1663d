// What each release stored, as record.js kept it, opens in this one.
import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { after, before, test } from 'node:test'
import { gunzipSync } from 'node:zlib'
import sharp from 'sharp'
import { Journal } from '../../cli/upload/journal.ts'
import { basic, costsOf, eventually } from '../support/cache.js'
import { scratch } from '../support/command.js'
import { fromPixels, maxDifference, psnr, toPixels } from '../support/pixels.js'
import { asRecords, writeRecords } from '../support/raw-storage.js'
import { RELEASE_REQUESTS, RELEASE_SETTINGS, releaseMasters } from '../support/release-masters.js'
import { startServer } from '../support/server.js'

const stored = JSON.parse(gunzipSync(readFileSync(join(import.meta.dirname, '0.1.0/stored.json.gz'))))
const state = mkdtempSync(join(tmpdir(), 'edgeloupe-test-'))
const masters = releaseMasters()
let server

before(async () => {
  const md5s = Object.values(masters).map((bytes) => createHash('md5').update(bytes).digest('hex'))
  assert.deepEqual(md5s, stored.md5s, 'The masters are no longer those that the records were made from')
  await writeRecords(state, { ...stored.records, MASTERS: asRecords(masters) })
  server = await startServer({ state, settings: RELEASE_SETTINGS })
})
after(() => server.stop().finally(() => rmSync(state, { recursive: true })))

const api = (path) => server.json(path, { headers: { Authorization: basic('admin', 'secret') } })

/** The pixels of a request, and the bytes of the master that it read after the master had been described. */
async function measured(name, query = '') {
  await server.json(`/iiif/3/${name}/info.json`)
  let pixels
  const costs = await costsOf(server, async () => {
    pixels = await server.pixels(RELEASE_REQUESTS[name] + query)
  })
  return { pixels, bytesRead: costs.reduce((sum, { bytesRead }) => sum + bytesRead, 0) }
}

test('changed settings are in force', async () => {
  assert.equal((await server.json('/iiif/3/flat.pgm/info.json')).maxWidth, 4321)
  assert.equal((await api('/configuration')).max_width, 4321)
})

test('a finished task reads as it did, and an unfinished one goes on', async () => {
  const { purge, unfinished } = stored.tasks
  assert.partialDeepStrictEqual(await api(`/tasks/${purge.uuid}`), { ...purge, status: 'SUCCEEDED' })
  await eventually(async () => (await api(`/tasks/${unfinished}`)).status === 'SUCCEEDED')
})

test('a prepared pyramid serves its tiles, under the generation of the last purge', async () => {
  const { pixels, bytesRead } = await measured('flat.pgm')
  const master = { width: 1100, height: 640, channels: 1, data: masters['flat.pgm'].subarray(-1100 * 640) }
  const expected = await toPixels(fromPixels(master).extract({ left: 512, top: 0, width: 512, height: 512 }))
  assert.ok(psnr(pixels, expected) > 35)
  assert.equal(bytesRead, 0)
})

for (const name of ['indexed.jp2', 'indexed.jpg'])
  test(`the index of ${name} spares the walk through it`, async () => {
    const { pixels, bytesRead } = await measured(name)
    const afresh = await measured(name, '?cache=nocache')
    assert.equal(maxDifference(pixels, afresh.pixels), 0)
    assert.ok(bytesRead < afresh.bytesRead / 2, `${bytesRead} bytes against ${afresh.bytesRead}`)
    if (name.endsWith('.jp2')) return
    const expected = await toPixels(sharp(masters[name]).extract({ left: 0, top: 2528, width: 32, height: 32 }))
    assert.ok(psnr(pixels, expected) > 40)
  })

test("an upload's journal is found and read", (t) => {
  const { destination, key, progress, file, text } = stored.journal
  process.env.XDG_CACHE_HOME = scratch(t, { [file]: text })
  assert.deepEqual(new Journal(destination, key).read(), progress)
})
