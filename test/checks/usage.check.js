import assert from 'node:assert/strict'
import { test } from 'node:test'
import { requestCount } from '../../worker/usage/report.ts'
import { API, api, apiJson, master, RED } from '../support/cache.js'
import { scratch, serve } from '../support/command.js'
import { REQUESTS_A_REPORT, simulateIsolates } from '../support/isolates.js'
import { startServer } from '../support/server.js'

test('the ledger takes the reports of 1,000 busy isolates, and loses none', async (t) => {
  const server = await startServer({ worker: 'test/support/workers/usage.js', settings: API })
  t.after(() => server.stop())
  await simulateIsolates(server.url, 1000, 10)
  const { totals, identifiers } = await apiJson(server, '/usage')
  assert.deepEqual([totals.reports >= 1000, requestCount(totals)], [true, 1000 * REQUESTS_A_REPORT])
  assert.deepEqual(identifiers[0], { name: 'favourite.jp2', count: 100 * REQUESTS_A_REPORT })
})

test('`serve` reports what it has counted before it stops', async (t) => {
  const cwd = scratch(t, { 'images/a.tif': await master(RED) })
  const settings = Object.entries(API).flatMap((setting) => ['--set', setting.join('=')])
  const start = () => serve(t, ['--images', 'images', '--state', 'state', ...settings], { cwd })
  const first = await start()
  for (let request = 0; request < 3; request++) await (await fetch(`${first.url}/iiif/3/a.tif/info.json`)).json()
  first.child.kill()
  await first.ended
  const { url } = await start()
  const response = await api({ get: (path, init) => fetch(url + path, init) }, '/usage')
  assert.deepEqual((await response.json()).totals.requests, { info: { 200: 3 } })
})
