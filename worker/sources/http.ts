import type { StoredFile } from '../contracts/file.ts'
import type { Scope } from '../contracts/scope.ts'
import { BadAnswer, expect, optional, optionalText, record, text } from '../delegate/answers.ts'
import type { DelegateCaller } from '../delegate/caller.ts'
import type { Method } from '../delegate/methods.ts'
import { digest } from '../digest.ts'
import { HttpError } from '../errors.ts'
import type { Settings } from '../settings/schema.ts'
import { notFound } from '../storage/failures.ts'
import { decodedPath, isAllowed, isWebUrl } from './allow-list.ts'
import { judgesUrls } from './identifier.ts'
import { climbs, encodeKey, refusePastedRespelling, refuseRespelling, safeKey } from './keys.ts'
import { builtInSource, isScripted, lookUp } from './lookup.ts'
import { discard } from './range-response.ts'
import { fetchUncached, remoteFile, type Send } from './remote-file.ts'
import { type BasicLookup, fileIn } from './store.ts'

const MAX_REDIRECTS = 5
const REDIRECT_STATUSES = [301, 302, 303, 307, 308]

interface Resource {
  readonly url: URL
  /** Sent to the URL's own site only. */
  readonly headers?: Readonly<Record<string, string>>
  /** The client chose the URL, so even a redirect within its site must be on the allow-list. */
  readonly untrusted?: boolean
}

const basicAuth = (username = '', secret = ''): Record<string, string> =>
  username || secret ? { authorization: `Basic ${Buffer.from(`${username}:${secret}`).toString('base64')}` } : {}

/** The same origin, or its move from http to https. */
const isSameSite = (from: URL, to: URL) =>
  to.origin === from.origin || (to.protocol === 'https:' && to.hostname === from.hostname && !to.port && !from.port)

/** Follows redirects one by one, checking each, and remembers where they led for the file's later reads. */
function following({ url: first, headers, untrusted }: Resource, allowList: string): Send {
  let settled = first
  return async (range, signal) => {
    let url = settled
    for (let hops = 0; hops <= MAX_REDIRECTS; hops++) {
      const response = await fetchUncached(url, { ...(isSameSite(first, url) && headers), range }, signal)
      if (!REDIRECT_STATUSES.includes(response.status)) {
        settled = response.ok ? url : first
        return response
      }
      discard(response)
      const next = URL.parse(response.headers.get('Location') ?? '', url.href)
      if (!isWebUrl(next) || !(isAllowed(next, allowList) || (!untrusted && isSameSite(first, next))))
        throw new HttpError(403, "The image's storage redirected to a URL that is not in HttpSource.allowed_urls")
      url = next
    }
    throw new HttpError(502, `The image's storage redirected more than ${MAX_REDIRECTS} times`)
  }
}

/** A file on a web server. Credentials in the URL are sent as Basic authentication. */
export function httpFile(resource: Resource, settings: Settings): StoredFile {
  const url = new URL(resource.url)
  const headers = { ...basicAuth(...[url.username, url.password].map(decodeURIComponent)), ...resource.headers }
  Object.assign(url, { username: '', password: '', hash: '' })
  return remoteFile({
    // An origin may answer each set of credentials differently, so they share nothing that is cached.
    location: `${url.href} ${digest(headers)}`,
    send: following({ ...resource, url, headers }, settings['HttpSource.allowed_urls']),
    settings,
    ignoresValidators: settings['HttpSource.ignore_validators'],
  })
}

/** What a URL names: a file, perhaps in another Unicode spelling, or a member of an archive. The query goes with each. */
export function fileAtResource(resource: Resource, scope: Scope): Promise<StoredFile> {
  const path = decodedPath(resource.url, decodeURIComponent)
  function file(key: string): StoredFile {
    const url = new URL(resource.url)
    if (key !== path) url.pathname = encodeKey(key)
    return httpFile({ ...resource, url }, scope.settings)
  }
  return fileIn({ file }, path, scope)
}

