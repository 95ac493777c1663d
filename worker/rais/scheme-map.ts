import { parseSchemeMap } from '../config/scheme-map.ts'
import { fileAtUrl } from '../sources/by-url.ts'
import { refuseRespelling, safeKey } from '../sources/keys.ts'
import type { Source } from '../sources/source.ts'

/** Serves identifiers such as `acme://x.jp2` from the prefix that `list` gives their scheme. */
export function schemeMapSource(list: string): Source {
  const prefixes = parseSchemeMap(list)
  return {
    name: 'scheme map',
    locate(identifier, scope) {
      const [, scheme = '', path] = /^([^:/]+):\/\/(.*)$/s.exec(identifier) ?? []
      const prefix = prefixes.get(scheme)
      if (!prefix) return undefined
      refuseRespelling(prefix, path)
      return fileAtUrl(prefix + safeKey(path), scope)
    },
  }
}
