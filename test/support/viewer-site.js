// A web site that shows other people's viewers. It is on localhost, and so on another site than a server on 127.0.0.1.
import { existsSync, readFileSync } from 'node:fs'
import { extname, join } from 'node:path'
import { listen } from './origin.js'
import { toPixels } from './pixels.js'
import { viewerFolder } from './viewers.js'

const TYPES = { '.js': 'text/javascript', '.css': 'text/css', '.json': 'application/json' }
const PANE = '<div id="viewer" style="position: absolute; inset: 0"></div>'

const START_MIRADOR = "Mirador.viewer({ id: 'viewer', windows: [{ manifestId }] })"

const mirador = (folder, manifest, start) => `${PANE}<script src="${folder}/mirador.min.js"></script>
  <script>const manifestId = ${manifest}; ${start || START_MIRADOR}</script>`

const PAGES = {
  mirador3: mirador,
  mirador4: mirador,
  universalViewer: (folder, manifest) => `<link rel="stylesheet" href="${folder}/uv.css">
    <div id="pane" class="uv" style="width: 100vw; height: 100vh"></div><script src="${folder}/umd/UV.js"></script>
    <script>UV.init('pane', { manifest: ${manifest} })</script>`,
  clover: (folder, manifest) => `<script src="${folder}/web-components/index.umd.js"></script>
    <clover-viewer id=${manifest}></clover-viewer>`,
}

export const VIEWERS = Object.keys(PAGES)

const isLoopback = ({ hostname }) => ['127.0.0.1', 'localhost'].includes(hostname)

/** A page that reaches only this machine and sends no third-party cookies. `page.responses` lists its answers. */
export async function isolatedPage(browser) {
  const context = await browser.newContext({ viewport: { width: 1000, height: 700 } })
  await context.route(
    (url) => !isLoopback(url),
    (route) => route.abort(),
  )
  const page = Object.assign(await context.newPage(), { responses: [] })
  const restriction = { disableThirdPartyCookieMetadata: true, disableThirdPartyCookieHeuristics: true }
  const session = await context.newCDPSession(page)
  await session.send('Network.enable')
  await session.send('Network.setCookieControls', { enableThirdPartyCookieRestriction: true, ...restriction })
  page.on('response', (response) => page.responses.push({ url: response.url(), status: response.status() }))
  return page
}

export async function startViewerSite() {
  const published = new Map()
  const server = await listen((request, response) => {
    const { pathname, searchParams } = new URL(request.url, 'http://localhost')
    const [, name, ...rest] = pathname.split('/')
    const send = (type, body) => response.writeHead(200, { 'Content-Type': `${type};charset=UTF-8` }).end(body)
    if (published.has(name)) return send(TYPES['.json'], published.get(name))
    if (PAGES[name] && rest.length === 0) {
      const body = PAGES[name](`/${name}`, JSON.stringify(searchParams.get('manifest')), searchParams.get('start'))
      return send('text/html', `<!doctype html><title>${name}</title><body style="margin: 0">${body}`)
    }
    const file = PAGES[name] && join(viewerFolder(name), ...rest)
    if (file && existsSync(file)) return send(TYPES[extname(file)] ?? 'application/octet-stream', readFileSync(file))
    response.writeHead(404).end()
  })
  const url = server.url.replace('127.0.0.1', 'localhost')
  return {
    url,
    stop: server.stop,
    /** Serves a JSON document, and gives its URL. */
    publish(name, document) {
      published.set(name, JSON.stringify(document))
      return `${url}/${name}`
    },
    /** Shows a manifest in one of `VIEWERS`. `start` is a script in the place of Mirador's. Close the page's context after. */
    async open(browser, viewer, manifestUrl, start = '') {
      const page = await isolatedPage(browser)
      await page.goto(`${url}/${viewer}?${new URLSearchParams({ manifest: manifestUrl, start })}`)
      return page
    },
  }
}

/** The part of the window, from 0 to 1, that shows a colour. */
export async function shareOf(page, colour) {
  const { data, channels } = await toPixels(await page.screenshot())
  let count = 0
  for (let at = 0; at < data.length; at += channels)
    if (colour.every((value, channel) => Math.abs(data[at + channel] - value) <= 12)) count++
  return (count * channels) / data.length
}

/** Waits until a colour fills more of the window than any thumbnail does. */
export async function untilPainted(page, colour, { share = 0.1, seconds = 60 } = {}) {
  const deadline = Date.now() + 1000 * seconds
  while ((await shareOf(page, colour)) < share) {
    const last = page.responses.slice(-8).map(({ status, url }) => `${status} ${url}`)
    if (Date.now() > deadline) throw new Error(`The image was not shown. The last responses:\n${last.join('\n')}`)
    await page.waitForTimeout(300)
  }
}
