// Runs inside workerd, around the real Worker, and reports on its budget.
import { budget } from '../worker/runtime/budget.ts'

export const withProbes = (server) => ({
  fetch(request, env, context) {
    if (request.url.endsWith('/__usage')) return Response.json({ budget: budget.status, requests: [] })
    return server.fetch(request, env, context)
  },
  queue: (batch, env, context) => server.queue(batch, env, context),
})
