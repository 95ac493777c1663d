import type { Env } from '../contracts/scope.ts'
import { environmentSettings } from '../settings/environment.ts'
import { environmentName, fields, parseSetting, type Settings } from '../settings/schema.ts'
import type { RejectedChange } from './coordination.ts'
import { currentKey, layeredSettings } from './layers.ts'

/** Shown in place of a secret that is set. Sent back, it leaves the secret as it is. */
export const MASK = '********'

const MAX_VALUE_LENGTH = 16_384

const LOCKS = [
  ['endpoint.api.enabled', 'endpoint.api.secret'],
  ['endpoint.admin.enabled', 'endpoint.admin.secret'],
  ['endpoint.public.auth.basic.enabled', 'endpoint.public.auth.basic.secret'],
]

type Values = Readonly<Record<string, string | number | boolean>>

export function maskedSettings(settings: Settings): Values {
  const shown = ([key, value]: [string, Values[string]]) => [key, value && fields[key].kind === 'secret' ? MASK : value]
  return Object.fromEntries(Object.entries(settings).map(shown))
}

/** The stored settings after `changes`, or what is wrong with them. Only differences from the defaults are stored. */
export function changedSettings(
  stored: Readonly<Record<string, string>>,
  changes: Readonly<Record<string, string | null>>,
  env: Env,
): { readonly settings: Record<string, string> } | RejectedChange {
  const fixed = environmentSettings(env)
  const next = new Map(Object.entries(stored).map(([key, text]) => [currentKey(key), text]))
  const invalid = new Map<string, string>()
  const conflicts = new Map<string, string>()
  for (const [name, text] of Object.entries(changes)) {
    const key = currentKey(name)
    try {
      if (text && text.length > MAX_VALUE_LENGTH) throw new Error(`${key} is over ${MAX_VALUE_LENGTH} characters long`)
      if (text === null && next.delete(key)) continue
      const value = parseSetting(key, text ?? '')
      if (text === null || (text === MASK && fields[key].kind === 'secret')) continue
      if (key in fixed) {
        if (value !== parseSetting(key, fixed[key]))
          conflicts.set(key, `${key} is fixed by the environment variable ${environmentName(key)}`)
      } else if (value === fields[key].default) next.delete(key)
      else next.set(key, text)
    } catch (error) {
      invalid.set(key, (error as Error).message)
    }
  }

  const settings = Object.fromEntries(next)
  const [before, after]: Values[] = [stored, settings].map((layer) => layeredSettings(layer, env))
  for (const [lock, secret] of LOCKS) {
    const keyless = (values: Values) => values[lock] && !String(values[secret]).trim()
    if (keyless(after) && !keyless(before)) invalid.set(secret, `${secret} cannot be blank while ${lock} is true`)
  }
  if (invalid.size + conflicts.size === 0) return { settings }
  return { status: invalid.size > 0 ? 400 : 409, errors: Object.fromEntries([...invalid, ...conflicts]) }
}
