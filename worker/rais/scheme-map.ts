import type { Scope } from '../contracts/scope.ts'
import type { Source } from '../contracts/source.ts'
import { parseSchemeMap } from '../settings/scheme-map.ts'
import { fileAtUrl } from '../sources/by-url.ts'
import { refuseRespelling, safeKey } from '../sources/keys.ts'

/** A deployment has no folder. What is served from one locally is uploaded to the MASTERS bucket. */
const amongMasters = (prefix: string, { env, settings }: Scope): string =>
  env.FILES && settings['source.static'] !== 'R2Source' ? prefix : prefix.replace(/^file:\/+/i, 'r2://MASTERS/')

/** Serves identifiers such as `acme://x.jp2` from the prefix that `list` gives their scheme. */
export function schemeMapSource(list: string): Source {
  const prefixes = parseSchemeMap(list)
  return {
    name: 'scheme map',
    locate(identifier, scope) {
      const [, scheme = '', path] = /^([^:/]+):\/\/(.*)$/s.exec(identifier) ?? []
      const prefix = prefixes.get(scheme)
      if (!prefix) return undefined
      // A file URL has no host, and so three slashes (RFC 8089).
      const key = scheme === 'file' ? path.replace(/^\//, '') : path
      refuseRespelling(prefix, key)
      return fileAtUrl(amongMasters(prefix, scope) + safeKey(key), scope)
    },
  }
}
