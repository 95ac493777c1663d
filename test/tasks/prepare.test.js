// The Prepare task over the local runtime's queue. Its life in alarms and through restarts is in checks/prepare.check.js.
import assert from 'node:assert/strict'
import { after, test } from 'node:test'
import { api, apiJson, costsOf, eventually } from '../support/cache.js'
import { tiffImage, writeTiff } from '../support/make/tiff.js'
import { fromPixels, picture } from '../support/pixels.js'
import { outcomeOf, PREPARING, reportBytes, runPrepare } from '../support/prepare.js'
import { startServer } from '../support/server.js'

const small = await fromPixels(picture(60, 40)).png().toBuffer()
const photo = await fromPixels(picture(600, 2400)).jpeg({ quality: 90 }).toBuffer()
const flat = await fromPixels(picture(30, 20)).resize(2400, 1800).jpeg().toBuffer()
const page = tiffImage({ ...picture(50, 30), samples: 3, bits: 8 })
const pages = writeTiff([page, page])
const HOSTILE = '=cmd|"a",b;\'c.png'
const masters = {
  'maps/sound.png': small,
  'maps/deep/er/pages.tif': pages,
  'maps/flat.jpg': flat,
  'maps/last-bytes.jpg': photo.subarray(0, -200),
  'maps/half.jpg': photo.subarray(0, photo.length / 2),
  'maps/text.jp2': 'no picture',
  'maps/empty.tif': '',
  'maps/broken.zip': 'no archive',
  'maps/notes.txt': 'no master',
  'other.png': small,
  [HOSTILE]: small,
}
const server = await startServer({ queue: true, settings: { ...PREPARING, 'source.static': 'R2Source' } })
after(() => server.stop())
const bucket = await server.miniflare.getR2Bucket('MASTERS')
await Promise.all(Object.entries(masters).map(([key, bytes]) => bucket.put(key, bytes)))
const queue = await server.miniflare.getQueueProducer('PREPARE')
const outcomes = (findings) =>
  Object.fromEntries(Object.values(findings).map(({ identifier, outcome }) => [identifier, outcome]))

test('each master under the prefix gets its outcome, and no reader pays for a first visit', async () => {
  const { task, findings } = await runPrepare(server, 'maps/')
  assert.equal(task.status, 'SUCCEEDED')
  assert.deepEqual(outcomes(findings), {
    'maps/sound.png': 'sound',
    'maps/deep/er/pages.tif': 'sound',
    'maps/flat.jpg': 'slow',
    'maps/last-bytes.jpg': 'patched',
    'maps/half.jpg': 'unreadable',
    'maps/text.jp2': 'unreadable',
    'maps/empty.tif': 'unreadable',
    'maps/broken.zip': 'unreadable',
  })
  assert.deepEqual(task.masters, { found: 8, listing: false, sound: 2, patched: 1, slow: 1, unreadable: 4, skipped: 0 })
  const { remedy, ...facts } = findings['maps/flat.jpg']
  assert.match(remedy, /vips tiffsave/)
  assert.deepEqual(Object.values(facts).slice(2), ['jpeg', 2400, 1800, 1, flat.length, 'pyramid'])
  assert.match(findings['maps/half.jpg'].reason, /damaged/)
  assert.equal(findings['maps/deep/er/pages.tif'].pages, 2)
  assert.ok((await server.usage()).requests.some(({ path, reads }) => path === 'queue' && reads > 0))

  const costs = await costsOf(server, async () => {
    for (const path of ['full/!100,100', '1024,1024,512,512/512,'])
      await server.bytes(`/iiif/2/maps%2Fflat.jpg/${path}/0/default.jpg`)
    await server.bytes('/iiif/2/maps%2Fdeep%2Fer%2Fpages.tif;2/info.json')
  })
  assert.deepEqual(
    costs.filter(({ bytesRead, calls }) => bytesRead > 1 || calls['CACHE.put'] || calls['INFO.put']),
    [],
  )
  assert.match((await apiJson(server, '/inspect?identifier=maps/last-bytes.jpg')).advice[0], /served patched/)
})

test('a second task skips what is done, but not a master that was replaced', async () => {
  await bucket.put('maps/sound.png', small.subarray(0, 200))
  const { task, findings } = await runPrepare(server, 'maps/')
  assert.equal(task.masters.skipped, 3)
  assert.equal(findings['maps/last-bytes.jpg'].outcome, 'patched')
  assert.equal(findings['maps/sound.png'].outcome, 'unreadable')
})

test('the report can be narrowed, and as CSV starts no formula', async () => {
  const { task } = await runPrepare(server, '=')
  const csv = await reportBytes(server, task.uuid, '?format=csv')
  assert.deepEqual(csv.toString().split('\r\n'), [
    '\uFEFF"identifier","outcome","reason","remedy","format","width","height","pages","bytes","copy"',
    `"'=cmd|""a"",b;'c.png","sound",,,"png",60,40,1,${small.length},`,
    '',
  ])
  assert.deepEqual(await reportBytes(server, task.uuid, '', { Accept: 'text/csv' }), csv)
  assert.deepEqual((await apiJson(server, `/tasks/${task.uuid}/report?outcome=slow,patched`)).masters, [])
  for (const query of ['format=xls', 'outcome=fine', 'limit=0'])
    assert.equal((await api(server, `/tasks/${task.uuid}/report?${query}`)).status, 400)
  assert.equal((await api(server, '/tasks', 'POST', { verb: 'Prepare', prefix: 7 })).status, 400)
  assert.equal((await server.get(`/tasks/${task.uuid}/report`)).status, 401)
  assert.equal((await server.get(`/tasks/${task.uuid}`, { method: 'DELETE' })).status, 401)
})

test("R2's notifications prepare what was uploaded, and other messages do no harm", async () => {
  const notice = (action, key) => ({ account: 'a', bucket: 'masters', action, object: { key, size: 1, eTag: 'e' } })
  for (const body of [
    null,
    'text',
    { version: 1, task: 'no such task' },
    notice('DeleteObject', 'maps/flat.jpg'),
    notice('PutObject', 'maps/notes.txt'),
    notice('PutObject', '.edgeloupe-cache/v1/a.png'),
    notice('PutObject', 'other.png'),
  ])
    await queue.send(body)
  const coordinator = (await server.miniflare.getDurableObjectNamespace('COORDINATOR')).getByName('main')
  const uploads = async () =>
    JSON.parse(JSON.stringify(await coordinator.recentTasks())).find(({ origin }) => origin === 'uploads')
  const { findings } = await outcomeOf(server, (await eventually(uploads)).uuid)
  assert.deepEqual(outcomes(findings), { 'other.png': 'sound' })
})
