// Signed access: a JWT that says what its holder may see, and until when. This file makes and reads the tokens.
import type { SignedAccess } from '../contracts/delegate.ts'
import { HttpError } from '../errors.ts'
import type { ScaleConstraint } from '../iiif/subject.ts'
import { parseSigningKeys } from '../settings/signing-keys.ts'
import { type Claims, genuineClaims, nowInSeconds, signClaims } from './jwt.ts'

const MAX_TOKEN_LENGTH = 8192
/** The year 5138. A later time was meant in milliseconds, and would never come. */
const LATEST_EXPIRY = 1e11
/** Ours, then the registered ones that JWT libraries add by themselves. */
const CLAIMS = ['exp', 'identifier', 'prefix', 'scale', 'sub', 'nbf', 'iat', 'iss', 'aud', 'jti']

export interface SignAccessOptions {
  /** A key of `endpoint.public.auth.signed.keys`. Of a whole list, the first signs. */
  readonly key: string
  /** The one identifier that the token opens, with all its pages. */
  readonly identifier?: string
  /** Or the start of every identifier that it opens. End a folder's name with a slash. */
  readonly prefix?: string
  /** When the token ends: a date, or a number of seconds from now. */
  readonly expires: Date | number
  /** The largest scale, as numerator and denominator. */
  readonly scale?: readonly [number, number]
  /** Who it is for. The delegate sees this, and so can anyone who has the token. */
  readonly subject?: string
}

function scaleOf(claim: unknown): ScaleConstraint | null {
  if (claim === undefined || claim === null) return null
  const [n, d] = (typeof claim === 'string' && /^(\d{1,9}):(\d{1,9})$/.exec(claim)?.slice(1).map(Number)) || []
  if (n >= 1 && n <= d) return [n, d]
  throw new RangeError('its scale must be such as 1:2, above 0 and at most 1')
}

/** Throws a RangeError unless the claims say one clear thing. A misspelt `scale` must not give the full size. */
function accessOf(claims: Claims): SignedAccess {
  const { exp, identifier = null, prefix = null, sub } = claims
  if (Object.keys(claims).some((name) => !CLAIMS.includes(name)))
    throw new RangeError(`it may have no other claims than ${CLAIMS.join(', ')}`)
  if (typeof exp !== 'number' || !(exp < LATEST_EXPIRY))
    throw new RangeError('it needs an expiry, in seconds since 1970')
  const common = { expires: exp, scale: scaleOf(claims.scale), subject: sub ? String(sub) : null }
  if (typeof identifier === 'string' && identifier && prefix === null) return { ...common, identifier, prefix }
  if (typeof prefix === 'string' && identifier === null) return { ...common, identifier, prefix }
  throw new RangeError('it needs either an identifier or a prefix')
}

/**
 * A token for signed access, which goes between the server's root and the rest of a URL, after `/signed/`.
 *
 * @example
 * const token = await signAccess({ key: env.SIGNING_KEY, identifier: 'letters/7.jp2', expires: 3600 })
 * const service = `https://iiif.example.org/signed/${token}/iiif/3/letters%2F7.jp2`
 */
export async function signAccess(options: SignAccessOptions): Promise<string> {
  const { key = '', identifier, prefix, expires, scale, subject } = options
  try {
    const exp = Math.floor(expires instanceof Date ? expires.getTime() / 1000 : nowInSeconds() + expires)
    const claims = { exp, identifier, prefix, scale: scale?.join(':'), sub: subject }
    accessOf(claims)
    if (exp <= nowInSeconds()) throw new RangeError('its expiry has passed')
    const token = await signClaims(claims, firstKey(key))
    if (token.length > MAX_TOKEN_LENGTH) throw new RangeError(`it would be over ${MAX_TOKEN_LENGTH} characters long`)
    return token
  } catch (error) {
    throw error instanceof RangeError ? new RangeError(`The token cannot be made: ${error.message}`) : error
  }
}

function firstKey(list: string): string {
  try {
    const [key] = parseSigningKeys(list)
    if (key) return key
  } catch (error) {
    throw new RangeError(`the key ${(error as Error).message}`)
  }
  throw new RangeError('the key is blank')
}

/** What a token grants. Throws a 403, which never quotes it, unless it is genuine and in date. */
export async function readAccess(token: string, keyList: string): Promise<SignedAccess> {
  const refusal = (reason: string) => new HttpError(403, `This signed link ${reason}`)
  const claims = token.length <= MAX_TOKEN_LENGTH && (await genuineClaims(token, parseSigningKeys(keyList)))
  if (!claims) throw refusal('is not valid: it is incomplete, or was made with a key that this server does not have')
  let access: SignedAccess
  try {
    access = accessOf(claims)
  } catch (error) {
    throw refusal(`is not valid: ${(error as Error).message}`)
  }
  if (access.expires <= nowInSeconds()) throw refusal('has expired')
  if (!(Number(claims.nbf ?? 0) <= nowInSeconds())) throw refusal('is not valid yet')
  return access
}
