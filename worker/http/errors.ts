import { STATUS_CODES } from 'node:http'
import { accepts } from 'hono/accepts'
import { html } from 'hono/html'
import type { Scope } from '../contracts/scope.ts'
import { HttpError } from '../errors.ts'
import type { AppContext } from './context.ts'

/** What nginx logs for a client that left. Nobody receives it. */
export const CLIENT_GONE = 499

export const reasonPhrase = (status: number): string => STATUS_CODES[status] ?? 'Error'

/** The response for anything thrown. Only an `HttpError` speaks to the client; the rest is for the log. */
export async function errorResponse(error: unknown, c: AppContext): Promise<Response> {
  if (c.req.raw.signal.aborted) return new Response(null, { status: CLIENT_GONE })
  const known = error instanceof HttpError
  const { status, message, headers } = known ? error : new HttpError(500, 'The server failed; its log has the cause')
  // The scope is missing when the settings themselves are at fault.
  const scope: Scope | undefined = c.var.scope
  if (scope?.meter) scope.meter.failure = message
  const line = `${status} ${new URL(c.req.url).pathname}: ${known ? message : ((error as Error)?.stack ?? error)}`
  if (status >= 500) (scope?.log ?? console).error(line)
  else if (scope?.settings.log_error_responses) scope.log.info(line)

  const title = `${status} ${reasonPhrase(status)}`
  const type = accepts(c, { header: 'Accept', supports: ['text/plain', 'text/html'], default: 'text/plain' })
  const page = () =>
    html`<!doctype html><html lang="en"><meta name="viewport" content="width=device-width"><title>${title}</title><h1>${title}</h1><p>${message}</p></html>`
  return new Response(type === 'text/html' ? String(await page()) : `${title}\n\n${message}\n`, {
    status,
    headers: {
      'Content-Type': `${type};charset=UTF-8`,
      'Cache-Control': 'no-cache, must-revalidate',
      'X-Content-Type-Options': 'nosniff',
      ...headers,
    },
  })
}
