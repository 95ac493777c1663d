import { HttpError } from '../errors.ts'

const METHODS = 'GET,HEAD,OPTIONS'

export const ANY_ORIGIN = { 'Access-Control-Allow-Origin': '*' }

/** Lets pages of any site read a response and its headers. */
export function allowAnyOrigin(headers: Headers): void {
  headers.set('Access-Control-Allow-Origin', '*')
  headers.set('Access-Control-Expose-Headers', '*')
}

/** The answer to OPTIONS for a resource that can only be read. */
export const preflight = (headers?: Record<string, string>): Response =>
  new Response(null, {
    status: 204,
    headers: {
      Allow: METHODS,
      'Access-Control-Allow-Methods': METHODS,
      // The wildcard does not cover Authorization.
      'Access-Control-Allow-Headers': 'Authorization, *',
      'Access-Control-Max-Age': '86400',
      ...headers,
    },
  })

/** Throws a 405 unless the method reads. `subject` starts the message: "Images are". */
export function requireReading(method: string, subject: string): void {
  if (method !== 'GET' && method !== 'HEAD')
    throw new HttpError(405, `${subject} read with ${METHODS}`, { headers: { Allow: METHODS } })
}
