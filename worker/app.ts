import { Hono } from 'hono'
import { adminRoutes } from './admin/index.ts'
import { cacheUseOf } from './cache/client.ts'
import { loadSettings } from './config/load.ts'
import type { Delegate } from './delegate/contract.ts'
import { HttpError } from './errors.ts'
import type { AppEnv } from './routes/context.ts'
import { errorResponse } from './routes/errors.ts'
import { frontRoutes } from './routes/front-page.ts'
import { iiifRoutes } from './routes/iiif.ts'
import { publicRoot } from './routes/public-url.ts'
import { createLogger } from './runtime/log.ts'

export function createServer({ delegate }: { delegate?: Delegate } = {}) {
  const app = new Hono<AppEnv>()
  app.use(async (c, next) => {
    const waitUntil = (work: Promise<unknown>) => c.executionCtx.waitUntil(work)
    const settings = await loadSettings(c.env, waitUntil)
    c.set('scope', {
      env: c.env,
      settings,
      log: createLogger(settings['log.application.level']),
      cache: cacheUseOf(new URL(c.req.url), settings),
      extensions: { sources: [], formats: [], delegate },
      signal: c.req.raw.signal,
      waitUntil,
    })
    await next()
  })
  app.route('/', frontRoutes)
  app.route('/', adminRoutes)
  app.use(iiifRoutes)
  app.notFound((c) => {
    const url = new URL(c.req.url)
    if (!url.pathname.endsWith('/')) throw new HttpError(404, 'There is nothing at this path')
    return c.redirect(publicRoot(c, url) + url.pathname.replace(/\/+$/, '') + url.search, 301)
  })
  app.onError(errorResponse)
  return app
}
