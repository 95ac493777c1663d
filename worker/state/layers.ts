import type { Env } from '../contracts/scope.ts'
import { environmentSettings } from '../settings/environment.ts'
import { fields, parseSetting, resolveSettings, type Settings } from '../settings/schema.ts'

type Texts = Readonly<Record<string, string>>

/** The present name of a key that may be an older one. */
export const currentKey = (key: string): string =>
  Object.hasOwn(fields, key) ? key : (Object.keys(fields).find((name) => fields[name].aliases?.includes(key)) ?? key)

function isUsable([key, text]: string[]): boolean {
  try {
    parseSetting(key, text)
    return true
  } catch (error) {
    console.warn(`A stored setting is ignored: ${(error as Error).message}`)
    return false
  }
}

/**
 * The environment over the stored settings over the defaults. Another release may have stored a key or value that
 * this one does not know. That one is skipped: an error would also shut the API that can correct it.
 */
export function layeredSettings(stored: Texts, env: Env): Settings {
  const usable = Object.entries(stored)
    .map(([key, text]) => [currentKey(key), text])
    .filter(isUsable)
  return resolveSettings({ ...Object.fromEntries(usable), ...environmentSettings(env) })
}
