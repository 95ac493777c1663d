import { HttpError } from '../errors.ts'
import type { Env } from '../runtime/scope.ts'
import { environmentSettings, resolveSettings, type Settings } from './schema.ts'

const resolved = new WeakMap<Env, Settings>()

/** The settings in force. The same object comes back until one of them changes. */
export async function loadSettings(env: Env, _waitUntil: (work: Promise<unknown>) => void): Promise<Settings> {
  try {
    const settings = resolved.get(env) ?? resolveSettings(environmentSettings(env))
    resolved.set(env, settings)
    return settings
  } catch (error) {
    throw new HttpError(500, `The server is misconfigured: ${(error as Error).message}`)
  }
}
