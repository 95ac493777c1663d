// Keeps what a release stores, and its settings, for the tests of all later ones. Run it once for each release:
//   npx node test/release/record.js CHECKOUT
// where CHECKOUT is a built clone at that release.
import { createHash } from 'node:crypto'
import { existsSync, globSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { setTimeout as delay } from 'node:timers/promises'
import { gzipSync } from 'node:zlib'
import { asRecords, readRecords, writeRecords } from '../support/raw-storage.js'
import { RELEASE_REQUESTS, RELEASE_SETTINGS, releaseMasters } from '../support/release-masters.js'

const checkout = resolve(process.argv[2])
const released = (...paths) => import(paths.map((path) => join(checkout, path)).find(existsSync))
const { version } = JSON.parse(readFileSync(join(checkout, 'package.json')))
const state = mkdtempSync(join(tmpdir(), 'edgeloupe-record-'))
const masters = releaseMasters()
await writeRecords(state, { MASTERS: asRecords(masters) })

const { bundleWorker } = await released('cli/bundle.ts')
const { startLocalWorker } = await released('cli/local-worker.ts')
const modules = await bundleWorker("export { default, Coordinator } from './worker/index.ts'")
const { url, miniflare } = await startLocalWorker({ modules, port: 0, state, settings: RELEASE_SETTINGS })
async function call(path, method, body) {
  const headers = { Authorization: `Basic ${btoa('admin:secret')}` }
  const response = await fetch(url + path, { method, headers, body: JSON.stringify(body) })
  if (!response.ok) throw new Error(`${path}: ${await response.text()}`)
  return response
}
const submit = async (task) => (await (await call('/tasks', 'POST', task)).json()).uuid
await call('/configuration', 'PUT', { max_width: 4321 })
const purge = await submit({ verb: 'PurgeItemFromCache', identifier: 'flat.pgm' })
for (const path of Object.values(RELEASE_REQUESTS)) await (await call(path)).arrayBuffer()
await delay(5000)
const unfinished = await submit({ verb: 'Sleep', duration: 1 })
const tasks = { purge: await (await call(`/tasks/${purge}`)).json(), unfinished }
await miniflare.dispose()

process.env.XDG_CACHE_HOME = join(state, 'home')
const upload = { destination: 'https://s3.example/masters', key: 'maps/07.jp2' }
const progress = { uploadId: 'upload', md5: '0'.repeat(32), partBytes: 5 << 20, etags: ['"a"', null] }
;new (await released('cli/upload/journal.ts')).Journal(upload.destination, upload.key).write(progress)
const [file] = globSync('**/*.json', { cwd: process.env.XDG_CACHE_HOME })
const journal = { ...upload, progress, file, text: readFileSync(join(process.env.XDG_CACHE_HOME, file), 'utf8') }

const md5s = Object.values(masters).map((bytes) => createHash('md5').update(bytes).digest('hex'))
const { fields } = await released('worker/settings/schema.ts', 'worker/config/schema.ts')
const settings = Object.entries(fields).map(([key, { default: value, aliases, choices, min, max }]) => {
  return [key, { default: value, aliases, choices, min, max }]
})
const folder = join(import.meta.dirname, version)
mkdirSync(folder, { recursive: true })
writeFileSync(join(folder, 'settings.json'), JSON.stringify(Object.fromEntries(settings)))
const stored = { md5s, tasks, journal, records: await readRecords(state) }
writeFileSync(join(folder, 'stored.json.gz'), gzipSync(JSON.stringify(stored)))
rmSync(state, { recursive: true })
