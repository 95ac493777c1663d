// One master has one identifier by the time that the delegate and the caches see it.
import type { Scope } from '../contracts/scope.ts'
import { parseSchemeMap } from '../settings/scheme-map.ts'
import { notFound } from '../storage/failures.ts'
import { isWebUrl } from './allow-list.ts'
import { climbs } from './keys.ts'

const RULES = ['preAuthorize', 'authorize', 'getRedactions', 'getOverlay', 'getMetadata'] as const

/** The bytes of one UTF-8 character, or any other single byte. */
const ESCAPE = /%[CD].%[89AB].|%E.(?:%[89AB].){2}|%F.(?:%[89AB].){3}|%../g

/** Whether identifiers may be fetched as URLs while a delegate decides by their text. */
export function judgesUrls({ settings, extensions: { delegate } }: Scope): boolean {
  const overHttp = settings['source.delegate'] || /^(Http|AzureStorage)Source$/.test(settings['source.static'])
  return overHttp && RULES.some((method) => delegate?.[method] !== undefined)
}

/** Only what would end the path, start an escape or be dropped by a URL parser stays encoded. */
function decodeCharacter(escaped: string): string {
  try {
    const character = decodeURIComponent(escaped)
    return /[%?#\p{Cc}]/u.test(character) ? escaped : character
  } catch {
    return escaped
  }
}

function canonicalUrl(url: URL): string {
  const path = url.pathname
    .replace(/%([0-9a-f]{2})?/gi, (_escape, hex = '25') => `%${hex.toUpperCase()}`)
    .replace(ESCAPE, decodeCharacter)
    .normalize()
    .replace(/[/\\]+/g, '/')
    .replace(/ $/, '%20')
  if (url.username || url.password || climbs(path)) throw notFound()
  return `${url.protocol}//${url.host.replace(/\.+(?=$|:)/, '')}${path}${url.search}`
}

/**
 * The one spelling of a decoded identifier, without page or scale constraint: NFC, and for a URL the form that
 * docs/reference/sources.md describes. It is its own result. Throws a 404 for a URL that has no such form.
 *
 * @example
 * canonicalIdentifier('HTTPS://example.org:443/a/./b%5Fc.tif#', scope) // 'https://example.org/a/b_c.tif'
 */
export function canonicalIdentifier(identifier: string, scope: Scope): string {
  const text = identifier.normalize()
  if (!text.includes(':')) return text
  // RFC 8089 lets a file URL have two slashes or three.
  if (/^file:\/\/[^/]/.test(text) && parseSchemeMap(scope.settings['rais.scheme_map']).has('file'))
    return text.replace('//', '///')
  const url = judgesUrls(scope) ? URL.parse(text) : null
  return isWebUrl(url) ? canonicalUrl(url) : text
}
