import { Hono } from 'hono'
import { adminRoutes, sweep } from './admin/index.ts'
import { raisAdminRoutes } from './admin/rais.ts'
import type { Delegate } from './contracts/delegate.ts'
import type { Env, Extensions } from './contracts/scope.ts'
import { HttpError } from './errors.ts'
import { cacheUseOf } from './http/cache-control.ts'
import type { AppContext, AppEnv } from './http/context.ts'
import { errorResponse } from './http/errors.ts'
import { takePathToken } from './http/path-token.ts'
import { mountPath, publicRoot } from './http/public-url.ts'
import { PluginHost } from './plugins/host.ts'
import type { Plugin } from './plugins/plugin.ts'
import { type Setup, setupLoader } from './plugins/setup.ts'
import { wrapping } from './plugins/wrapping.ts'
import { RELEASE } from './release.ts'
import { authRoutes } from './routes/auth.ts'
import { frontRoutes } from './routes/front-page.ts'
import { iiifRoutes } from './routes/iiif.ts'
import { presentationRoutes } from './routes/presentation.ts'
import { robots } from './routes/robots.ts'
import { noteHost } from './state/edge.ts'
import { backgroundScope, useSetup } from './tasks/background.ts'
import { consumeQueue } from './tasks/queue.ts'
import { counting, meterFor } from './usage/meter.ts'
import { reporter } from './usage/reporter.ts'

export interface ServerOptions<Bindings = Env> {
  /** Decides who may see what, where masters are, and what is drawn on them. Without one, everything is public. */
  readonly delegate?: Delegate<Bindings>
  /** Loaded in this order, before those that the `plugins` setting picks. */
  readonly plugins?: readonly Plugin[]
}

/** A Hono app that is also a whole Worker. */
export type Server = Hono<AppEnv> & {
  /** Removes expired items from the caches. A Worker that mounts the server calls this from its own handler. */
  scheduled(event: ScheduledController, env: object, context: ExecutionContext): Promise<void>
  /** Consumes the PREPARE queue. A Worker that mounts the server calls this from its own handler. */
  queue(batch: MessageBatch, env: object, context: ExecutionContext): Promise<void>
}

/** How `edgeloupe serve` starts and stops a server. Cloudflare has no such moments. */
export const lifecycles: Record<'start' | 'stop', (env: Env, context: ExecutionContext) => Promise<unknown>>[] = []

function withoutTrailingSlash(c: AppContext, url: URL): Response {
  const path = url.pathname.slice(mountPath(c).length).replace(/\/+$/, '')
  return c.redirect(publicRoot(c, url) + path + url.search, 301)
}

/**
 * The image server. Export it as a Worker, together with `Coordinator`, or mount it in another Hono app.
 * Call it once, at the top level of a module. Throws if two plugins share a name.
 *
 * @example
 * export { Coordinator } from 'edgeloupe'
 * export default createServer({ delegate, plugins: [noRobots] })
 *
 * @example
 * app.route('/images', createServer({ delegate }))
 */
export function createServer<Bindings = Env>({ delegate, plugins = [] }: ServerOptions<Bindings> = {}): Server {
  const pluginHost = new PluginHost(plugins)
  const loadSetup = setupLoader(pluginHost, delegate as Delegate | undefined)
  const start = (env: Env, context: ExecutionContext) => loadSetup(env, (work) => context.waitUntil(work))
  const handlers = new WeakMap<Extensions, Setup['handlers']>()
  useSetup(loadSetup)
  lifecycles.push({
    start,
    async stop(env, context) {
      const waitUntil = (work: Promise<unknown>) => context.waitUntil(work)
      const setup = await start(env, context)
      if (meterFor(setup.settings)) await reporter.flush({ ...setup, env, waitUntil })
      await pluginHost.teardown()
    },
  })

  const app = new Hono<AppEnv>()
  app.use(takePathToken)
  app.use(async (c, next) => {
    const { env } = c
    const url = new URL(c.req.url)
    const host = noteHost(url)
    const waitUntil = (work: Promise<unknown>) => c.executionCtx.waitUntil(work)
    const setup = await loadSetup(env, waitUntil)
    const { settings, log, extensions } = setup
    handlers.set(extensions, setup.handlers)
    const cache = cacheUseOf(url, settings)
    c.set('scope', {
      env,
      host,
      settings,
      log,
      cache,
      extensions,
      meter: meterFor(settings),
      signal: c.req.raw.signal,
      waitUntil,
    })
    await next()
    try {
      c.res.headers.set('X-Powered-By', `Edgeloupe/${RELEASE}`)
    } catch {
      // An enclosing app answered, with headers that cannot be changed.
    }
  })
  // Administration comes first, and so stays outside the handlers that plugins wrap.
  app.route('/', adminRoutes)
  app.route('/', raisAdminRoutes(pluginHost))
  app.use(counting)
  app.use(wrapping(({ extensions }) => handlers.get(extensions)))
  app.use(robots)
  app.route('/', frontRoutes)
  app.use(authRoutes)
  app.use(presentationRoutes)
  app.use(iiifRoutes)
  // An enclosing app keeps its own paths and its own 404, except for the slash after this one's base.
  app.use(async (c, next) =>
    c.req.path === `${mountPath(c)}/` && mountPath(c) ? withoutTrailingSlash(c, new URL(c.req.url)) : next(),
  )
  app.notFound((c) => {
    const url = new URL(c.req.url)
    if (url.pathname === '/' || !url.pathname.endsWith('/')) throw new HttpError(404, 'There is nothing at this path')
    return withoutTrailingSlash(c, url)
  })
  app.onError(errorResponse)

  return Object.assign(app, {
    async scheduled(_event: ScheduledController, env: object, context: ExecutionContext) {
      await sweep(await backgroundScope(env as Env, context, loadSetup))
    },
    async queue(batch: MessageBatch, env: object, context: ExecutionContext) {
      await consumeQueue(batch, await backgroundScope(env as Env, context, loadSetup))
    },
  })
}
