import { sign, verify } from 'hono/jwt'

export type Claims = Readonly<Record<string, unknown>>

export const nowInSeconds = (): number => Math.floor(Date.now() / 1000)

// Given text, Hono would take a key with the word PRIVATE or PUBLIC in it for a PEM file.
const imported = (key: string) =>
  crypto.subtle.importKey('raw', Buffer.from(key), { name: 'HMAC', hash: 'SHA-256' }, false, ['sign', 'verify'])

export const signClaims = async (claims: Claims, key: string): Promise<string> =>
  sign(claims, await imported(key), 'HS256')

/** The claims of a token that one of the keys signed with HS256. Its times are left to the caller. */
export async function genuineClaims(token: string, keys: readonly string[]): Promise<Claims | undefined> {
  for (const key of keys) {
    const options = { alg: 'HS256', exp: false, nbf: false, iat: false } as const
    const claims = await verify(token, await imported(key), options).catch(() => undefined)
    if (claims) return claims
  }
  return undefined
}
