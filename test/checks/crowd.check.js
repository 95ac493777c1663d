// The local runtime lets an isolate grow without end, so this weighs it. The masters are the benchmark's.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { makeMasters } from '../../bench/masters.ts'
import { load } from '../../bench/suites/load.ts'

test('under 64 viewers every tile is right, and the isolate holds less than production allows', async (t) => {
  const [folder, masters] = ['.edgeloupe/bench', ['tiled.jp2', 'pyramid256.tif']]
  await makeMasters(folder, masters)
  const [result] = await load.run(masters, { folder, seed: 1, seconds: 20 })
  t.diagnostic(JSON.stringify(result))
  assert.ok(result['Right tiles'] > 0)
  assert.deepEqual([result.Wrong, result.Failed, result['Reserved afterwards MB']], [0, 0, 0])
  assert.ok(result['Most live MB'] > 0 && result['Most live MB'] < 128, JSON.stringify(result))
})
