import type { MiddlewareHandler } from 'hono'
import type { Scope } from '../contracts/scope.ts'
import type { AppEnv } from '../http/context.ts'
import { findMount } from '../http/mounts.ts'
import { mountPath } from '../http/public-url.ts'
import type { Handler } from './plugin.ts'

export const FALLBACK_PATTERN = '/'

// Handlers are wrapped once and serve many requests, so the way on into the app travels with each request's scope.
const ONWARD = Symbol('onward')
type WrappedScope = Scope & { readonly [ONWARD]?: Handler }

/** What the first plugin wraps: the server's own routes. */
export const innermost: Handler = (request, scope: WrappedScope) => {
  if (!scope?.[ONWARD]) throw new Error('A plugin must pass its scope on to the handler that it wraps')
  return scope[ONWARD](request, scope)
}

/** Runs the routes after it inside the handlers that plugins made for the request's pattern. */
export const wrapping =
  (handlersOf: (scope: Scope) => ReadonlyMap<string, Handler> | undefined): MiddlewareHandler<AppEnv> =>
  async (c, next) => {
    const { scope } = c.var
    const handlers = handlersOf(scope)
    if (!handlers?.size) return next()
    const path = new URL(c.req.url).pathname.slice(mountPath(c).length)
    // The administrator's browser stands among the public routes, but its credentials are not for plugins.
    if (/^\/admin\/browse(\.json)?$/.test(path)) return next()
    const handler = handlers.get(findMount(scope.settings, path)?.prefix || FALLBACK_PATTERN)
    if (!handler) return next()

    const onward: Handler = async (request) => {
      c.req.raw = request
      await next()
      const response = c.res
      // Hono would otherwise copy these headers onto whatever the plugin answers.
      c.res = undefined
      return response
    }
    const wrapped: WrappedScope = { ...scope, [ONWARD]: onward }
    const response = await handler(c.req.raw, wrapped)
    if (!(response instanceof Response)) throw new Error("A plugin's handler returned no Response")
    // The headers of a fetched response cannot be added to.
    c.res = new Response(response.body, response)
  }
