// The Prepare task without a queue, through restarts and faults, and as `edgeloupe check`.
import assert from 'node:assert/strict'
import { describe, test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { api, apiJson, costsOf, eventually, forgetMemory, setFaults } from '../support/cache.js'
import { edgeloupe, scratch } from '../support/command.js'
import { fromPixels, picture } from '../support/pixels.js'
import { outcomeOf, PREPARING, runPrepare, startPrepare } from '../support/prepare.js'
import { logged, withServer } from '../support/pyramids.js'
import { startServer } from '../support/server.js'

const PAGES = 120
const small = await fromPixels(picture(60, 40)).png().toBuffer()
const flat = await fromPixels(picture(30, 20)).resize(2400, 1800).png().toBuffer()
const book = Object.fromEntries(Array.from({ length: PAGES }, (_, page) => [`book/${page}.png`, small]))
const underWay = (server, uuid) => eventually(async () => (await apiJson(server, `/tasks/${uuid}`)).examined > 2)

describe('the Prepare task', { concurrency: 3 }, () => {
  test('goes on in alarms after a restart, and leaves a manifest at a few reads', async (t) => {
    const settings = { ...PREPARING, 'endpoint.presentation.enabled': true, 'cache.server.source.pixels_per_run': 3e6 }
    const options = { state: scratch(t), settings: { ...settings, 'source.static': 'R2Source' } }
    const first = await startServer(options)
    const bucket = await first.miniflare.getR2Bucket('MASTERS')
    await Promise.all(Object.entries({ ...book, 'flat.png': flat }).map(([key, bytes]) => bucket.put(key, bytes)))
    const uuid = await startPrepare(first)
    await underWay(first, uuid)
    await first.miniflare.dispose()
    const server = await startServer(options)
    try {
      assert.equal((await apiJson(server, `/tasks/${uuid}`)).status, 'RUNNING')
      const { task, findings } = await outcomeOf(server, uuid)
      assert.deepEqual([task.status, task.masters.sound, findings['flat.png'].copy], ['SUCCEEDED', PAGES, 'pyramid'])
      assert.ok(logged(server, /^Prepared part of a pyramid/).length > 0)
      const [{ subrequests }] = await costsOf(server, () => server.json('/presentation/3/book/manifest.json'))
      assert.ok(subrequests < 15, `${subrequests} subrequests`)
    } finally {
      await server.stop()
    }
  })

  test('is not harmed by repeated messages or a failing disk, and can be cancelled', () =>
    withServer(
      { files: book, queue: true, worker: 'test/support/workers/faulty-caches.js', settings: PREPARING },
      async (server) => {
        const uuid = await startPrepare(server, 'book/')
        const queue = await server.miniflare.getQueueProducer('PREPARE')
        await queue.sendBatch(Array(10).fill({ body: { version: 1, task: uuid } }))
        await underWay(server, uuid)
        await setFaults(server, { FILES: 'fail' })
        await sleep(600)
        await setFaults(server)
        const { task, findings } = await outcomeOf(server, uuid)
        assert.deepEqual([task.examined, task.masters.sound, Object.keys(findings).length], [PAGES, PAGES, PAGES])

        await forgetMemory(server)
        const second = await startPrepare(server, 'book/')
        await underWay(server, second)
        const cancelled = await apiJson(server, `/tasks/${second}`, 'DELETE')
        await sleep(1000)
        assert.ok(cancelled.status === 'CANCELLED' && cancelled.examined < PAGES)
        assert.deepEqual(await apiJson(server, `/tasks/${second}`), cancelled)
        assert.equal((await apiJson(server, `/tasks/${uuid}`, 'DELETE')).status, 'SUCCEEDED')
        assert.equal((await api(server, '/tasks/unknown', 'DELETE')).status, 404)
      },
    ))

  test('goes on in alarms where the queue brings no consumer', () =>
    withServer(
      { files: { 'a.png': small }, queue: true, worker: 'test/support/workers/no-consumer.js', settings: PREPARING },
      async (server) => {
        const uuid = await startPrepare(server)
        await sleep(20_000)
        assert.equal((await apiJson(server, `/tasks/${uuid}`)).status, 'QUEUED')
        assert.equal((await outcomeOf(server, uuid)).findings['a.png'].outcome, 'sound')
      },
    ))

  test('fails with the cause where the source cannot be listed', () =>
    withServer({ settings: { ...PREPARING, 'source.static': 'HttpSource' } }, async (server) => {
      const { task } = await runPrepare(server, '')
      assert.equal(task.status, 'FAILED')
      assert.match(task.exception, /list/)
    }))

  test('finishes a pyramid that the background of a request has no time for', () =>
    withServer(
      {
        files: { 'flat.png': flat },
        settings: PREPARING,
        queue: true,
        worker: 'test/support/workers/faulty-caches.js',
      },
      async (server) => {
        await server.bytes('/iiif/2/flat.png/info.json')
        await setFaults(server, { 'CACHE.put': 'stall' })
        await server.bytes('/iiif/2/flat.png/0,0,512,512/512,/0/default.jpg')
        await sleep(15_500)
        await setFaults(server)
        await eventually(() => logged(server, /^Prepared an overview/).length, 'the task')
        assert.equal(logged(server, /its time is up/).length, 1)
      },
    ))

  test('is what `check` runs on a folder', async (t) => {
    const sound = { 'in/a.png': small, 'in/deep/flat.png': flat, 'in/notes.txt': 'text' }
    const cwd = scratch(t, { ...sound, 'in/deep/cut.png': small.subarray(0, 300) })
    const all = await edgeloupe(['check', 'in'], { cwd })
    assert.equal(all.code, 1)
    assert.match(
      all.stdout,
      /^Slow\n {2}deep\/flat.png\n.*vips.*Unreadable\n {2}deep\/cut.png: .*damaged.*3 masters: 1 sound, 0 patched, 1 slow, 1 unreadable\n$/s,
    )
    const { code, stdout } = await edgeloupe(['check', 'in', '--json'], { cwd: scratch(t, sound) })
    assert.deepEqual([code, JSON.parse(stdout).masters.map(({ outcome }) => outcome)], [0, ['sound', 'slow']])
  })
})
