import { Hono } from 'hono'
import { etag } from 'hono/etag'
import style from '../../build/web/front.css.txt'
import script from '../../build/web/front.js.txt'
import { requirePublicAuth } from '../access/basic-auth.ts'
import { parseMetaIdentifier } from '../access/meta-identifier.ts'
import { requireOperator } from '../admin/guard.ts'
import { DelegateCaller } from '../delegate/caller.ts'
import type { AppContext, AppEnv } from '../http/context.ts'
import { mountsOf } from '../http/mounts.ts'
import { mountPath, publicRoot } from '../http/public-url.ts'
import { decodeIdentifier, parseIdentifierList } from '../iiif/path.ts'
import type { ApiVersion } from '../iiif/version.ts'
import { sideBySide } from '../presentation/subrequests.ts'
import { ListingGate } from '../serve/listing-gate.ts'
import { canList } from '../sources/listing.ts'
import { browseAsAdministrator, browseAsReader, isOpenToBrowsing } from './browse.ts'
import { type FrontPage, frontMarkup } from './front-markup.ts'

// OpenSeadragon adds a style element and decodes tiles in a worker. Delegates may redirect images to any host, and
// name a token service on any.
const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self' 'unsafe-inline'",
  'worker-src blob:',
  'img-src * blob: data:',
  'connect-src *',
  'frame-src *',
  "base-uri 'none'",
  "form-action 'self'",
].join('; ')

/** The configured identifiers that this client may see. One that the delegate fails on is left out too. */
async function choicesFor(c: AppContext): Promise<string[]> {
  const { scope } = c.var
  const { settings } = scope
  const gate = await ListingGate.of(c)
  async function isShown(choice: string): Promise<boolean> {
    const name = decodeIdentifier(encodeURIComponent(choice), settings.slash_substitute)
    const { identifier, page } = await parseMetaIdentifier(name, settings, new DelegateCaller(scope))
    return !!(await gate.admit(identifier, page))
  }
  const choices = parseIdentifierList(settings['endpoint.front_page.identifiers'])
  const shown = await sideBySide(choices, (choice) => isShown(choice).catch(() => false))
  return choices.filter((_, index) => shown[index])
}

function pageResponse(c: AppContext, content: Omit<FrontPage, 'base' | 'mounts'>) {
  const { settings } = c.var.scope
  const url = new URL(c.req.url)
  // Paths without a host keep the page working under any name the server is reached by.
  const root = new URL(publicRoot(c, url))
  const base =
    root.host === url.host || settings['http.trust_forwarded'] ? root.pathname.replace(/\/$/, '') : mountPath(c)
  const mounts = mountsOf(settings)
    .filter((mount, index, all) => mount.enabled && all[index - 1]?.version !== mount.version)
    .reverse()
  const headers = { 'Content-Security-Policy': POLICY, 'Cache-Control': 'private, no-cache' }
  return c.html(frontMarkup({ ...content, base, mounts }), 200, headers)
}

/** The browser and the viewer. It is also each API's landing page, with that `version` chosen. */
export async function frontPage(c: AppContext, version?: ApiVersion): Promise<Response> {
  const { settings } = c.var.scope
  requirePublicAuth(c.req.raw, settings)
  const choices = await choicesFor(c)
  const listsFolders = isOpenToBrowsing(settings) && (await canList(c.var.scope))
  return pageResponse(c, { version, choices, listsFolders, forAdministrator: false })
}

const asset = (text: string, type: string) => (c: AppContext) =>
  c.body(text, 200, { 'Content-Type': `${type};charset=UTF-8`, 'Cache-Control': 'no-cache' })

export const frontRoutes = new Hono<AppEnv>()
  .get('/', (c) => frontPage(c))
  .get('/browse.json', browseAsReader)
  .get('/admin/browse', requireOperator('admin'), (c) =>
    pageResponse(c, { choices: [], listsFolders: true, forAdministrator: true }),
  )
  .get('/admin/browse.json', requireOperator('admin'), browseAsAdministrator)
  .get('/assets/front.js', etag(), asset(script, 'text/javascript'))
  .get('/assets/front.css', etag(), asset(style, 'text/css'))
