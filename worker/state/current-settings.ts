import type { Env } from '../contracts/scope.ts'
import { HttpError } from '../errors.ts'
import { budget, MB } from '../runtime/budget.ts'
import { readEnvironment } from '../settings/environment.ts'
import { fields, type Settings } from '../settings/schema.ts'
import { layeredSettings } from './layers.ts'
import { refreshState, sharedState } from './shared-state.ts'

const resolved = new WeakMap<Env, { stored: object; settings: Settings }>()

const warned = new Set<string>()

/** A misspelt lock would leave the images public, so it stops the server. Any other slip is only logged. */
function checkSpelling(env: Env): void {
  for (const { key, message } of readEnvironment(env).slips) {
    if (fields[key].restricts) throw new Error(message)
    if (!warned.has(message)) console.warn(message)
    warned.add(message)
  }
}

/** The settings as this isolate knows them, without looking for newer ones. */
export function currentSettings(env: Env): Settings {
  const stored = sharedState().settings
  const known = resolved.get(env)
  if (known?.stored === stored) return known.settings
  try {
    if (!known) checkSpelling(env)
    const settings = layeredSettings(stored, env)
    budget.limit = settings['memory.budget_megabytes'] * MB
    resolved.set(env, { stored, settings })
    return settings
  } catch (error) {
    throw new HttpError(500, `The server is misconfigured: ${(error as Error).message}`)
  }
}

/** The settings in force. The same object comes back until one of them changes. */
export async function loadSettings(env: Env, waitUntil: (work: Promise<unknown>) => void): Promise<Settings> {
  await refreshState(env, currentSettings(env)['cache.server.refresh_seconds'] * 1000, waitUntil)
  return currentSettings(env)
}
