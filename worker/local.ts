import { lifecycles } from './app.ts'
import type { Env } from './contracts/scope.ts'
import { SETTLED, STARTING, STOPPING } from './local-events.ts'

type WorkerHandlers = ExportedHandler<Env> & Required<Pick<ExportedHandler<Env>, 'fetch'>>

/** Does for `edgeloupe serve` what Cloudflare's edge does for a deployment. It is no part of a deployed Worker. */
export function servedLocally(
  server: WorkerHandlers,
  { addClientAddress }: { addClientAddress: boolean },
): WorkerHandlers {
  return {
    fetch(request, env, context) {
      // Only the user's own code reads the address, and copying each request has a price.
      if (!addClientAddress || request.headers.has('CF-Connecting-IP')) return server.fetch(request, env, context)
      const copy = new Request(request) as typeof request
      // The socket is bound to this address, so no other client can reach it.
      copy.headers.set('CF-Connecting-IP', '127.0.0.1')
      return server.fetch(copy, env, context)
    },

    queue: (batch, env, context) => server.queue?.(batch, env, context),

    async scheduled(event, env, context) {
      if (event.cron !== STARTING && event.cron !== STOPPING) return server.scheduled?.(event, env, context)
      try {
        for (const { start, stop } of lifecycles) await (event.cron === STARTING ? start : stop)(env, context)
      } catch (error) {
        console.error((error as Error).message)
        throw error
      } finally {
        console.log(SETTLED)
      }
    },
  }
}
