import type { CacheUse, Scope } from '../contracts/scope.ts'
import type { Settings } from '../settings/schema.ts'

const NORMAL: CacheUse = { read: true, write: true }
const RECACHE: CacheUse = { read: false, write: true }
const BYPASS: CacheUse = { read: false, write: false }

/** What the `?cache=` parameter of `url` lets the caches do. */
export function cacheUseOf(url: URL, settings: Settings): CacheUse {
  if (!url.search || !settings['cache.server.query_override.enabled']) return NORMAL
  const value = url.searchParams.get('cache')
  if (value === 'nocache' || value === 'false') return BYPASS
  return value === 'recache' ? RECACHE : NORMAL
}

interface Audience {
  /** The response depends on who asked, so no shared cache may keep it. */
  readonly personal: boolean
  /** When the client's access ends, in seconds since 1970. */
  readonly until?: number
}

/** The Cache-Control of a successful response. */
export function clientCacheControl({ settings, cache }: Scope, audience: Audience): string | undefined {
  const { personal, until = Infinity } = audience
  if (!cache.write || !settings['cache.client.enabled']) return personal ? 'private' : undefined
  const isPublic = !personal && settings['cache.client.public']
  const sharedMaxAge = !personal && settings['cache.client.shared_max_age']
  const directives = [
    `max-age=${Math.max(0, Math.min(settings['cache.client.max_age'], Math.floor(until - Date.now() / 1000)))}`,
    sharedMaxAge && `s-maxage=${sharedMaxAge}`,
    isPublic ? 'public' : (personal || settings['cache.client.private']) && 'private',
    settings['cache.client.no_cache'] && 'no-cache',
    settings['cache.client.no_store'] && 'no-store',
    settings['cache.client.must_revalidate'] && 'must-revalidate',
    settings['cache.client.proxy_revalidate'] && 'proxy-revalidate',
    settings['cache.client.no_transform'] && 'no-transform',
  ]
  return directives.filter(Boolean).join(', ')
}
