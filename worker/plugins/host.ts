import type { Env } from '../contracts/scope.ts'
import { mountsOf } from '../http/mounts.ts'
import { compatibility } from '../settings/groups/compatibility.ts'
import type { SettingKey, Settings } from '../settings/schema.ts'
import { type Loaded, loadPlugins, tearDown } from './load.ts'
import { checkPlugins, hooksOf, type Plugin } from './plugin.ts'

/** The settings that loading depends on. Other changes leave the plugins running. */
function signatureOf(settings: Settings): string {
  const keys = Object.keys(compatibility.fields).filter((key) => key.startsWith('plugins')) as SettingKey[]
  const prefixes = mountsOf(settings).map(({ prefix }) => prefix)
  return JSON.stringify([keys.map((key) => settings[key]), prefixes, settings['log.application.level']])
}

/** Keeps one server's plugins loaded. Workers allow no I/O at start-up, so loading waits for the first request. */
export class PluginHost {
  readonly #own: readonly Plugin[]
  #loaded?: Loaded
  #latest?: { signature: string; loading: Promise<Loaded> }

  constructor(own: readonly Plugin[]) {
    checkPlugins(own)
    this.#own = [...own]
  }

  get active(): { name: string; hooks: string[] }[] {
    return this.#loaded?.plugins.map((plugin) => ({ name: plugin.name, hooks: hooksOf(plugin) })) ?? []
  }

  load(env: Env, settings: Settings, waitUntil: (work: Promise<unknown>) => void): Promise<Loaded> {
    const signature = signatureOf(settings)
    if (this.#latest?.signature === signature) return this.#latest.loading
    const loading = this.teardown().then(async () => {
      this.#loaded = await loadPlugins(this.#own, env, settings)
      return this.#loaded
    })
    this.#latest = { signature, loading }
    // Other requests wait for this too, so it must outlive the one that began it.
    waitUntil(
      loading.catch(() => {
        if (this.#latest?.loading === loading) this.#latest = undefined
      }),
    )
    return loading
  }

  async teardown(): Promise<void> {
    const loading = this.#latest?.loading
    this.#latest = undefined
    await loading?.then(tearDown, () => {})
  }
}
