import { execFileSync } from 'node:child_process'
import { bundleWorker } from '../cli/bundle.ts'
import { startLocalWorker } from '../cli/local-worker.ts'
import { type Scales, scalesFor } from '../test/support/weigh.ts'
import type { Server } from './servers.ts'

/** What one request cost in storage reads. */
export interface RequestUsage {
  readonly reads: number
  readonly bytesRead: number
  readonly roundTrips: number
  readonly subrequests: number
  readonly calls: Readonly<Record<string, number>>
}

export interface Edgeloupe extends Server {
  readonly log: readonly string[]
  /** The budget, and the requests since the last call. Requests are listed only when `counted`. */
  usage(): Promise<{ budget: { peak: number; reserved: number }; requests: RequestUsage[] }>
  /** The resident bytes of the whole workerd process, with its stand-ins for KV, R2 and the cache. */
  residentBytes(): number
  /** Needs `weighed`. */
  scales(): Promise<Scales>
}

interface EdgeloupeOptions {
  settings?: Record<string, string>
  /** Counts subrequests, which takes time of its own. */
  counted?: boolean
  /** Milliseconds added to each read of a master when `counted`, with six reads at a time. */
  readDelay?: number
  /** Opens V8's inspector. */
  weighed?: boolean
  v8Flags?: readonly string[]
  /** The masters are read through the R2 binding, not as files. */
  bucket?: boolean
  /** Where KV, R2 and the Durable Object persist. */
  state?: string
  queue?: boolean
}

const COUNTED = `import { withProductionLimits as wrap } from './test/support/production-limits.js'`

/** A new workerd with empty caches and the derivative cache off. */
export async function startEdgeloupe(images: string, options: EdgeloupeOptions = {}): Promise<Edgeloupe> {
  const modules = await bundleWorker(`
    ${options.weighed ? `import { withWeighProbe } from './test/support/weigh-probe.js'` : ''}
    import { withFolderAsBucket } from './bench/far-bucket.js'
    ${options.counted ? COUNTED : `import { withProbes as wrap } from './bench/probes.js'`}
    import server from './worker/index.ts'
    export * from './worker/durable-objects.ts'
    const wrapped = ${options.bucket ? 'withFolderAsBucket(wrap(server))' : 'wrap(server)'}
    export default ${options.weighed ? 'withWeighProbe(wrapped)' : 'wrapped'}`)
  const log: string[] = []
  const inspectorPort = options.weighed ? 0 : undefined
  process.env.MINIFLARE_WORKERD_V8_FLAGS = options.v8Flags?.join(' ') ?? ''
  const { url, miniflare } = await startLocalWorker({
    modules,
    images,
    port: 0,
    direct: true,
    state: options.state,
    queue: options.queue,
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
    scales: () => scalesFor(miniflare, url),
    stop: () => miniflare.dispose(),
  }
}
