import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { startCloudflareApi } from '../support/cloudflare-api.js'
import { edgeloupe, root, scratch } from '../support/command.js'

const TINY_WORKER = 'export class Coordinator {}\nexport default { fetch: () => new Response(), queue() {} }'

/** A project with one of our wrangler.toml files, and a Worker that takes no time to bundle. */
function project(t, file, edit = (text) => text) {
  const config = readFileSync(join(root, file), 'utf8').replace(/^\[build\]\n(.+\n)+/m, '')
  const cwd = scratch(t, { 'wrangler.toml': edit(config), 'worker/index.ts': TINY_WORKER })
  return (env) => edgeloupe(['deploy'], { cwd, env })
}

const storageOf = ({ bindings }) =>
  Object.fromEntries(
    bindings.flatMap(({ name, bucket_name, namespace_id }) =>
      ['MASTERS', 'CACHE', 'INFO'].includes(name) ? [[name, bucket_name ?? namespace_id]] : [],
    ),
  )

const STORAGE = { MASTERS: 'edgeloupe-masters', CACHE: 'edgeloupe-cache', INFO: 'kv0' }

test('a first deployment that fails for want of R2, and then of the Paid plan, can be repeated', async (t) => {
  const { account, env } = await startCloudflareApi(t, { r2: false, paid: false })
  const deploy = project(t, 'wrangler.toml')
  const withoutR2 = await deploy(env)
  assert.equal(withoutR2.code, 1)
  assert.match(withoutR2.output, /R2/)
  account.r2 = true
  assert.match((await deploy(env)).output, /needs the Workers Paid plan/)
  account.paid = true
  const { code, output } = await deploy(env)
  assert.equal(code, 0, output)
  assert.deepEqual(storageOf(account), STORAGE)
  assert.equal(account.namespaces.length + account.buckets.length, 3)
})

test("so can one of the last release's wrangler.toml, and an upgrade keeps its storage", async (t) => {
  const { account, env } = await startCloudflareApi(t, { paid: false })
  const deploy = project(t, 'test/release/0.1.0/wrangler.toml')
  assert.equal((await deploy(env)).code, 1)
  account.paid = true
  for (const attempt of [deploy, project(t, 'wrangler.toml')]) {
    const { code, output } = await attempt(env)
    assert.equal(code, 0, output)
    assert.deepEqual(storageOf(account), STORAGE)
  }
})

test('a renamed clone is not moved to the buckets of another Worker', async (t) => {
  const { account, env } = await startCloudflareApi(t)
  const { code, output } = await project(t, 'wrangler.toml', (text) => text.replace('"edgeloupe"', '"maps"'))(env)
  assert.equal(code, 1)
  assert.match(output, /Change "edgeloupe-" to "maps-"/)
  assert.deepEqual(account.buckets, [])
})
