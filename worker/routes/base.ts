import { HttpError } from '../errors.ts'
import type { IiifCall } from './context.ts'

/** The base URI leads to info.json, which does the checks of existence and access. */
export function serveBase({ c, id, url, rules }: IiifCall<'base'>): Response {
  if (rules.disabled.has('baseUriRedirect')) throw new HttpError(501, 'This server has baseUriRedirect turned off')
  return c.redirect(`${id}/info.json${url.search}`, 303)
}
