import { html, raw } from 'hono/html'
import { sign, verify } from 'hono/jwt'
import { serialize } from 'hono/utils/cookie'
import type { Delegate, DelegateContext } from '../contracts/delegate.ts'
import type { Env } from '../contracts/scope.ts'
import { AUTH_CONTEXT } from './auth-flow.ts'

export interface ClickThroughOptions<Bindings> {
  /** The name of the terms. */
  readonly label: string
  /** The terms themselves, as plain text. */
  readonly note: string
  readonly confirmLabel?: string
  /** The language of those texts. */
  readonly language?: string
  /** How long an agreement lasts. */
  readonly seconds?: number
  /** The key that signs cookies and tokens: at least 16 characters, from a secret. */
  secret(env: Bindings): string
}

const COOKIE = 'edgeloupe_terms'
const MIN_SECRET_LENGTH = 16
/** A viewer on another site asks for the images, and browsers send it no other kind of cookie. */
const COOKIE_OPTIONS = { path: '/', httpOnly: true, secure: true, sameSite: 'None' } as const

/** A cookie unlocks pixels and a token, which any viewer can read, only the probe: neither passes for the other. */
type Use = 'cookie' | 'token'

const nowInSeconds = () => Math.floor(Date.now() / 1000)

const inScript = (value: unknown) => JSON.stringify(value).replaceAll('<', '\\u003c')

async function page(title: string, body: unknown, headers: Record<string, string> = {}): Promise<Response> {
  const text = await html`<!doctype html><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>${title}</title><body style="font: 1.1rem/1.5 system-ui; max-width: 36rem; margin: 3rem auto; padding: 0 1rem">${body}`
  return new Response(String(text), { headers: { 'Content-Type': 'text/html;charset=UTF-8', ...headers } })
}

/**
 * Delegate methods that show images only to people who have agreed to some terms, by IIIF Authorization Flow 2.0.
 *
 * @example
 * export default clickThrough({ label: 'Terms of use', note: 'For study only.', secret: (env) => String(env.TERMS_KEY) })
 */
export function clickThrough<Bindings = Env>(options: ClickThroughOptions<Bindings>) {
  const { label, note, confirmLabel = 'I agree', language = 'en', seconds = 8 * 3600 } = options
  type Context = DelegateContext<Bindings>

  function keyOf({ env }: Context): string {
    const key = options.secret(env)
    if (typeof key === 'string' && key.length >= MIN_SECRET_LENGTH) return key
    throw new RangeError(`The click-through secret needs at least ${MIN_SECRET_LENGTH} characters`)
  }

  const issue = (use: Use, exp: number, context: Context) => sign({ use, exp }, keyOf(context), 'HS256')

  /** When a genuine cookie or token ends, or ended. */
  async function expiryOf(use: Use, value: string | null | undefined, context: Context): Promise<number | undefined> {
    const key = keyOf(context)
    const claims = value ? await verify(value, key, { alg: 'HS256', exp: false }).catch(() => undefined) : undefined
    return claims?.use === use ? claims.exp : undefined
  }

  async function agree(request: Request, context: Context): Promise<Response> {
    if (request.method !== 'POST') {
      const form = html`<h1>${label}</h1><p>${note}</p><form method="post"><button>${confirmLabel}</button></form>`
      return page(label, form, { 'Content-Security-Policy': "frame-ancestors 'none'" })
    }
    // Another site must not be able to agree on a visitor's behalf.
    if (request.headers.get('Origin') !== new URL(context.baseUri).origin) return new Response(null, { status: 403 })
    const value = await issue('cookie', nowInSeconds() + seconds, context)
    const cookie = serialize(COOKIE, value, { ...COOKIE_OPTIONS, maxAge: seconds })
    return page(label, html`<p>You can close this tab.</p><script>window.close()</script>`, { 'Set-Cookie': cookie })
  }

  async function tokenMessage(context: Context) {
    const cookie = context.cookies[COOKIE]
    const expiry = await expiryOf('cookie', cookie, context)
    const expiresIn = (expiry ?? 0) - nowInSeconds()
    if (expiry && expiresIn > 0)
      return { type: 'AuthAccessToken2', accessToken: await issue('token', expiry, context), expiresIn }
    const profile = expiry ? 'expiredAspect' : cookie ? 'invalidAspect' : 'missingAspect'
    return { type: 'AuthAccessTokenError2', profile }
  }

  async function postToken(request: Request, context: Context): Promise<Response> {
    const query = new URL(request.url).searchParams
    const { origin } = URL.parse(query.get('origin') ?? '') ?? { origin: 'null' }
    const messageId = query.get('messageId')
    if (origin === 'null' || !messageId) return new Response('This needs origin and messageId\n', { status: 400 })
    const message = { '@context': AUTH_CONTEXT, messageId, ...(await tokenMessage(context)) }
    return page(label, raw(`<script>parent.postMessage(${inScript(message)}, ${inScript(origin)})</script>`))
  }

  return {
    /** info.json stays open, so that viewers can read where to agree. */
    async authorize(context: Context) {
      const { accessToken, cookies } = context
      const expiry = await (accessToken
        ? expiryOf('token', accessToken, context)
        : expiryOf('cookie', cookies[COOKIE], context))
      return (expiry ?? 0) > nowInSeconds() || { status_code: 401, challenge: 'Cookie realm="Terms of use"' }
    },

    getAccessServices: ({ baseUri }: Context) => [
      {
        id: `${baseUri}/auth/agree`,
        type: 'AuthAccessService2',
        profile: 'active',
        label: { [language]: [label] },
        note: { [language]: [note] },
        confirmLabel: { [language]: [confirmLabel] },
        service: [
          { id: `${baseUri}/auth/token`, type: 'AuthAccessTokenService2' },
          { id: `${baseUri}/auth/logout`, type: 'AuthLogoutService2', label: { en: ['Withdraw agreement'] } },
        ],
      },
    ],

    serveAccessService(request: Request, context: Context) {
      const path = context.requestUri.slice(context.baseUri.length)
      if (path === '/auth/agree') return agree(request, context)
      if (path === '/auth/token') return postToken(request, context)
      if (path !== '/auth/logout') return undefined
      const cookie = serialize(COOKIE, '', { ...COOKIE_OPTIONS, maxAge: 0 })
      return page(label, html`<p>Your agreement is withdrawn.</p>`, { 'Set-Cookie': cookie })
    },
  } satisfies Delegate<Bindings>
}
