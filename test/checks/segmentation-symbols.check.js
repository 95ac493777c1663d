import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { makeMasters } from '../../bench/masters.ts'
import { jp2 } from '../../worker/formats/jp2/index.ts'
import { decodeWindow, openBytes } from '../support/direct.js'
import { psnr } from '../support/pixels.js'

const folder = process.env.EDGELOUPE_MASTERS ?? '.edgeloupe/bench'

// Few blocks are ended so, which is why this takes a whole page.
test('a layer that OpenJPEG ends early is not taken for damage when the later ones are skipped', async () => {
  await makeMasters(folder, ['page-kb.jp2'])
  const master = await openBytes(jp2, readFileSync(join(folder, 'page-kb.jp2')))
  const skipping = await decodeWindow(master, { level: 2, lossyQuality: 80 })
  assert.ok(psnr(skipping, await decodeWindow(master, { level: 2 })) > 35)
})
