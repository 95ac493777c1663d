import { resolve } from 'node:path'
import { Miniflare, type MiniflareOptions } from 'miniflare'
import { environmentName } from '../worker/config/schema.ts'
import { MAIN_MODULE, type WorkerModules } from './bundle.ts'

export const COMPATIBILITY_DATE = '2026-12-01'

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
  /** Overrides for Miniflare itself. */
  miniflare?: Partial<MiniflareOptions>
}

/** The Worker with the bindings that wrangler.toml gives it in production, and the local folder. */
export function workerOptions({ modules, images, settings = {}, bindings }: LocalWorkerOptions): WorkerOptions {
  const variables = Object.entries(settings).map(([key, value]) => [environmentName(key), { type: 'text', value }])
  const env = {
    MASTERS: { type: 'r2', name: 'masters' },
    CACHE: { type: 'r2', name: 'cache' },
    INFO: { type: 'kv', id: 'info' },
    FILES: images ? { type: 'disk', path: resolve(images) } : undefined,
    ...Object.fromEntries(variables),
    ...bindings,
  }
  return {
    config: {
      name: 'edgeloupe',
      compatibilityDate: COMPATIBILITY_DATE,
      manifest: { mainModule: MAIN_MODULE, modules },
      env: Object.fromEntries(Object.entries(env).filter(([, binding]) => binding)) as WorkerOptions['config']['env'],
    },
  }
}

/** Runs the real Worker in workerd, on the loopback address. */
export async function startLocalWorker(options: LocalWorkerOptions): Promise<{ url: string; miniflare: Miniflare }> {
  const miniflare = new Miniflare({
    host: '127.0.0.1',
    port: options.port,
    cf: false,
    resourcePersistencePath: options.state,
    workers: [workerOptions(options)],
    ...options.miniflare,
  })
  try {
    return { url: (await miniflare.ready).origin, miniflare }
  } catch (error) {
    await miniflare.dispose().catch(() => {})
    throw error
  }
}
