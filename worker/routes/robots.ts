import type { MiddlewareHandler } from 'hono'
import type { AppEnv } from '../http/context.ts'
import { mountsOf } from '../http/mounts.ts'
import { mountPath, publicRoot } from '../http/public-url.ts'

/** The sizes that mean all the pixels there are. A crawler compares paths as it finds them, escaped or not. */
const FULL_SIZES = ['full', 'max', '^max', '%5Emax', 'pct:100']
const QUERIES = ['cache=', 'download', 'response-content-disposition=']

/** Asks crawlers to leave alone what costs most and no search engine shows. Thumbnails and tiles stay open. */
export const robots: MiddlewareHandler<AppEnv> = async (c, next) => {
  const { settings } = c.var.scope
  if (!settings['endpoint.robots.enabled'] || c.req.path !== `${mountPath(c)}/robots.txt`) return next()
  const base = new URL(publicRoot(c, new URL(c.req.url))).pathname.replace(/\/$/, '')
  const rules = mountsOf(settings)
    .filter(({ enabled }) => enabled)
    .flatMap(({ prefix }) => [
      ...FULL_SIZES.map((size) => `${base}${prefix}/*/full/${size}/`),
      ...QUERIES.map((query) => `${base}${prefix}/*?*${query}`),
    ])
  const lines = ['User-agent: *', ...rules.map((rule) => `Disallow: ${rule}`)]
  return c.text(`${lines.join('\n')}\n`, 200, { 'Cache-Control': 'max-age=3600' })
}
