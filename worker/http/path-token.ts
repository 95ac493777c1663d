// A token in front of a path, as in /signed/{token}/iiif/3/map.jp2. Viewers keep it in the URL of every tile.
import type { MiddlewareHandler } from 'hono'
import type { AppContext, AppEnv } from './context.ts'
import { mountPath } from './public-url.ts'

export const SIGNED_PATH = '/signed/'

/** Starts a token that the delegate made, and that only it can read. Any other is a JWT, whose start never varies. */
export const TICKET_MARK = 'ticket.'

const TOKEN = /^\/signed\/((?:eyJ|ticket\.)[^/]*)/

/** Takes the token out of the request, so that no log, plugin, cache or delegate finds it in the URL. It runs first. */
export const takePathToken: MiddlewareHandler<AppEnv> = (c, next) => {
  if (!c.req.url.includes(SIGNED_PATH)) return next()
  const url = new URL(c.req.url)
  const mount = mountPath(c)
  const path = url.pathname.slice(mount.length)
  const [taken, token] = TOKEN.exec(path) ?? []
  if (!taken) return next()
  url.pathname = mount + path.slice(taken.length)
  c.req.raw = new Request(url, c.req.raw)
  c.set('pathToken', token)
  return next()
}

/** What stood between the server's root and the rest of this request's path: blank, or /signed/{token}. */
export const tokenPath = ({ var: { pathToken } }: AppContext): string => (pathToken ? SIGNED_PATH + pathToken : '')

export const ticketOf = ({ var: { pathToken } }: AppContext): string | undefined =>
  pathToken?.startsWith(TICKET_MARK) ? pathToken.slice(TICKET_MARK.length) : undefined
