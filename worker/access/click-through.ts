import type { Delegate, DelegateContext } from '../contracts/delegate.ts'
import type { Env } from '../contracts/scope.ts'
import { type Proofs, proofsUnder } from './click-through/proofs.ts'
import { serveService, servicesOf, type Terms } from './click-through/services.ts'

export interface ClickThroughOptions<Bindings> extends Partial<Terms> {
  readonly label: Terms['label']
  readonly note: Terms['note']
  /** The key that signs cookies and tokens: at least 16 characters, from a secret. */
  secret(env: Bindings): string
}

const MIN_SECRET_LENGTH = 16

/**
 * Delegate methods that show images only to people who have agreed to some terms, or who have a signed link. They
 * speak IIIF Authentication API 1.0 and Authorization Flow 2.0.
 *
 * @example
 * export default clickThrough({ label: 'Terms of use', note: 'For study only.', secret: (env) => String(env.TERMS_KEY) })
 */
export function clickThrough<Bindings = Env>(options: ClickThroughOptions<Bindings>) {
  const { label, note, confirmLabel = 'I agree', language = 'en', seconds = 8 * 3600, auth1 = true } = options
  const terms = { label, note, confirmLabel, language, seconds, auth1 }
  type Context = DelegateContext<Bindings>

  function proofsOf(context: Context): Proofs {
    const key = options.secret(context.env)
    if (typeof key === 'string' && key.length >= MIN_SECRET_LENGTH) return proofsUnder(key, context)
    throw new RangeError(`The click-through secret needs at least ${MIN_SECRET_LENGTH} characters`)
  }

  return {
    async authorize(context: Context) {
      if (context.signedAccess) return true
      const proofs = proofsOf(context)
      const agreed = await proofs.holds(context.ticket ? 'ticket' : context.accessToken ? 'token' : 'cookie')
      return agreed || { status_code: 401, challenge: 'Cookie realm="Terms of use"' }
    },

    getAccessServices: ({ baseUri, signedAccess }: Context) => (signedAccess ? [] : servicesOf(terms, baseUri)),

    /** A viewer that shows a token may be one whose tiles carry no cookie. */
    async getTicket(context: Context) {
      const proofs = proofsOf(context)
      const expiry = await proofs.expiryOf('token')
      return expiry ? proofs.issue('ticket', expiry) : undefined
    },

    serveAccessService: (request: Request, context: Context) =>
      serveService({ request, context, terms, proofs: () => proofsOf(context) }),
  } satisfies Delegate<Bindings>
}
