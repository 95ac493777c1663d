// The access, token and logout services of a click-through, in both versions of the protocol.
import { html, raw } from 'hono/html'
import { serialize } from 'hono/utils/cookie'
import type { DelegateContext } from '../../contracts/delegate.ts'
import type { Env } from '../../contracts/scope.ts'
import { AUTH_1, AUTH_CONTEXT } from '../auth-flow.ts'
import { nowInSeconds } from '../jwt.ts'
import { COOKIE, type Proofs } from './proofs.ts'
import { recordAgreement, takeAgreement } from './recent-agreements.ts'

export interface Terms {
  /** The name of the terms. */
  readonly label: string
  /** The terms themselves, as plain text. */
  readonly note: string
  readonly confirmLabel: string
  /** The language of those texts. */
  readonly language: string
  /** How long an agreement lasts. */
  readonly seconds: number
  /** Whether to speak Authentication API 1.0, under which info.json is 401 until the reader agrees. */
  readonly auth1: boolean
}

interface ServiceCall {
  readonly request: Request
  readonly context: DelegateContext<unknown>
  readonly terms: Terms
  proofs(): Proofs
}

/** A viewer on another site asks for the images, and browsers send it no other kind of cookie. */
const COOKIE_OPTIONS = { path: '/', httpOnly: true, secure: true, sameSite: 'None' } as const
const NO_FRAMING = { 'Content-Security-Policy': "frame-ancestors 'none'" }
const LOGOUT_LABEL = 'Withdraw agreement'

/** What info.json declares. */
export function servicesOf({ label, note, confirmLabel, language, auth1 }: Terms, root: string) {
  const second = {
    id: `${root}/auth/agree`,
    type: 'AuthAccessService2',
    profile: 'active',
    label: { [language]: [label] },
    note: { [language]: [note] },
    confirmLabel: { [language]: [confirmLabel] },
    service: [
      { id: `${root}/auth/token`, type: 'AuthAccessTokenService2' },
      { id: `${root}/auth/logout`, type: 'AuthLogoutService2', label: { en: [LOGOUT_LABEL] } },
    ],
  }
  const first = {
    '@context': `${AUTH_1}context.json`,
    '@id': `${root}/auth/1/agree`,
    '@type': 'AuthCookieService1',
    profile: `${AUTH_1}clickthrough`,
    label,
    header: label,
    description: note,
    confirmLabel,
    failureHeader: label,
    failureDescription: 'Your agreement did not arrive. Allow this page to open a window, and try again.',
    service: [
      { '@id': `${root}/auth/1/token`, '@type': 'AuthTokenService1', profile: `${AUTH_1}token` },
      { '@id': `${root}/auth/logout`, '@type': 'AuthLogoutService1', profile: `${AUTH_1}logout`, label: LOGOUT_LABEL },
    ],
  }
  return auth1 ? [second, first] : [second]
}

async function page(
  { label, language }: Terms,
  body: unknown,
  headers: Record<string, string> = {},
): Promise<Response> {
  const text =
    await html`<!doctype html><html lang="${language}"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>${label}</title><body style="font: 1.1rem/1.5 system-ui; max-width: 36rem; margin: 3rem auto; padding: 0 1rem">${body}`
  return new Response(String(text), { headers: { 'Content-Type': 'text/html;charset=UTF-8', ...headers } })
}

const queried = (request: Request, name: string) => new URL(request.url).searchParams.get(name)

function viewerOrigin(request: Request): string | undefined {
  const origin = URL.parse(queried(request, 'origin') ?? '')?.origin
  return origin === 'null' ? undefined : origin
}

async function agreed({ terms, proofs }: ServiceCall): Promise<Response> {
  const value = await proofs().issue('cookie', nowInSeconds() + terms.seconds)
  const cookie = serialize(COOKIE, value, { ...COOKIE_OPTIONS, maxAge: terms.seconds })
  return page(terms, html`<p>You can close this tab.</p><script>window.close()</script>`, { 'Set-Cookie': cookie })
}

