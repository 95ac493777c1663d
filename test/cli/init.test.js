import assert from 'node:assert/strict'
import { readdirSync, readFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { test } from 'node:test'
import { init } from '../../cli/commands/init.ts'
import { COMPATIBILITY_DATE, workerOptions } from '../../cli/local-worker.ts'
import { parseToml, readWranglerConfig } from '../../cli/project.ts'
import { root, scratch } from '../support/command.js'

test('writes a project named after its folder, with our bindings and no build step', (t) => {
  t.mock.method(console, 'log', () => {})
  const folder = join(scratch(t), 'Bibliothèque Maps')
  init(folder, {})
  const renamed = readFileSync(join(root, 'wrangler.toml'), 'utf8').replaceAll('edgeloupe-', 'bibliotheque-maps-')
  const { build, ...ours } = parseToml(renamed, 'ours')
  assert.ok(build)
  const expected = { ...ours, name: 'bibliotheque-maps', main: 'src/index.ts' }
  assert.deepEqual({ ...readWranglerConfig(join(folder, 'wrangler.toml')) }, expected)
  const { dependencies } = JSON.parse(readFileSync(join(folder, 'package.json')))
  assert.equal(resolve(folder, dependencies.edgeloupe.replace('file:', '')), root)
})

test('keeps what package.json and .gitignore already say', (t) => {
  t.mock.method(console, 'log', () => {})
  const manifest = { name: 'mine', scripts: { start: 'own' }, devDependencies: { edgeloupe: '1.2.3' } }
  const folder = scratch(t, { 'package.json': JSON.stringify(manifest), '.gitignore': '.wrangler\nown' })
  init(folder, {})
  const { name, scripts, dependencies, devDependencies } = JSON.parse(readFileSync(join(folder, 'package.json')))
  assert.deepEqual([name, scripts.start], ['mine', 'own'])
  assert.match(scripts.dev, /^cross-env .*WRANGLER_SEND_METRICS=false .*wrangler dev$/)
  assert.equal(scripts.deploy, 'edgeloupe deploy')
  assert.deepEqual([dependencies, devDependencies.edgeloupe], [{}, '1.2.3'])
  assert.equal(
    readFileSync(join(folder, '.gitignore'), 'utf8'),
    '.wrangler\nown\nnode_modules\n.dev.vars\n.edgeloupe\n',
  )
})

test('writes nothing where it would replace a file', (t) => {
  const folder = scratch(t, { 'wrangler.toml': 'name = "other"' })
  assert.throws(() => init(folder, {}), /already has wrangler\.toml/)
  assert.throws(() => init(folder, { name: 'My Maps' }), /as in my-maps/)
  assert.deepEqual(readdirSync(folder), ['wrangler.toml'])
})

test('wrangler.toml has no ids, and the same runtime and bindings as local runs', () => {
  const config = readWranglerConfig(join(root, 'wrangler.toml'))
  assert.doesNotMatch(JSON.stringify(config), /"(\w*_)?id":/)
  assert.equal(config.send_metrics, false)
  assert.equal(config.compatibility_date, COMPATIBILITY_DATE)
  const declared = [...config.r2_buckets, ...config.kv_namespaces, ...config.durable_objects.bindings]
  const { env } = workerOptions({ modules: { 'worker.js': { contents: 'export { Coordinator }' } } }).config
  assert.deepEqual(declared.map(({ binding, name }) => binding ?? name).sort(), Object.keys(env).sort())
})
