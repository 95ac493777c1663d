import { createHash } from 'node:crypto'
import style from '../../build/web/admin.css.txt'
import script from '../../build/web/admin.js.txt'
import page from '../../web/admin/index.html'

const allow = (source: string) => `'sha256-${createHash('sha256').update(source).digest('base64')}'`

/** The control panel as one page, so that it works wherever the server is mounted. It holds no data of its own. */
export function panelResponse(): Response {
  const policy = [
    "default-src 'none'",
    `script-src ${allow(script)}`,
    `style-src ${allow(style)}`,
    "connect-src 'self'",
    "img-src 'self' data: blob:",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ]
  const html = page
    .replace('</head>', () => `<style>${style}</style></head>`)
    .replace('</body>', () => `<script type="module">${script}</script></body>`)
  return new Response(html, {
    headers: {
      'Content-Type': 'text/html;charset=UTF-8',
      'Content-Security-Policy': policy.join('; '),
      'X-Frame-Options': 'DENY',
      'Referrer-Policy': 'same-origin',
    },
  })
}