async function agreeInForm(call: ServiceCall): Promise<Response> {
  const { request, context, terms } = call
  if (request.method !== 'POST') {
    const form = html`<h1>${terms.label}</h1><p>${terms.note}</p><form method="post"><button>${terms.confirmLabel}</button></form>`
    return page(terms, form, NO_FRAMING)
  }
  // Another site must not be able to agree on a visitor's behalf.
  if (request.headers.get('Origin') !== new URL(context.baseUri).origin) return new Response(null, { status: 403 })
  return agreed(call)
}

/** In 1.0 the viewer shows the terms itself, and opens this window once the reader has agreed (section 2.1.4). */
async function agreeInViewer(call: ServiceCall): Promise<Response> {
  const { request, context, proofs } = call
  // A hidden image or frame is no window, and a link that no viewer made has shown nobody the terms.
  if ((request.headers.get('Sec-Fetch-Dest') ?? 'document') !== 'document') return new Response(null, { status: 403 })
  const origin = viewerOrigin(request)
  if (!origin) return agreeInForm(call)
  await recordAgreement(proofs().browserOn(origin), context.env as Env)
  return agreed(call)
}

/** A token that lasts as long as an agreement, if that has not ended. */
async function tokenUntil(expiry: number | undefined, proofs: Proofs) {
  const expiresIn = (expiry ?? 0) - nowInSeconds()
  return expiry && expiresIn > 0 ? { accessToken: await proofs.issue('token', expiry), expiresIn } : undefined
}

const inScript = (value: unknown) => JSON.stringify(value).replaceAll('<', '\\u003c')

async function posted({ request, terms }: ServiceCall, messageFor: (origin: string) => Promise<object>) {
  const [origin, messageId] = [viewerOrigin(request), queried(request, 'messageId')]
  if (!origin || !messageId) return new Response('This needs origin and messageId\n', { status: 400 })
  const message = { messageId, ...(await messageFor(origin)) }
  return page(terms, raw(`<script>parent.postMessage(${inScript(message)}, ${inScript(origin)})</script>`))
}

async function secondMessage(proofs: Proofs) {
  const expiry = await proofs.expiryOf('cookie')
  const token = await tokenUntil(expiry, proofs)
  const profile = expiry ? 'expiredAspect' : proofs.shown('cookie') ? 'invalidAspect' : 'missingAspect'
  const outcome = token ? { type: 'AuthAccessToken2', ...token } : { type: 'AuthAccessTokenError2', profile }
  return { '@context': AUTH_CONTEXT, ...outcome }
}

async function firstMessage({ context, terms, proofs }: ServiceCall, origin?: string) {
  const agreedAt = origin && (await takeAgreement(proofs().browserOn(origin), context.env as Env))
  const token = await tokenUntil(agreedAt ? agreedAt + terms.seconds : await proofs().expiryOf('cookie'), proofs())
  const error = proofs().shown('cookie') ? 'invalidCredentials' : 'missingCredentials'
  return token ?? { error, description: 'The terms have not been agreed to, or the agreement has ended' }
}

/** A client that is no browser names no message, and gets JSON (section 2.2.3). */
async function firstToken(call: ServiceCall): Promise<Response> {
  if (queried(call.request, 'messageId') !== null) return posted(call, (origin) => firstMessage(call, origin))
  const message = await firstMessage(call)
  return Response.json(message, { status: 'error' in message ? 401 : 200 })
}

function logOut({ terms }: ServiceCall): Promise<Response> {
  const cookie = serialize(COOKIE, '', { ...COOKIE_OPTIONS, maxAge: 0 })
  return page(terms, html`<p>Your agreement is withdrawn.</p>`, { 'Set-Cookie': cookie })
}

export function serveService(call: ServiceCall): Promise<Response> | undefined {
  const { context, terms } = call
  const path = context.requestUri.slice(context.baseUri.length)
  if (path === '/auth/agree') return agreeInForm(call)
  if (path === '/auth/token') return posted(call, () => secondMessage(call.proofs()))
  if (path === '/auth/logout') return logOut(call)
  if (path === '/auth/1/agree' && terms.auth1) return agreeInViewer(call)
  return path === '/auth/1/token' && terms.auth1 ? firstToken(call) : undefined
}
