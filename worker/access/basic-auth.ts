import { createHash, timingSafeEqual } from 'node:crypto'
import { HttpError } from '../errors.ts'
import type { Settings } from '../settings/schema.ts'

export interface BasicCredentials {
  readonly username: string
  readonly secret: string
}

const hashed = (value: string | Uint8Array) => createHash('sha256').update(value).digest()

/**
 * Compares in a time that depends on neither value's content. Hashing first hides their lengths too.
 *
 * @example
 * sameSecret(context.requestHeaders['x-token'] ?? '', env.TOKEN)
 */
export const sameSecret = (given: string | Uint8Array, expected: string | Uint8Array): boolean =>
  timingSafeEqual(hashed(given), hashed(expected))

/** Whether the request carries these credentials (RFC 7617). A blank secret matches nothing. */
export function hasBasicCredentials(request: Request, { username, secret }: BasicCredentials): boolean {
  const [, encoded = ''] = /^Basic +([A-Za-z0-9+/]+=*)$/i.exec(request.headers.get('Authorization') ?? '') ?? []
  return sameSecret(Buffer.from(encoded, 'base64'), `${username}:${secret}`) && secret !== ''
}

/** Throws a 401 with a challenge unless the request carries these credentials. */
export function requireBasicAuth(request: Request, credentials: BasicCredentials & { readonly realm: string }): void {
  if (hasBasicCredentials(request, credentials)) return
  const headers = { 'WWW-Authenticate': `Basic realm="${credentials.realm}", charset="UTF-8"` }
  throw new HttpError(401, 'This needs a user name and password', { headers })
}

/** Applies `endpoint.public.auth.basic.*`. */
export function requirePublicAuth(request: Request, settings: Settings): void {
  if (!settings['endpoint.public.auth.basic.enabled']) return
  const username = settings['endpoint.public.auth.basic.username']
  requireBasicAuth(request, { realm: 'Edgeloupe', username, secret: settings['endpoint.public.auth.basic.secret'] })
}
