import { authenticate } from '../access/public-auth.ts'
import { HttpError } from '../errors.ts'
import type { IiifCall } from '../http/context.ts'

/** The base URI leads to info.json, which asks the delegate and checks that the image exists. */
export async function serveBase({ c, scope, id, url, rules }: IiifCall<'base'>): Promise<Response> {
  await authenticate(c)
  if (rules.disabled.has('baseUriRedirect')) throw new HttpError(501, 'This server has baseUriRedirect turned off')
  if (c.var.pathToken || scope.settings['endpoint.public.auth.basic.enabled'])
    c.header('Cache-Control', 'private, no-cache')
  return c.redirect(`${id}/info.json${url.search}`, 303)
}
