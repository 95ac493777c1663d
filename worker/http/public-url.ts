import { basePath } from 'hono/route'
import { HttpError } from '../errors.ts'
import type { AppContext } from './context.ts'

const withoutTrailingSlash = (text: string) => text.replace(/\/+$/, '')

/** The path at which an enclosing Hono app mounted this one: blank, or a slash and more. */
export const mountPath = (c: AppContext): string => withoutTrailingSlash(basePath(c))

function forwarded(c: AppContext, name: string): string | undefined {
  if (!c.var.scope.settings['http.trust_forwarded']) return undefined
  return c.req.header(`X-Forwarded-${name}`)?.split(',')[0].trim() || undefined
}

/** Where clients reach this server, without a trailing slash. */
export function publicRoot(c: AppContext, url: URL): string {
  const { settings } = c.var.scope
  if (settings.base_uri) return withoutTrailingSlash(new URL(settings.base_uri).href)
  if (!settings['http.trust_forwarded']) return url.origin + mountPath(c)

  const [proto, host, port, path = ''] = ['Proto', 'Host', 'Port', 'Path'].map((name) => forwarded(c, name))
  const scheme = proto?.toLowerCase() ?? url.protocol.slice(0, -1)
  const root = URL.parse(`${scheme}://${host ?? (proto ? url.hostname : url.host)}`)
  if (!root || !/^https?$/.test(scheme) || (port && !/^\d{1,5}$/.test(port)))
    throw new HttpError(400, 'The X-Forwarded-Proto, -Host and -Port headers do not make a URL')
  if (port) root.port = port
  root.pathname = path
  return root.origin + withoutTrailingSlash(root.pathname) + mountPath(c)
}

/** The identifier to show in URLs: a trusted proxy may know the image by another one. */
export function publicIdentifier(c: AppContext, rawIdentifier: string): string {
  if (!c.var.scope.settings['http.trust_forwarded']) return rawIdentifier
  const given = c.req.header('X-Forwarded-ID') ?? c.req.header('X-IIIF-ID')
  return given ? given.toWellFormed().replace(/[^!-~]+|[<>"]/g, encodeURIComponent) : rawIdentifier
}
