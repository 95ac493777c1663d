import type { Scope } from '../contracts/scope.ts'
import type { Source } from '../contracts/source.ts'
import { parseSchemeMap } from '../settings/scheme-map.ts'
import { fileAtUrl, listAtUrl } from '../sources/by-url.ts'
import { refuseRespelling, safeKey } from '../sources/keys.ts'
import { cannotList } from '../sources/listing.ts'

/** A deployment has no folder. What is served from one locally is uploaded to the MASTERS bucket. */
const amongMasters = (prefix: string, { env, settings }: Scope): string =>
  env.FILES && settings['source.static'] !== 'R2Source' ? prefix : prefix.replace(/^file:\/+/i, 'r2://MASTERS/')

/** Serves identifiers such as `acme://x.jp2` from the prefix that `list` gives their scheme. */
export function schemeMapSource(list: string): Source {
  const prefixes = parseSchemeMap(list)
  function mapped(identifier: string, scope: Scope) {
    const [, scheme = '', path] = /^([^:/]+):\/\/(.*)$/s.exec(identifier) ?? []
    const prefix = prefixes.get(scheme)
    if (!prefix) return undefined
    // A file URL has no host, and so three slashes (RFC 8089).
    const key = scheme === 'file' ? path.replace(/^\//, '') : path
    refuseRespelling(prefix, key)
    return { storage: amongMasters(prefix, scope), key }
  }
  return {
    name: 'scheme map',
    locate(identifier, scope) {
      const place = mapped(identifier, scope)
      return place && fileAtUrl(place.storage + safeKey(place.key), scope)
    },
    async list(request, scope) {
      const place = mapped(request.prefix, scope)
      if (!place) return undefined
      const listing = listAtUrl({ ...request, prefix: place.storage + place.key }, scope)
      if (!listing.page) throw cannotList()
      const { files, folders, cursor } = await listing.page
      const named = (key: string) => request.prefix + key.slice(listing.key.length)
      return {
        files: files.map((file) => ({ ...file, identifier: named(file.identifier) })),
        folders: folders?.map(named),
        cursor,
      }
    },
  }
}
