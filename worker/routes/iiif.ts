import type { MiddlewareHandler } from 'hono'
import { HttpError } from '../errors.ts'
import type { AppContext, AppEnv } from '../http/context.ts'
import { allowAnyOrigin, preflight, requireReading } from '../http/cors.ts'
import { errorResponse } from '../http/errors.ts'
import { findMount, type Mount } from '../http/mounts.ts'
import { tokenPath } from '../http/path-token.ts'
import { mountPath, publicIdentifier, publicRoot } from '../http/public-url.ts'
import { complianceLevel } from '../iiif/features.ts'
import { parsePath } from '../iiif/path.ts'
import { profileUri } from '../iiif/version.ts'
import { serveBase } from '../serve/base.ts'
import { serveImage } from '../serve/image.ts'
import { serveInfo } from '../serve/info.ts'
import { rulesOf } from '../settings/rules.ts'
import { frontPage } from './front-page.ts'

const V1_MAX_URL_LENGTH = 1024

/** Serves every path under an API prefix and passes on the rest. Prefixes are settings, so no router knows them. */
export const iiifRoutes: MiddlewareHandler<AppEnv> = async (c, next) => {
  const url = new URL(c.req.url)
  const path = url.pathname.slice(mountPath(c).length)
  const mount = findMount(c.var.scope.settings, path)
  if (!mount) return next()

  // Without waitUntil a disconnect would end the work where it stands, with its memory still reserved.
  const work = dispatch(c, url, mount, path.slice(mount.prefix.length)).catch((error) => errorResponse(error, c))
  c.var.scope.waitUntil(work)
  return withProtocolHeaders(await work, c, mount)
}

async function dispatch(c: AppContext, url: URL, { version, prefix, enabled }: Mount, rest: string) {
  const { scope } = c.var
  if (!enabled) throw new HttpError(403, `Image API ${version} is turned off`)
  if (c.req.method === 'OPTIONS') return preflight()
  requireReading(c.req.method, 'Images are')
  if (version === 1 && url.href.length > V1_MAX_URL_LENGTH)
    throw new HttpError(414, `API 1.1 URLs have at most ${V1_MAX_URL_LENGTH} characters`)

  const endpoint = publicRoot(c, url) + tokenPath(c) + prefix
  if (rest.endsWith('/')) return c.redirect(endpoint + rest.replace(/\/+$/, '') + url.search, 301)
  if (!rest) return frontPage(c, version)

  const target = parsePath(rest.slice(1), version)
  if (scope.meter && target.kind === 'info') scope.meter.kind = 'info'
  const id = `${endpoint}/${publicIdentifier(c, target.rawIdentifier)}`
  const call = { c, scope, url, version, rules: rulesOf(scope.settings), endpoint, id }
  if (target.kind === 'image') return serveImage({ ...call, target })
  return target.kind === 'info' ? serveInfo({ ...call, target }) : serveBase({ ...call, target })
}

function withProtocolHeaders(response: Response, c: AppContext, { version }: Mount): Response {
  const { disabled } = rulesOf(c.var.scope.settings)
  const { headers } = response
  if (!disabled.has('cors')) allowAnyOrigin(headers)
  if (!disabled.has('profileLinkHeader') && (version === 1 || response.ok))
    headers.append('Link', `<${profileUri(version, complianceLevel(version, disabled))}>;rel="profile"`)
  return response
}
