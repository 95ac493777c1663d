import { Hono } from 'hono'
import { etag } from 'hono/etag'
import { html } from 'hono/html'
import style from '../../build/web/front.css.txt'
import script from '../../build/web/front.js.txt'
import { requirePublicAuth } from '../access/basic-auth.ts'
import type { AppContext, AppEnv } from '../http/context.ts'
import { mountsOf } from '../http/mounts.ts'
import { mountPath, publicRoot } from '../http/public-url.ts'
import { parseIdentifierList } from '../iiif/path.ts'
import type { ApiVersion } from '../iiif/version.ts'

const VERSION_NAMES = { 1: '1.1', 2: '2.1', 3: '3.0' }

// OpenSeadragon adds a style element and decodes tiles in a worker. Delegates may redirect images to any host.
const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self' 'unsafe-inline'",
  'worker-src blob:',
  'img-src * blob: data:',
  'connect-src *',
  "base-uri 'none'",
  "form-action 'self'",
].join('; ')

const ICON = `data:image/svg+xml,${encodeURIComponent(
  '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16" fill="none" stroke="#14918a" stroke-width="2"><circle cx="6.5" cy="6.5" r="5"/><path d="m10 10 5 5"/></svg>',
)}`

const urlRow = (name: string, label: string) => html`
  <div class="url">
    <a id="${name}-link">${label}</a>
    <input id="${name}-url" aria-label="URL of ${label}" readonly>
    <button type="button" data-copies="${name}-url" aria-live="polite">Copy</button>
  </div>`

/** The viewer. It is also each API's landing page, with that `version` chosen. */
export function frontPage(c: AppContext, version?: ApiVersion): Response | Promise<Response> {
  const { settings } = c.var.scope
  requirePublicAuth(c.req.raw, settings)
  const url = new URL(c.req.url)
  // Paths without a host keep the page working under any name the server is reached by.
  const root = new URL(publicRoot(c, url))
  const base =
    root.host === url.host || settings['http.trust_forwarded'] ? root.pathname.replace(/\/$/, '') : mountPath(c)
  const mounts = mountsOf(settings)
    .filter((mount, index, all) => mount.enabled && all[index - 1]?.version !== mount.version)
    .reverse()
  const options = mounts.map(
    (mount) =>
      html`<option value="${mount.version}" data-endpoint="${base + mount.prefix}" ${mount.version === version && 'selected'}>API ${VERSION_NAMES[mount.version]}</option>`,
  )
  const choices = parseIdentifierList(settings['endpoint.front_page.identifiers']).map(
    (identifier) => html`<li><button type="button" value="${identifier}">${identifier}</button></li>`,
  )
  const page = html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Edgeloupe</title>
<link rel="icon" href="${ICON}">
<link rel="stylesheet" href="${base}/assets/front.css">
<script defer src="${base}/assets/front.js"></script>
<header>
  <h1 class="wordmark">Edgeloupe</h1>
  <form id="open" autocomplete="off">
    <input id="identifier" name="id" aria-label="Identifier" placeholder="Identifier, such as maps/atlas-07.jp2" autocapitalize="none" spellcheck="false" required>
    <select id="version" name="v" aria-label="Image API version">${options}</select>
    <button class="primary">Open</button>
  </form>
</header>
<main>
  <div id="viewer" role="group" aria-label="Image. Arrow keys move; plus and minus zoom."></div>
  <p id="message" role="status"><span id="message-text"></span></p>
  <div id="tools">
    <button type="button" id="zoom-in" aria-label="Zoom in">+</button>
    <button type="button" id="zoom-out" aria-label="Zoom out">−</button>
    <button type="button" id="fit">Fit</button>
    <button type="button" id="rotate">Rotate</button>
  </div>
</main>
<aside>
  <section id="links" hidden>
    <h2>IIIF URLs</h2>
    <p id="facts"></p>
    ${urlRow('info', 'info.json')} ${urlRow('view', 'This view')} ${urlRow('thumbnail', 'Thumbnail')}
  </section>
  ${choices.length > 0 && html`<h2>Images</h2><ul id="choices">${choices}</ul>`}
</aside>
</html>`
  return c.html(page, 200, { 'Content-Security-Policy': POLICY, 'Cache-Control': 'private, no-cache' })
}

const asset = (text: string, type: string) => (c: AppContext) =>
  c.body(text, 200, { 'Content-Type': `${type};charset=UTF-8`, 'Cache-Control': 'no-cache' })

export const frontRoutes = new Hono<AppEnv>()
  .get('/', (c) => frontPage(c))
  .get('/assets/front.js', etag(), asset(script, 'text/javascript'))
  .get('/assets/front.css', etag(), asset(style, 'text/css'))
