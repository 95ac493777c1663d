import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { type AddressInfo, createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { bundleWorker } from '../cli/bundle.ts'
import { startLocalWorker } from '../cli/local-worker.ts'

export interface Server {
  /** The URL of Image API 2. */
  readonly endpoint: string
  stop(): Promise<void>
}

/** What one request cost in storage reads. */
export interface RequestUsage {
  readonly reads: number
  readonly bytesRead: number
  readonly roundTrips: number
  readonly subrequests: number
}

export interface Edgeloupe extends Server {
  /** The budget, and the requests since the last call. Requests are listed only when `counted`. */
  usage(): Promise<{ budget: { peak: number; reserved: number }; breaches: string[]; requests: RequestUsage[] }>
  /** The resident bytes of the whole workerd process, with its stand-ins for KV, R2 and the cache. */
  residentBytes(): number
}

interface EdgeloupeOptions {
  settings?: Record<string, string>
  /** Counts subrequests, which takes time of its own. */
  counted?: boolean
  /** Milliseconds added to each read of a master when `counted`, with six reads at a time. */
  readDelay?: number
  /** Runs without the cache bucket, so that no pyramid is prepared. */
  withoutBucket?: boolean
}

const PLAIN = `
  import { budget } from './worker/runtime/budget.ts'
  const wrap = (server) => ({
    fetch: (request, env, context) => request.url.endsWith('/__usage')
      ? Response.json({ budget: budget.status, breaches: [], requests: [] })
      : server.fetch(request, env, context),
  })`
const COUNTED = `import { withProductionLimits as wrap } from './test/support/production-limits.js'`

/** A new workerd with empty caches and the derivative cache off. Run one at a time: `residentBytes` assumes it. */
export async function startEdgeloupe(images: string, options: EdgeloupeOptions = {}): Promise<Edgeloupe> {
  const modules = await bundleWorker(`
    ${options.counted ? COUNTED : PLAIN}
    import server from './worker/index.ts'
    export * from './worker/durable-objects.ts'
    export default wrap(server)`)
  const { url, miniflare } = await startLocalWorker({
    modules,
    images,
    port: 0,
    direct: true,
    settings: { 'cache.server.derivative.enabled': 'false', ...options.settings },
    bindings: {
      TEST_READ_DELAY_MS: { type: 'text', value: String(options.readDelay ?? 0) },
      ...(options.withoutBucket && { CACHE: undefined }),
    },
  })
  const output = (command: string, ...parameters: string[]) => execFileSync(command, parameters).toString().trim()
  const pid = output('pgrep', '-n', '-P', String(process.pid), 'workerd')
  return {
    endpoint: `${url}/iiif/2`,
    usage: async () => (await fetch(`${url}/__usage`)).json(),
    residentBytes: () => 1024 * Number(output('ps', '-o', 'rss=', '-p', pid)),
    stop: () => miniflare.dispose(),
  }
}

async function freePort(): Promise<number> {
  const listener = createServer().listen(0, '127.0.0.1')
  await once(listener, 'listening')
  const { port } = listener.address() as AddressInfo
  await once(listener.close(), 'close')
  return port
}

/** IIPImage on one thread at JPEG quality 80, behind lighttpd. Undefined where either is not installed. */
export async function startIipImage(images: string): Promise<Server | undefined> {
  const iipsrv = process.env.IIPSRV ?? '/usr/lib/iipimage-server/iipsrv.fcgi'
  const lighttpd = process.env.LIGHTTPD ?? '/usr/sbin/lighttpd'
  if (!existsSync(iipsrv) || !existsSync(lighttpd)) return undefined
  const folder = mkdtempSync(join(tmpdir(), 'edgeloupe-peer-'))
  const [socket, configuration, port] = [join(folder, 'fastcgi'), join(folder, 'lighttpd.conf'), await freePort()]
  const lines = [
    'server.modules += ("mod_fastcgi")',
    `server.document-root = "${folder}"`,
    `server.bind = "127.0.0.1:${port}"`,
    `fastcgi.server = ("/peer" => (("socket" => "${socket}", "check-local" => "disable")))`,
  ]
  writeFileSync(configuration, `${lines.join('\n')}\n`)
  const env = { FILESYSTEM_PREFIX: `${resolve(images)}/`, JPEG_QUALITY: '80', OMP_NUM_THREADS: '1', VERBOSITY: '0' }
  const children = [
    spawn(iipsrv, ['--bind', socket], { env, stdio: 'ignore' }),
    spawn(lighttpd, ['-D', '-f', configuration], { stdio: 'ignore' }),
  ]
  async function stop() {
    for (const child of children) child.kill('SIGKILL')
    rmSync(folder, { recursive: true })
  }
  for (let tries = 0; tries < 50; tries++) {
    await sleep(100)
    const answer = existsSync(socket) && (await fetch(`http://127.0.0.1:${port}/`).catch(() => undefined))
    if (answer) return { endpoint: `http://127.0.0.1:${port}/peer?IIIF=`, stop }
  }
  await stop()
  throw new Error('IIPImage is installed but did not start')
}

/** Runs `work` on a server and stops it, whatever happens. */
export async function using<Running extends Server | undefined, T>(
  starting: Promise<Running>,
  work: (server: Running) => Promise<T>,
): Promise<T> {
  const server = await starting
  try {
    return await work(server)
  } finally {
    await server?.stop()
  }
}
