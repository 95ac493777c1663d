// The front page's HTML. The script in web/front fills it.
import { html } from 'hono/html'
import type { Mount } from '../http/mounts.ts'
import type { ApiVersion } from '../iiif/version.ts'

const VERSION_NAMES = { 1: '1.1', 2: '2.1', 3: '3.0' }

const ICON = `data:image/svg+xml,${encodeURIComponent(
  '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16" fill="none" stroke="#14918a" stroke-width="2"><circle cx="6.5" cy="6.5" r="5"/><path d="m10 10 5 5"/></svg>',
)}`

export interface FrontPage {
  /** The path of the server's root. */
  readonly base: string
  /** One for each API version that is on, newest first. */
  readonly mounts: readonly Mount[]
  readonly version?: ApiVersion
  /** The identifiers of `endpoint.front_page.identifiers` that this client may see. */
  readonly choices: readonly string[]
  readonly listsFolders: boolean
  readonly forAdministrator: boolean
}

const urlRow = (name: string, label: string) => html`
  <div class="url" id="${name}-row">
    <a id="${name}-link">${label}</a>
    <input id="${name}-url" aria-label="URL of ${label}" readonly>
    <button type="button" data-copies="${name}-url" aria-live="polite">Copy</button>
  </div>`

const folderSection = () => html`
<section id="folder" aria-label="Folder" hidden>
  <div id="folder-tools">
    <input id="search" type="search" aria-label="Search by the start of a name" placeholder="Name starts with…" autocapitalize="none" spellcheck="false">
    ${urlRow('folder-manifest', 'Manifest')} ${urlRow('collection', 'Collection')}
  </div>
  <ul id="grid"></ul>
  <p id="folder-message" aria-live="polite"></p>
  <button type="button" id="more" hidden>Show more</button>
</section>`

const imageSections = ({ base, choices, forAdministrator }: FrontPage) => html`
<div id="image" hidden>
  <main>
    <div id="viewer" role="group" aria-label="Image. Arrow keys move; plus and minus zoom; Page Up and Page Down turn the page."></div>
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
      ${urlRow('view', 'This view')} ${urlRow('whole', 'Whole image')} ${urlRow('thumbnail', 'Thumbnail')}
      ${urlRow('info', 'info.json')} ${urlRow('manifest', 'Manifest')}
    </section>
    ${forAdministrator && html`<h2>Administration</h2><a id="inspect" data-panel="${base}/admin">Inspect this master</a>`}
    ${choices.length > 0 && html`<h2>Images</h2><ul id="choices">${choices.map((choice) => html`<li><button type="button" value="${choice}">${choice}</button></li>`)}</ul>`}
  </aside>
</div>`

export function frontMarkup(page: FrontPage) {
  const { base, mounts, version, listsFolders, forAdministrator } = page
  const options = mounts.map(
    (mount) =>
      html`<option value="${mount.version}" data-endpoint="${base + mount.prefix}" ${mount.version === version && 'selected'}>API ${VERSION_NAMES[mount.version]}</option>`,
  )
  return html`<!doctype html>
<html lang="en" data-browse="${base}${forAdministrator ? '/admin' : ''}/browse.json">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Edgeloupe</title>
<link rel="icon" href="${ICON}">
<link rel="stylesheet" href="${base}/assets/front.css">
<script defer src="${base}/assets/front.js"></script>
<header>
  <h1 class="wordmark"><a href="?">Edgeloupe</a></h1>
  <form id="open" autocomplete="off">
    <input id="identifier" name="id" aria-label="Identifier" placeholder="Identifier, such as maps/atlas-07.jp2" autocapitalize="none" spellcheck="false" required>
    <select id="version" name="v" aria-label="Image API version">${options}</select>
    <button class="primary">Open</button>
  </form>
  ${forAdministrator && html`<a href="${base}/admin">Control panel</a>`}
</header>
<div id="bar" ${!listsFolders && 'hidden'}>
  <nav aria-label="Folders"><ol id="trail"></ol></nav>
  <form id="pager" aria-label="Pages" hidden>
    <button type="button" id="previous" aria-label="Previous page">‹</button>
    <label id="page-field">Page <input id="page" type="number" min="1" required> <span id="page-count"></span></label>
    <button type="button" id="next" aria-label="Next page">›</button>
  </form>
</div>
${listsFolders && folderSection()}
${imageSections(page)}
</html>`
}
