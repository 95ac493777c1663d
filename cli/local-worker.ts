import { resolve } from 'node:path'
import type { Miniflare, MiniflareOptions } from 'miniflare'
import { environmentName } from '../worker/settings/schema.ts'
import { MAIN_MODULE, type WorkerModules } from './bundle.ts'

export const COMPATIBILITY_DATE = '2026-12-01'

/** The name of the local bucket that is bound as MASTERS. */
export const LOCAL_MASTERS = 'masters'

const NAME = 'edgeloupe'
const QUEUE = 'prepare'
const HOST = '127.0.0.1'

type WorkerOptions = MiniflareOptions['workers'][number]

export interface LocalWorkerOptions {
  modules: WorkerModules
  /** 0 picks a free one. */
  port: number
  /** The folder that `FilesystemSource` reads in place. */
  images?: string
  settings?: Record<string, string>
  /** Where KV, R2 and cache data persist. Without it they last as long as the process. */
  state?: string
  /** More bindings, in Miniflare's form. `undefined` removes a standard one. */
  bindings?: Record<string, NonNullable<WorkerOptions['config']['env']>[string] | undefined>
  /**
   * Gives the Worker the port itself. Miniflare's entry worker otherwise stands in front: it adds the client's address
   * and the /cdn-cgi/local routes, and costs CPU time on every request.
   */
  direct?: boolean
  /** Binds a queue as PREPARE, and makes the Worker its consumer. */
  queue?: boolean
  /** Overrides for Miniflare itself. */
  miniflare?: Partial<MiniflareOptions>
}

/** The Worker with the bindings that wrangler.toml gives it in production, and the local folder. */
export function workerOptions(options: LocalWorkerOptions): WorkerOptions {
  const { modules, images, settings = {}, bindings, direct, port } = options
  const coordinated = /^export \{[^}]*\bCoordinator\b/m.test(String(modules[MAIN_MODULE].contents))
  const variables = Object.entries(settings).map(([key, value]) => [environmentName(key), { type: 'text', value }])
  const env = {
    MASTERS: { type: 'r2', name: LOCAL_MASTERS },
    CACHE: { type: 'r2', name: 'cache' },
    INFO: { type: 'kv', id: 'info' },
    COORDINATOR: coordinated ? { type: 'durable-object', worker: NAME, exportName: 'Coordinator' } : undefined,
    PREPARE: coordinated && options.queue ? { type: 'queue', name: QUEUE } : undefined,
    FILES: images ? { type: 'disk', path: resolve(images) } : undefined,
    FILES_ROOT: images ? { type: 'text', value: resolve(images) } : undefined,
    ...Object.fromEntries(variables),
    ...bindings,
  }
  return {
    config: {
      name: NAME,
      compatibilityDate: COMPATIBILITY_DATE,
      manifest: { mainModule: MAIN_MODULE, modules },
      env: Object.fromEntries(Object.entries(env).filter(([, binding]) => binding)) as WorkerOptions['config']['env'],
      triggers: env.PREPARE ? [{ type: 'queue', name: QUEUE, maxBatchSize: 1, maxBatchTimeout: 0 }] : [],
      exports: coordinated ? { Coordinator: { type: 'durable-object', storage: 'sqlite' } } : {},
    },
    ...(direct && { dev: { unsafeDirectSockets: [{ host: HOST, port }] } }),
  }
}

/** Runs the real Worker in workerd, on the loopback address. */
export async function startLocalWorker(options: LocalWorkerOptions): Promise<{ url: string; miniflare: Miniflare }> {
  // It is slow to load, and a mistyped command should fail at once.
  const { Miniflare } = await import('miniflare')
  const miniflare = new Miniflare({
    host: HOST,
    port: options.direct ? 0 : options.port,
    cf: false,
    unsafeTriggerHandlers: true,
    resourcePersistencePath: options.state,
    workers: [workerOptions(options)],
    ...options.miniflare,
  })
  try {
    const entry = await miniflare.ready
    return { url: (options.direct ? await miniflare.unsafeGetDirectURL() : entry).origin, miniflare }
  } catch (error) {
    await miniflare.dispose().catch(() => {})
    throw error
  }
}
