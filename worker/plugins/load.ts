import type { Format } from '../contracts/format.ts'
import type { Env } from '../contracts/scope.ts'
import type { Source } from '../contracts/source.ts'
import { mountsOf } from '../http/mounts.ts'
import { createLogger, type Logger } from '../runtime/log.ts'
import { withTimeout } from '../runtime/timeout.ts'
import { pickPlugins } from '../settings/plugin-names.ts'
import type { Settings } from '../settings/schema.ts'
import { misconfigured } from '../storage/failures.ts'
import { bundledPlugins } from './bundled/index.ts'
import { checkPlugins, type Handler, hooksOf, type Plugin } from './plugin.ts'
import { FALLBACK_PATTERN, innermost } from './wrapping.ts'

/** Well inside the 30 seconds for which a request's `waitUntil` keeps work alive. */
const HOOK_SECONDS = 10

/** The plugins that are on, and what they added. */
export interface Loaded {
  readonly plugins: Plugin[]
  readonly sources: Source[]
  readonly formats: Format[]
  /** By pattern, for those that some plugin wrapped. */
  readonly handlers: Map<string, Handler>
  readonly log: Logger
}

const inTime = (work: Promise<void> | void) =>
  withTimeout(HOOK_SECONDS * 1000, work, () => new Error(`it took more than ${HOOK_SECONDS} seconds`))

/** Calls a hook of each plugin in turn. One that fails is logged, and does not stop the others. */
export async function callEach({ plugins, log }: Loaded, call: (plugin: Plugin) => Promise<void> | void) {
  for (const plugin of plugins) {
    try {
      await inTime(call(plugin))
    } catch (error) {
      log.error(`The plugin ${plugin.name} failed: ${error}`)
    }
  }
}

export const tearDown = (loaded: Loaded): Promise<void> => callEach(loaded, (plugin) => plugin.teardown?.())

async function add(plugin: Plugin, loaded: Loaded, env: Env, settings: Settings): Promise<void> {
  const sources: Source[] = []
  const formats: Format[] = []
  plugin.setLogger?.(loaded.log)
  await inTime(
    plugin.initialize?.({
      env,
      settings,
      registerStreamer: (streamer) => void sources.push(streamer),
      registerDecoder: (decoder) => void formats.push(decoder),
    }),
  )
  if (plugin.disabled) return loaded.log.info(`The plugin ${plugin.name} has turned itself off`)
  loaded.plugins.push(plugin)
  loaded.sources.push(...sources)
  loaded.formats.push(...formats)
  for (const pattern of new Set([...mountsOf(settings).map(({ prefix }) => prefix || '/'), FALLBACK_PATTERN])) {
    const handler = plugin.wrapHandler?.(pattern, loaded.handlers.get(pattern) ?? innermost)
    if (typeof handler === 'function') loaded.handlers.set(pattern, handler)
    else if (handler) throw new Error('wrapHandler must return a function or undefined')
  }
}

/** Starts the plugins given in code, then those that the `plugins` setting picks. */
export async function loadPlugins(own: readonly Plugin[], env: Env, settings: Settings): Promise<Loaded> {
  const log = createLogger(settings['log.application.level'])
  const { names, unmatched } = pickPlugins(settings.plugins)
  for (const pattern of unmatched) log.warn(`No bundled plugin matches ${pattern}`)
  const plugins = [...own, ...names.map((name) => bundledPlugins[name]())]
  try {
    checkPlugins(plugins)
  } catch (error) {
    throw misconfigured((error as Error).message)
  }

  const loaded: Loaded = { plugins: [], sources: [], formats: [], handlers: new Map(), log }
  for (const plugin of plugins) {
    try {
      if (hooksOf(plugin).length > 0) await add(plugin, loaded, env, settings)
      else log.warn(`The plugin ${plugin.name} has no hooks, and is skipped`)
    } catch (error) {
      log.error(`The plugin ${plugin.name} did not start: ${error}`)
      await tearDown(loaded)
      throw misconfigured(`the plugin ${plugin.name} did not start; the log has the cause`)
    }
  }
  return loaded
}
