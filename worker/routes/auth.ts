import type { MiddlewareHandler } from 'hono'
import { AUTH_CONTEXT, PROBE_PATH } from '../access/auth-flow.ts'
import { Redirection } from '../access/verdict.ts'
import { expect } from '../delegate/answers.ts'
import { DelegateCaller } from '../delegate/caller.ts'
import { HttpError } from '../errors.ts'
import type { AppContext, AppEnv, IiifCall } from '../http/context.ts'
import { ANY_ORIGIN, preflight, requireReading } from '../http/cors.ts'
import { findMount } from '../http/mounts.ts'
import { tokenPath } from '../http/path-token.ts'
import { mountPath, publicIdentifier, publicRoot } from '../http/public-url.ts'
import { parsePath, wholeImage } from '../iiif/path.ts'
import { approve } from '../serve/approve.ts'
import { Gate } from '../serve/gate.ts'
import { openMaster, reopenMaster } from '../serve/master.ts'
import { rulesOf } from '../settings/rules.ts'

/** Under /auth/: our probe service of IIIF Authorization Flow 2.0, and the delegate's own access and token services. */
export const authRoutes: MiddlewareHandler<AppEnv> = async (c, next) => {
  if (!c.req.url.includes('/auth/')) return next()
  const url = new URL(c.req.url)
  const path = url.pathname.slice(mountPath(c).length)
  if (!path.startsWith('/auth/')) return next()
  const response = path.startsWith(`${PROBE_PATH}/`)
    ? await serveProbe(c, url, path.slice(PROBE_PATH.length))
    : await serveByDelegate(c, url, path)
  return response ?? next()
}

async function serveByDelegate(c: AppContext, url: URL, path: string): Promise<Response | undefined> {
  const baseUri = publicRoot(c, url)
  const delegate = new DelegateCaller(c.var.scope, { request: c.req.raw, baseUri, requestUri: baseUri + path })
  const copy = (answer: unknown) => {
    expect(answer instanceof Response, 'the answer must be a Response')
    return new Response(answer.body, answer)
  }
  const response = await delegate.askIfPresent('serveAccessService', copy, c.req.raw)
  if (response && !response.headers.has('Cache-Control')) response.headers.set('Cache-Control', 'private, no-store')
  return response
}

async function serveProbe(c: AppContext, url: URL, path: string): Promise<Response | undefined> {
  const { scope } = c.var
  const mount = findMount(scope.settings, path)
  if (!mount?.enabled) return undefined
  if (c.req.method === 'OPTIONS') return preflight(ANY_ORIGIN)
  requireReading(c.req.method, 'The probe service is')

  const { version, prefix } = mount
  const probe = async () => {
    const target = parsePath(path.slice(prefix.length + 1), version)
    const endpoint = publicRoot(c, url) + tokenPath(c) + prefix
    const id = `${endpoint}/${publicIdentifier(c, target.rawIdentifier)}`
    return rehearse({ c, scope, url, version, rules: rulesOf(scope.settings), target, endpoint, id })
  }
  const work = probe().catch((error) => {
    if (!(error instanceof HttpError)) throw error
    if (error.status >= 500) scope.log.error(`${error.status} ${url.pathname}: ${error.message}`)
    return { status: error.status }
  })
  // As for images: a disconnect must not end the work with its memory still reserved.
  scope.waitUntil(work.catch(() => {}))
  // Section 5.2: the HTTP status is always 200, and the body has the one that the image would get.
  const result = { '@context': AUTH_CONTEXT, type: 'AuthProbeResult2', ...(await work) }
  return Response.json(result, { headers: { ...ANY_ORIGIN, 'Cache-Control': 'private, no-store' } })
}

/** Takes a request for an image as far as its verdicts and limits, and renders nothing. */
async function rehearse(asked: IiifCall) {
  const { target, version, endpoint } = asked
  // The delegate sees the image's URL, as many judge a request by that.
  const image = target.kind === 'image' ? target : wholeImage(target.rawIdentifier, version)
  const call = { ...asked, target: image }
  const gate = new Gate(call, { probe: true })
  try {
    const wanted = await gate.preAuthorize()
    const master = await openMaster(wanted)
    const approved = await master.ifCurrent(approve(call, gate, master, image.parameters))
    if (!approved) await approve(call, gate, await reopenMaster(wanted), image.parameters)
    return { status: 200 }
  } catch (error) {
    if (!(error instanceof Redirection)) throw error
    const service = target.kind !== 'image' && error.service
    const id = service || (URL.parse(error.headers.Location, `${endpoint}/`)?.href ?? error.headers.Location)
    return { status: error.status, location: { id, type: service ? `ImageService${version}` : 'Image' } }
  }
}
