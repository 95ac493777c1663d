import type { Format } from '../contracts/format.ts'
import type { Env, Scope } from '../contracts/scope.ts'
import type { Source } from '../contracts/source.ts'
import type { Logger } from '../runtime/log.ts'
import type { Settings } from '../settings/schema.ts'

/** Answers a request. A wrapper calls the handler it wraps at most once, with the scope it was given. */
export type Handler = (request: Request, scope: Scope) => Promise<Response> | Response

/** What `initialize` is given. */
export interface PluginSetup {
  readonly env: Env
  readonly settings: Settings
  /** Adds a kind of storage. Streamers are tried in the order they were registered, before the built-in sources. */
  registerStreamer(streamer: Source): void
  /** Adds an image format. Decoders are tried in the order they were registered, before the built-in formats. */
  registerDecoder(decoder: Format): void
}

/**
 * An extension of the server. Every hook is optional, and each isolate calls them for itself.
 *
 * @example
 * const noRobots: Plugin = {
 *   name: 'no-robots',
 *   wrapHandler: (_pattern, handler) => async (request, scope) => {
 *     const response = await handler(request, scope)
 *     response.headers.set('X-Robots-Tag', 'noindex')
 *     return response
 *   },
 * }
 */
export interface Plugin {
  /** No two plugins of a server may share it. */
  readonly name: string
  /** Called first. */
  setLogger?(log: Logger): void
  /** Called before the isolate's first request is served. If it throws, that request fails and the next tries again. */
  initialize?(setup: PluginSetup): Promise<void> | void
  /** Read after `initialize`. True drops what the plugin registered, and the hooks below. */
  readonly disabled?: boolean
  /**
   * Called for each API prefix, and with `/` for the other public paths. Returns the handler to use instead, or
   * undefined to skip that pattern. The last plugin's handler is the outermost.
   */
  wrapHandler?(pattern: string, handler: Handler): Handler | undefined
  /** Called after all built-in caches were purged, in the isolate that took the request. */
  purgeCaches?(): Promise<void> | void
  /** The same, for a purge of one image. */
  expireCachedImage?(identifier: string): Promise<void> | void
  /** Called before plugins are loaded again, and when `edgeloupe serve` stops. Cloudflare ends isolates without it. */
  teardown?(): Promise<void> | void
}

export const HOOKS = ['setLogger', 'initialize', 'wrapHandler', 'purgeCaches', 'expireCachedImage', 'teardown'] as const

export const hooksOf = (plugin: Plugin): string[] => HOOKS.filter((hook) => plugin[hook] !== undefined)

/** Throws unless each is a plugin with a name of its own. Plugins in JavaScript have no compiler to do this. */
export function checkPlugins(plugins: readonly Plugin[]): void {
  const names = new Set<string>()
  for (const [index, plugin] of plugins.entries()) {
    if (typeof plugin !== 'object' || typeof plugin?.name !== 'string' || !plugin.name)
      throw new Error(`Plugin ${index + 1} is not an object with a name`)
    if (names.has(plugin.name)) throw new Error(`The plugin ${plugin.name} is named twice`)
    names.add(plugin.name)
    const broken = HOOKS.find((hook) => plugin[hook] !== undefined && typeof plugin[hook] !== 'function')
    if (broken) throw new Error(`${broken} of the plugin ${plugin.name} is not a function`)
  }
}
