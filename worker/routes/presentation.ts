import type { MiddlewareHandler } from 'hono'
import { accepts } from 'hono/accepts'
import { settingsDigest } from '../cache/keys.ts'
import { digest } from '../digest.ts'
import { HttpError } from '../errors.ts'
import { notModified } from '../http/conditional.ts'
import type { AppContext, AppEnv } from '../http/context.ts'
import { allowAnyOrigin, preflight, requireReading } from '../http/cors.ts'
import { errorResponse } from '../http/errors.ts'
import { mountPath, publicRoot } from '../http/public-url.ts'
import { decodeIdentifier } from '../iiif/path.ts'
import { CONTEXT, prefixOf } from '../presentation/client.ts'
import { collectionOf } from '../presentation/collection.ts'
import { freshSeconds } from '../presentation/folder.ts'
import { manifestOf, type PresentationDocument } from '../presentation/manifest.ts'
import { SubrequestLimit } from '../presentation/subrequests.ts'
import { ListingGate } from '../serve/listing-gate.ts'
import { rulesOf } from '../settings/rules.ts'
import { canonicalIdentifier } from '../sources/identifier.ts'

const RESOURCE = /^(?:\/(.+))?\/(manifest|collection)\.json$/
const MAX_PATH_LENGTH = 4096
const ITEMS_A_CHUNK = 100

/** Serves manifest.json and collection.json under their prefix, which is a setting, and passes on the rest. */
export const presentationRoutes: MiddlewareHandler<AppEnv> = async (c, next) => {
  if (!c.req.url.includes('.json')) return next()
  const { scope } = c.var
  const url = new URL(c.req.url)
  const start = mountPath(c) + prefixOf(scope.settings)
  const [, rawIdentifier = '', resource] =
    (url.pathname.startsWith(start) && RESOURCE.exec(url.pathname.slice(start.length))) || []
  if (!resource) return next()

  // Without waitUntil a disconnect would lose the sizes that were measured so far.
  const work = respond(c, url, rawIdentifier, resource).catch((error) => errorResponse(error, c))
  scope.waitUntil(work)
  const response = await work
  if (!rulesOf(scope.settings).disabled.has('cors')) allowAnyOrigin(response.headers)
  return response
}

function partOf({ searchParams }: URL): number | undefined {
  const part = searchParams.get('part')
  if (part !== null && !/^[1-9]\d{0,5}$/.test(part)) throw new HttpError(400, 'part must be a whole number from 1')
  return part ? Number(part) : undefined
}

async function respond(c: AppContext, url: URL, rawIdentifier: string, resource: string): Promise<Response> {
  const { scope } = c.var
  const { settings } = scope
  if (!settings['endpoint.presentation.enabled'])
    throw new HttpError(403, 'Manifests are off: see endpoint.presentation.enabled')
  if (c.req.method === 'OPTIONS') return preflight()
  requireReading(c.req.method, 'Manifests are')
  if (rawIdentifier.length > MAX_PATH_LENGTH)
    throw new HttpError(414, `The identifier is longer than ${MAX_PATH_LENGTH} characters`)

  const gate = await ListingGate.of(c)
  const identifier = canonicalIdentifier(decodeIdentifier(rawIdentifier, settings.slash_substitute), scope).replace(
    /\/$/,
    '',
  )
  const client = { scope, gate, subrequests: new SubrequestLimit() }
  const making: Promise<PresentationDocument> =
    resource === 'manifest'
      ? manifestOf(identifier, publicRoot(c, url), client)
      : collectionOf(identifier, partOf(url), client)
  const document = await making.catch((error) => {
    if (!(error instanceof HttpError && gate.personal)) throw error
    throw new HttpError(error.status, error.message, {
      headers: { ...error.headers, 'Cache-Control': 'private, no-cache' },
    })
  })

  const supports = ['application/ld+json', 'application/json']
  const type = accepts(c, { header: 'Accept', supports, default: supports[0] })
  const headers = new Headers({
    'Content-Type': `${type};charset=UTF-8${type === supports[0] ? `;profile="${CONTEXT}"` : ''}`,
    Vary: 'Accept',
    ETag: `"${digest(type, settingsDigest(settings), rulesOf(settings), document.head, document.sources)}"`,
  })
  gate.addCacheHeaders(headers)
  // Images are kept for long, but a page that is added or removed has to show.
  const shortened = (seconds: string) => String(Math.min(Number(seconds), freshSeconds(settings)))
  const cacheControl = headers.get('Cache-Control')
  if (cacheControl) headers.set('Cache-Control', cacheControl.replace(/(?<=age=)\d+/g, shortened))
  return notModified(c.req.raw, headers, false) ?? new Response(serialised(document), { headers })
}

function serialised({ head, sources, itemOf }: PresentationDocument): ReadableStream<Uint8Array> {
  const encoder = new TextEncoder()
  let from = 0
  return new ReadableStream({
    pull(stream) {
      const start = from > 0 ? ',' : `${JSON.stringify(head).slice(0, -1)},"items":[`
      const items = JSON.stringify(sources.slice(from, from + ITEMS_A_CHUNK).map(itemOf)).slice(1, -1)
      from += ITEMS_A_CHUNK
      stream.enqueue(encoder.encode(start + items + (from < sources.length ? '' : ']}')))
      if (from >= sources.length) stream.close()
    },
  })
}
