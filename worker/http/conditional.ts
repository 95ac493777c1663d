const opaque = (tag: string) => tag.trim().replace(/^W\//, '')

function isCurrent(request: Request, headers: Headers, trustDate: boolean): boolean {
  const tags = request.headers.get('If-None-Match')
  if (tags !== null)
    return (
      tags === '*' ||
      tags
        .split(',')
        .map(opaque)
        .includes(opaque(headers.get('ETag') ?? '-'))
    )
  const since = trustDate && request.headers.get('If-Modified-Since')
  return !!since && Date.parse(since) >= Date.parse(headers.get('Last-Modified') ?? '')
}

/**
 * A 304 if the client already has the response that `headers` describe (RFC 9110, section 13.2.2).
 * `trustDate` is false where the response can change while its Last-Modified stays.
 */
export function notModified(request: Request, headers: Headers, trustDate = true): Response | undefined {
  if (!isCurrent(request, headers, trustDate)) return undefined
  const response = new Response(null, { status: 304, headers })
  response.headers.delete('Content-Type')
  response.headers.delete('Content-Length')
  return response
}
