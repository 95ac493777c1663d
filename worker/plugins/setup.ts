import type { Delegate } from '../contracts/delegate.ts'
import type { Env, Extensions, Scope } from '../contracts/scope.ts'
import { forgetInfoOverrides } from '../rais/info-override.ts'
import { schemeMapSource } from '../rais/scheme-map.ts'
import type { Settings } from '../settings/schema.ts'
import { loadSettings } from '../state/current-settings.ts'
import type { PluginHost } from './host.ts'
import { callEach, type Loaded } from './load.ts'
import type { Handler } from './plugin.ts'

/** What all requests under the same settings share. */
export interface Setup extends Pick<Scope, 'settings' | 'log' | 'extensions'> {
  readonly handlers: ReadonlyMap<string, Handler>
}

function extensionsOf(loaded: Loaded, settings: Settings, delegate?: Delegate): Extensions {
  const schemeMap = settings['rais.scheme_map']
  return {
    delegate,
    sources: schemeMap ? [...loaded.sources, schemeMapSource(schemeMap)] : loaded.sources,
    formats: loaded.formats,
    afterPurge(identifier) {
      forgetInfoOverrides()
      return callEach(loaded, (plugin) =>
        identifier === undefined ? plugin.purgeCaches?.() : plugin.expireCachedImage?.(identifier),
      )
    },
  }
}

/** A function that gives the setup in force, and makes a new one only when the settings have changed. */
export function setupLoader(host: PluginHost, delegate?: Delegate) {
  const known = new WeakMap<Settings, Setup>()
  return async (env: Env, waitUntil: Scope['waitUntil']): Promise<Setup> => {
    const settings = await loadSettings(env, waitUntil)
    const kept = known.get(settings)
    if (kept) return kept
    const loaded = await host.load(env, settings, waitUntil)
    const { log, handlers } = loaded
    const setup = { settings, log, handlers, extensions: extensionsOf(loaded, settings, delegate) }
    known.set(settings, setup)
    return setup
  }
}
