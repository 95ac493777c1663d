import assert from 'node:assert/strict'
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { bundleWorker } from '../../cli/bundle.ts'
import { startLocalWorker } from '../../cli/local-worker.ts'
import { instrument, keepCoverage } from './coverage.js'
import { toPixels } from './pixels.js'
import { scalesFor, watchWeight } from './weigh.ts'

const ISOLATE_BYTES = 128e6

const bundles = new Map()

/**
 * The modules of a Worker under production's limits. `delegate` is a path from the project's root; `worker` is the
 * path of a module whose default export replaces the standard server.
 */
export function testModules({ delegate = 'delegates/default.ts', worker } = {}) {
  const path = (file) => JSON.stringify(file.startsWith('/') ? file : `./${file}`)
  const server = worker
    ? `import server from ${path(worker)}`
    : `import delegate from ${path(delegate)}
       import { createServer } from './worker/app.ts'
       const server = createServer({ delegate })`
  const entry = `
    import { withWeighProbe } from './test/support/weigh-probe.js'
    import { withProductionLimits } from './test/support/production-limits.js'
    ${server}
    export * from './worker/durable-objects.ts'
    export default withWeighProbe(withProductionLimits(server))`
  if (!bundles.has(entry)) bundles.set(entry, bundleWorker(entry, instrument))
  return bundles.get(entry)
}

/**
 * Starts the real Worker in workerd, on a new folder that holds `files` (name to bytes), or on `images`.
 * `readDelay` adds that many milliseconds to each read of a master. Other options go to `startLocalWorker`.
 * `stop()` fails if a request broke one of production's limits, or the isolate held more than production allows.
 */
export async function startServer({ files = {}, images, delegate, worker, readDelay = 0, settings, ...options } = {}) {
  const folder = images ?? mkdtempSync(join(tmpdir(), 'edgeloupe-test-'))
  const write = (name, bytes) => {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), bytes)
  }
  for (const [name, bytes] of Object.entries(files)) write(name, bytes)
  const logs = []
  const { url, miniflare } = await startLocalWorker({
    modules: await testModules({ delegate, worker }),
    port: 0,
    images: folder,
    ...options,
    settings: Object.fromEntries(Object.entries(settings ?? {}).map(([key, value]) => [key, String(value)])),
    bindings: { TEST_READ_DELAY_MS: { type: 'text', value: String(readDelay) }, ...options.bindings },
    miniflare: { inspectorPort: 0, handleStructuredLogs: ({ message }) => logs.push(message), ...options.miniflare },
  })

  const stopWeighing = watchWeight(await scalesFor(miniflare, url), ISOLATE_BYTES)

  const get = (path, init) => fetch(url + path, { redirect: 'manual', ...init })
  async function bytes(path, init) {
    const response = await get(path, init)
    const body = Buffer.from(await response.arrayBuffer())
    assert.equal(response.status, 200, `${path}: ${response.status} ${body.subarray(0, 300)}\n${logs.slice(-3)}`)
    return body
  }
  /** The budget's state, and what each request since the last call cost: reads, bytesRead, roundTrips, calls. */
  const usage = async () => (await get('/__usage')).json()

  return {
    url,
    folder,
    miniflare,
    logs,
    write,
    get,
    bytes,
    usage,
    /**
     * Changes how production behaves. `throttleMs`: R2 refuses reads of masters for that long. `cacheStores: false`:
     * the Cache API keeps nothing. `backgroundMs`: how soon after a response its work is ended. `cpuFreeClocks`.
     */
    production: (conditions) => bytes('/__production', { method: 'POST', body: JSON.stringify(conditions) }),
    json: async (path, init) => JSON.parse(await bytes(path, init)),
    pixels: async (path, init) => toPixels(await bytes(path, init)),
    async stop() {
      async function lastLook() {
        const excess = await stopWeighing()
        if (instrument) keepCoverage(await (await get('/__coverage')).json())
        return { excess, ...(await usage()) }
      }
      const { excess, breaches } = await lastLook().finally(() => miniflare.dispose())
      if (!images) rmSync(folder, { recursive: true })
      assert.ok(!excess || instrument, `The isolate held more than 128 MB: ${JSON.stringify(excess)}`)
      assert.deepEqual(breaches, [])
      assert.deepEqual(
        logs.filter((line) => /on behalf of a different request|code had hung/.test(line)),
        [],
      )
    },
  }
}
