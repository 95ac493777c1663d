import type { DelegateContext } from '../../contracts/delegate.ts'
import { digest } from '../../digest.ts'
import { genuineClaims, nowInSeconds, signClaims } from '../jwt.ts'

export const COOKIE = 'edgeloupe_terms'

/**
 * How a client shows that it has agreed. A cookie opens pixels; a token, which any viewer can read, opens info.json and
 * the probe; a ticket opens the pixels of one image. None passes for another.
 */
type Use = 'cookie' | 'token' | 'ticket'

export type Proofs = ReturnType<typeof proofsUnder>

/** Makes and checks the proofs of one request. */
export function proofsUnder(key: string, context: DelegateContext<unknown>) {
  const imageOf = (use: Use) => (use === 'ticket' ? digest(context.identifier) : undefined)
  const shown = (use: Use) =>
    use === 'cookie' ? context.cookies[COOKIE] : use === 'token' ? context.accessToken : context.ticket

  /** When the client's proof ends, or ended, if it is genuine. */
  async function expiryOf(use: Use): Promise<number | undefined> {
    const text = shown(use)
    const claims = text ? await genuineClaims(text, [key]) : undefined
    return claims?.use === use && claims.image === imageOf(use) ? Number(claims.exp) : undefined
  }

  return {
    shown,
    expiryOf,
    holds: async (use: Use) => ((await expiryOf(use)) ?? 0) > nowInSeconds(),
    issue: (use: Use, exp: number) => signClaims({ use, exp, image: imageOf(use) }, key),
    /** Stands for this browser on one viewer's site, and shows nothing of either. */
    browserOn: (origin: string) => digest(key, context.clientIp, context.requestHeaders['user-agent'], origin),
  }
}
