import type { DelegateContext } from '../contracts/delegate.ts'
import type { Scope } from '../contracts/scope.ts'

/** The request that a delegate is consulted about. */
export interface ClientRequest {
  readonly request: Request
  /** The public URL of the server's root. */
  readonly baseUri: string
  readonly requestUri: string
  /** The request asks whether pixels would be given, and gets none. */
  readonly probe?: boolean
}

/** The part of the context that the server fills in as it learns. */
export type Facts = Omit<
  DelegateContext,
  Exclude<keyof ClientRequest, 'request' | 'probe'> | Personal | 'localUri' | 'env'
>
type Personal = 'clientIp' | 'cookies' | 'requestHeaders' | 'accessToken'

function cookiesOf(headers: Headers): Record<string, string> {
  const cookies: Record<string, string> = Object.create(null)
  for (const pair of headers.get('Cookie')?.split(';') ?? []) {
    const [name, value] = pair.split(/=(.*)/s, 2)
    // The first of a name is the one with the longest path (RFC 6265 section 5.4).
    if (value !== undefined) cookies[name.trim()] ??= value.trim().replace(/^"(.*)"$/s, '$1')
  }
  return cookies
}

/** What tells one user from another, for a delegate that goes through all the headers. */
const CREDENTIALS = ['authorization', 'cookie']

function headerMap(headers: Headers, onRead: (...names: string[]) => void): Record<string, string> {
  function read(name: string | symbol) {
    if (typeof name === 'symbol') return name
    if (/^[\w-]+$/.test(name)) onRead(name.toLowerCase())
    return name.toLowerCase()
  }
  return new Proxy(Object.assign(Object.create(null), Object.fromEntries(headers)), {
    get: (map, name) => map[read(name)],
    has: (map, name) => read(name) in map,
    getOwnPropertyDescriptor: (map, name) => Object.getOwnPropertyDescriptor(map, read(name)),
    ownKeys(map) {
      onRead(...CREDENTIALS)
      return Object.keys(map)
    },
  })
}

/**
 * A context that calls `onPersonal` whenever something about the client is read, with the headers that it came from.
 * Without a client, as in the control panel's inspector, each URL is the root's.
 */
export function createContext(
  { env, settings }: Scope,
  client: ClientRequest | undefined,
  onPersonal: (...headerNames: string[]) => void,
) {
  const headers = (...names: string[]) => {
    onPersonal(...names)
    return client?.request.headers ?? new Headers()
  }
  // A lookup that parses a URL must not fail for want of a request.
  const root = client?.baseUri ?? (settings.base_uri.replace(/\/+$/, '') || 'http://localhost')
  const context: Omit<DelegateContext, 'env' | 'signedAccess' | 'ticket'> = {
    identifier: '',
    pageNumber: null,
    scaleConstraint: [1, 1],
    baseUri: root,
    requestUri: client?.requestUri ?? root,
    localUri: client?.request.url ?? root,
    fullSize: null,
    uprightSize: null,
    pageCount: null,
    metadata: null,
    operations: [],
    outputFormat: null,
    resultingSize: null,
    get clientIp() {
      const forwarded = settings['http.trust_forwarded'] && headers().get('X-Forwarded-For')?.split(',')[0].trim()
      return forwarded || headers().get('CF-Connecting-IP')
    },
    get cookies() {
      return cookiesOf(headers('cookie'))
    },
    get requestHeaders() {
      return headerMap(headers(), onPersonal)
    },
    get accessToken() {
      const authorization = headers(...(client?.probe ? ['authorization'] : [])).get('Authorization')
      return (client?.probe && /^Bearer +(\S+)$/i.exec(authorization ?? '')?.[1]) || null
    },
  }
  // These are not enumerable, so that logging the context shows no secret.
  const unset = { value: null, writable: true }
  return Object.defineProperties(context, {
    env: { value: env },
    signedAccess: unset,
    ticket: unset,
  }) as DelegateContext
}
