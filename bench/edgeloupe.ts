import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { bundleWorker } from '../cli/bundle.ts'
import { startLocalWorker } from '../cli/local-worker.ts'
import { freePort, type Server } from './servers.ts'

/** What one request cost in storage reads. */
export interface RequestUsage {
  readonly reads: number
  readonly bytesRead: number
  readonly roundTrips: number
  readonly subrequests: number
}

export interface Edgeloupe extends Server {
  readonly log: readonly string[]
  /** The budget, and the requests since the last call. Requests are listed only when `counted`. */
  usage(): Promise<{ budget: { peak: number; reserved: number }; requests: RequestUsage[] }>
  /** The resident bytes of the whole workerd process, with its stand-ins for KV, R2 and the cache. */
  residentBytes(): number
  /** What the isolate holds after a full collection: JavaScript heap, buffers and WASM memory. Needs `weighed`. */
  liveBytes(): Promise<number>
}

interface EdgeloupeOptions {
  settings?: Record<string, string>
  /** Counts subrequests, which takes time of its own. */
  counted?: boolean
  /** Milliseconds added to each read of a master when `counted`, with six reads at a time. */
  readDelay?: number
  /** Opens V8's inspector and collector. */
  weighed?: boolean
}

const COUNTED = `import { withProductionLimits as wrap } from './test/support/production-limits.js'`

/** Requests make new garbage at once, so the heap is sampled all through `collect` and the least sample counts. */
async function weigh(inspectorPort: number, collect: () => Promise<number>): Promise<number> {
  const inspector = new WebSocket(`ws://127.0.0.1:${inspectorPort}/core:user:edgeloupe`)
  await once(inspector, 'open')
  const ask = async () => {
    inspector.send(JSON.stringify({ id: 1, method: 'Runtime.getHeapUsage' }))
    const [{ data }] = await once(inspector, 'message')
    const { usedSize, backingStorageSize } = JSON.parse(data).result
    return usedSize + backingStorageSize
  }
  let collecting = true
  const wasmBytes = collect().finally(() => {
    collecting = false
  })
  let heapBytes = await ask()
  while (collecting) heapBytes = Math.min(heapBytes, await ask())
  heapBytes = Math.min(heapBytes, await ask())
  inspector.close()
  return heapBytes + (await wasmBytes)
}

/** A new workerd with empty caches and the derivative cache off. */
export async function startEdgeloupe(images: string, options: EdgeloupeOptions = {}): Promise<Edgeloupe> {
  const modules = await bundleWorker(`
    ${options.counted ? COUNTED : `import { withProbes as wrap } from './bench/probes.js'`}
    import server from './worker/index.ts'
    export * from './worker/durable-objects.ts'
    export default wrap(server)`)
  const log: string[] = []
  const inspectorPort = options.weighed ? await freePort() : undefined
  process.env.MINIFLARE_WORKERD_V8_FLAGS = options.weighed ? '--expose-gc' : ''
  const { url, miniflare } = await startLocalWorker({
    modules,
    images,
    port: 0,
    direct: true,
    settings: { 'cache.server.derivative.enabled': 'false', ...options.settings },
    bindings: { TEST_READ_DELAY_MS: { type: 'text', value: String(options.readDelay ?? 0) } },
    miniflare: { inspectorPort, handleStructuredLogs: ({ message }) => void log.push(message) },
  })
  const output = (command: string, ...parameters: string[]) => execFileSync(command, parameters).toString().trim()
  const pid = output('pgrep', '-n', '-P', String(process.pid), 'workerd')
  const probe = async <T>(name: string) => (await fetch(`${url}/__${name}`)).json<T>()
  return {
    endpoint: `${url}/iiif/2`,
    log,
    usage: () => probe('usage'),
    residentBytes: () => 1024 * Number(output('ps', '-o', 'rss=', '-p', pid)),
    liveBytes: () => weigh(Number(inspectorPort), () => probe('collect')),
    stop: () => miniflare.dispose(),
  }
}
