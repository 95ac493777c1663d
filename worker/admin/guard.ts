import type { MiddlewareHandler } from 'hono'
import { hasBasicCredentials, requireBasicAuth } from '../access/basic-auth.ts'
import { HttpError } from '../errors.ts'
import type { AppEnv } from '../http/context.ts'
import type { Settings } from '../settings/schema.ts'

const DOORS = {
  api: { name: 'The HTTP API', realm: 'Edgeloupe API Realm' },
  admin: { name: 'The control panel', realm: 'Edgeloupe Control Panel' },
}

type Door = keyof typeof DOORS

const credentialsOf = (door: Door, settings: Settings) => ({
  username: settings[`endpoint.${door}.username`],
  secret: settings[`endpoint.${door}.secret`],
  realm: DOORS[door].realm,
})

function admit(request: Request, doors: Door[], settings: Settings): void {
  const enabled = doors.filter((door) => settings[`endpoint.${door}.enabled`])
  if (enabled.length === 0) throw new HttpError(403, `${DOORS[doors[0]].name} is off: see endpoint.${doors[0]}.enabled`)
  const accepted = enabled.map((door) => credentialsOf(door, settings)).filter(({ secret }) => secret.trim())
  if (accepted.length === 0)
    throw new HttpError(403, `${DOORS[enabled[0]].name} stays shut while endpoint.${enabled[0]}.secret is blank`)
  if (!accepted.some((credentials) => hasBasicCredentials(request, credentials))) requireBasicAuth(request, accepted[0])
}

/** A browser adds remembered Basic credentials to what any page sends, but also says which page that was. */
function isCrossSite(request: Request, settings: Settings): boolean {
  const site = request.headers.get('Sec-Fetch-Site')
  const origin = request.headers.get('Origin')
  if (site && site !== 'same-origin' && site !== 'none') return true
  if (!origin || (site && origin === 'null')) return false
  // Behind a proxy the two origins differ, and only the browser's own word settles it.
  return !site && ![request.url, settings.base_uri].some((url) => URL.parse(url)?.origin === origin)
}

/** Middleware that admits only the operator, by the API's credentials, the control panel's, or either. */
export const requireOperator =
  (door: Door | 'either'): MiddlewareHandler<AppEnv> =>
  async (c, next) => {
    const { settings } = c.var.scope
    const request = c.req.raw
    if (!['GET', 'HEAD'].includes(request.method) && isCrossSite(request, settings))
      throw new HttpError(403, 'Requests from other sites are refused')
    admit(request, door === 'either' ? ['api', 'admin'] : [door], settings)
    await next()
    c.header('Cache-Control', 'no-cache')
    c.header('X-Content-Type-Options', 'nosniff')
  }
