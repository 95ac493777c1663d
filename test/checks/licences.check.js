import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { bundleWorker, MAIN_MODULE } from '../../cli/bundle.ts'
import { copiedPackages, thirdPartyLicences } from '../../cli/pack/licences.ts'
import { root } from '../support/command.js'

const read = (path) => readFileSync(join(root, path), 'utf8')

test('docs/reference/licences.md names every package in the Worker, with its licence, and none is under a GPL', async () => {
  const { contents } = (await bundleWorker("export { default } from './worker/index.ts'"))[MAIN_MODULE]
  // esbuild heads each module with its path.
  const bundled = [...contents.matchAll(/^\/\/ .*node_modules\/((?:@[^/]+\/)?[^/]+)/gm)].map(([, name]) => name)
  assert.ok(bundled.includes('hono'))
  const rows = read('docs/reference/licences.md').match(/^\|.*/gm)
  for (const name of new Set([...bundled, ...copiedPackages()])) {
    const { license } = JSON.parse(read(`node_modules/${name}/package.json`))
    const row = rows.find((line) => line.includes(`\`${name}\``)) ?? ''
    assert.doesNotMatch(license, /GPL/, name)
    for (const part of license.split(/ AND | OR /)) assert.ok(row.includes(part), `${name} is under ${license}`)
  }
})

test('the notices hold the copyright and the terms of works whose packages leave them out', () => {
  const notices = thirdPartyLicences()
  assert.match(notices, /= OpenJPEG =[^=]*=+\n\nCopyright[^=]*Benoit Macq[^=]*Redistributions in binary form/)
  assert.match(notices, /PDFium Authors[\s\S]*The FreeType Project LICENSE/)
  assert.ok(!notices.includes('Copyright (c) <year>'))
})
