// The isolate with its garbage, and R2's throttle, on one of the benchmark's masters.
import assert from 'node:assert/strict'
import { before, test } from 'node:test'
import { startEdgeloupe } from '../../bench/edgeloupe.ts'
import { makeMasters } from '../../bench/masters.ts'
import { using } from '../../bench/servers.ts'
import { SMALL_YOUNG_GENERATION, weighUnder, zooming } from '../../bench/suites/memory.ts'
import { getTiles, screenAt, tilePath } from '../../bench/viewer.ts'

const folder = process.env.EDGELOUPE_MASTERS ?? '.edgeloupe/bench'
const MASTERS = ['tiled.jp2', 'untiled.jp2', 'pyramid256.tif']
const far = { counted: true, bucket: true, readDelay: 40 }

before(() => makeMasters(folder, MASTERS))

test('seven viewers keep the isolate under 96 MB, garbage included', async (t) => {
  const weight = await weighUnder(zooming(7, MASTERS), { folder, seed: 1 }, SMALL_YOUNG_GENERATION)
  t.diagnostic(JSON.stringify(weight))
  assert.ok(weight.wasm > 0 && weight.total <= 96e6, JSON.stringify(weight))
})

test('a cold screen makes at most 60 reads, 16 at once and none twice', async (t) => {
  for (const factor of [1, 2, 4])
    await using(startEdgeloupe(folder, far), async (server) => {
      await getTiles(server, 'untiled.jp2', screenAt(5000, 4000, factor), 12)
      const { requests, mostReadsAtOnce } = await server.usage()
      const ranges = requests.flatMap(({ ranges }) => ranges)
      t.diagnostic(`At 1:${factor}, ${ranges.length} reads and ${mostReadsAtOnce} at once`)
      assert.ok(ranges.length <= 60 && mostReadsAtOnce <= 16)
      assert.equal(new Set(ranges).size, ranges.length)
    })
})

test('a lasting throttle gives each tile a 503 with Retry-After, and the log its code', () =>
  using(startEdgeloupe(folder, far), async (server) => {
    await getTiles(server, 'untiled.jp2', screenAt(0, 0, 1).slice(0, 1))
    await fetch(new URL('/__production', server.endpoint), { method: 'POST', body: '{"throttleMs":600000}' })
    const ask = (tile) => fetch(`${server.endpoint}/untiled.jp2/${tilePath(tile)}`)
    for (const { status, headers } of await Promise.all(screenAt(5000, 4000, 1).map(ask)))
      assert.deepEqual([status, headers.get('Retry-After')], [503, '5'])
    assert.ok((await server.usage()).requests.every(({ calls }) => !calls['MASTERS.head']))
    assert.match(server.log.join('\n'), /503 .*its error 10058/)
  }))
