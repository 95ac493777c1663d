import type { StoredFile } from '../contracts/file.ts'
import type { Scope } from '../contracts/scope.ts'
import { digest } from '../digest.ts'
import { HttpError } from '../errors.ts'
import type { Rules } from '../iiif/rules.ts'
import type { ApiVersion } from '../iiif/version.ts'
import { MemoryCache } from '../runtime/memory-cache.ts'
import { locate } from '../sources/locate.ts'
import { withRetries } from '../storage/failures.ts'

const MAX_BYTES = 65_536
const FRESH_MS = 60_000

/** What an `{image}-info.json` file, which is an Image API 2 document, says. */
export interface InfoOverride {
  /** Those of `width`, `height`, `sizes`, `tiles` and `profile` that it has. */
  readonly keys: Readonly<Record<string, unknown>>
  readonly limits: { readonly maxWidth: number; readonly maxHeight: number; readonly maxArea: number }
}

const known = new MemoryCache<{ override?: InfoOverride; readAt: number }>('info overrides', 1_000_000)

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value)
const isCount = (value: unknown): value is number => Number.isSafeInteger(value) && (value as number) > 0
const isSizes = (value: unknown) => Array.isArray(value) && value.every((size) => isCount(size?.width))

const CHECKS = { width: isCount, height: isCount, sizes: isSizes, tiles: isSizes, profile: Array.isArray }

function parseOverride(text: string): InfoOverride {
  const document: unknown = JSON.parse(text)
  if (!isObject(document)) throw new Error('it is not a JSON object')
  const present = Object.entries(CHECKS).filter(([key]) => document[key] != null)
  for (const [key, isValid] of present) if (!isValid(document[key])) throw new Error(`its ${key} is not valid`)
  const profile = [document.profile].flat().find(isObject) ?? {}
  const limit = (value: unknown) => (isCount(value) ? value : undefined)
  const maxWidth = limit(profile.maxWidth) ?? Infinity
  return {
    keys: Object.fromEntries(present.map(([key]) => [key, document[key]])),
    limits: { maxWidth, maxHeight: limit(profile.maxHeight) ?? maxWidth, maxArea: limit(profile.maxArea) ?? Infinity },
  }
}

async function readOverride(file: StoredFile, identifier: string, { signal, log }: Scope) {
  const { size, bytes } = await withRetries(signal, () => file.read({ offset: 0, length: MAX_BYTES }, { signal }))
  try {
    if (size > MAX_BYTES) throw new Error(`it is larger than ${MAX_BYTES} bytes`)
    return parseOverride(new TextDecoder().decode(bytes))
  } catch (error) {
    log.warn(`Ignoring ${identifier}-info.json: ${error instanceof SyntaxError ? 'it is not JSON' : error}`)
    return undefined
  }
}

// Any other failure fails the request, as the file may hold limits.
function unlessMissing(error: unknown): undefined {
  if (error instanceof HttpError && error.status === 404) return undefined
  throw error
}

/** The override of an image, if they are turned on and it has one. Present or not, it is remembered for a minute. */
export async function infoOverrideOf(identifier: string, scope: Scope): Promise<InfoOverride | undefined> {
  if (!scope.settings['rais.info_overrides']) return undefined
  const file = await locate(`${identifier}-info.json`, scope).catch(unlessMissing)
  if (!file) return undefined
  const key = digest(file.location)
  const kept = scope.cache.read ? known.get(key) : undefined
  if (kept && Date.now() - kept.readAt < FRESH_MS) return kept.override
  const override = await readOverride(file, identifier, scope).catch(unlessMissing)
  if (scope.cache.write) known.set(key, { override, readAt: Date.now() }, 4 * JSON.stringify(override ?? '').length)
  return override
}

export const forgetInfoOverrides = (): void => known.clear()

/** An override can only tighten the server's own limits. */
export function overriddenRules(rules: Rules, override: InfoOverride | undefined): Rules {
  if (!override) return rules
  const { maxWidth, maxHeight, maxArea } = override.limits
  return {
    ...rules,
    maxWidth: Math.min(rules.maxWidth, maxWidth),
    maxHeight: Math.min(rules.maxHeight, maxHeight),
    maxPixels: Math.min(rules.maxPixels, maxArea),
  }
}

/** The keys to lay over a computed info.json. Sizes and tiles that the file leaves out are not offered. */
export function overriddenKeys(version: ApiVersion, override: InfoOverride | undefined): Record<string, unknown> {
  if (!override || version === 1) return {}
  const { profile, ...shared } = override.keys
  return { sizes: undefined, tiles: undefined, ...shared, ...(version === 2 && profile ? { profile } : {}) }
}