/** The URL that a client gave as an identifier, if the allow-list has it. */
export function clientUrl(identifier: string, scope: Scope): Resource {
  const url = URL.parse(identifier)
  if (!isWebUrl(url)) throw notFound()
  // S3 takes a bare plus for a space, which would give `a b` a second name.
  if (judgesUrls(scope)) url.pathname = url.pathname.replaceAll('+', '%2B')
  if (isAllowed(url, scope.settings['HttpSource.allowed_urls'])) return { url, untrusted: true }
  throw new HttpError(403, 'This identifier is a URL that is not in HttpSource.allowed_urls')
}

export function webUrl(answer: unknown, name?: string): URL {
  const url = URL.parse(text(answer, name))
  expect(isWebUrl(url), `${name ?? 'the answer'} must be an http or https URL`)
  return url
}

function headerRecord(answer: unknown): Record<string, string> {
  const pairs = Object.entries(record(answer, 'headers')).map(([name, value]) => [name, text(value, 'each header')])
  try {
    return Object.fromEntries(new Headers(pairs))
  } catch {
    throw new BadAnswer('headers must have valid names and values')
  }
}

function scriptedResource(answer: unknown): Resource {
  if (typeof answer === 'string') return { url: webUrl(answer) }
  const { uri, username, secret, headers } = record(answer)
  const credentials = basicAuth(optionalText(username, 'username'), optionalText(secret, 'secret'))
  return { url: webUrl(uri, 'uri'), headers: { ...credentials, ...optional(headerRecord)(headers) } }
}

/** Parsing a URL resolves its dot segments, so those of the identifier are refused before it can be pasted into one. */
export async function lookUpResource(identifier: string, delegate: DelegateCaller, method: Method): Promise<Resource> {
  if (climbs(identifier)) throw notFound()
  const resource = await lookUp(delegate, method, scriptedResource)
  refusePastedRespelling(resource.url.pathname, encodeURI(identifier.toWellFormed()))
  return resource
}

const configuredHeaders = (settings: Settings) =>
  basicAuth(
    settings['HttpSource.BasicLookupStrategy.auth.basic.username'],
    settings['HttpSource.BasicLookupStrategy.auth.basic.secret'],
  )

/** The basic lookup strategy, where it has a prefix. Its keys leave the prefix out, as that may end in a query. */
export function httpLookup({ settings }: Scope): BasicLookup | undefined {
  const prefix = settings['HttpSource.BasicLookupStrategy.url_prefix']
  if (!prefix || isScripted('HttpSource', settings)) return undefined
  const [, suffix, query] = /^([^?&]*)(.*)$/s.exec(settings['HttpSource.BasicLookupStrategy.url_suffix']) ?? []
  // Normalising gives a bare host its slash, so that an identifier cannot lengthen the host's name or its port.
  const start = new URL(prefix).href
  function file(key: string): StoredFile {
    const path = suffix && key.endsWith(suffix) ? encodeKey(key.slice(0, -suffix.length)) + suffix : encodeKey(key)
    return httpFile({ url: new URL(start + path + query), headers: configuredHeaders(settings) }, settings)
  }
  return { store: { file }, prefix: '', suffix }
}

export const httpSource = builtInSource('HttpSource', async (identifier, scope, delegate) => {
  const { settings } = scope
  if (isScripted('HttpSource', settings))
    return fileAtResource(await lookUpResource(identifier, delegate, 'getHTTPSourceResourceInfo'), scope)
  const lookup = httpLookup(scope)
  if (!lookup) {
    const resource = clientUrl(identifier + settings['HttpSource.BasicLookupStrategy.url_suffix'], scope)
    return fileAtResource({ ...resource, headers: configuredHeaders(settings) }, scope)
  }
  const start = new URL(settings['HttpSource.BasicLookupStrategy.url_prefix'])
  if (!start.search) refuseRespelling(start.href, identifier)
  return fileIn(lookup.store, safeKey(identifier) + lookup.suffix, scope)
})
