import { createHash } from 'node:crypto'
import { type Derivative, derivatives, findDerivative, keepDerivative, recentDerivative } from '../cache/derivatives.ts'
import { type CachedMaster, settingsDigest } from '../cache/keys.ts'
import type { Scope } from '../contracts/scope.ts'
import { digest } from '../digest.ts'
import type { Rect } from '../geometry.ts'
import { forcedOutcome, type Outcome, setCacheStatus } from '../http/cache-status.ts'
import { notModified } from '../http/conditional.ts'
import { MEDIA_TYPES, type Plan } from '../iiif/plan.ts'
import { mayUseCopy } from '../pyramids/index.ts'
import type { Rendered } from '../raster/raster.ts'
import { loadImage } from '../render/overlay/image.ts'
import { bodyOf } from '../runtime/bodies.ts'
import type { Lease } from '../runtime/buffers.ts'
import { SingleFlight } from '../runtime/single-flight.ts'

const corners = ({ x, y, width, height }: Rect) => [x, y, width, height]

/** A plan in one fixed order, however it was put together. The type fails if `Plan` gains a field that is left out. */
const canonical = (plan: Plan): Record<keyof Plan, unknown> => ({
  region: corners(plan.region),
  redactions: plan.redactions.map(corners),
  size: [plan.size.width, plan.size.height],
  scaleFactor: plan.scaleFactor,
  mirror: plan.mirror,
  degrees: plan.degrees,
  quality: plan.quality,
  overlay: plan.overlay && Object.entries(plan.overlay).sort(),
  format: plan.format,
  xmp: plan.xmp,
})

const pictureVersions = new WeakMap<object, string>()

/** Stands for the pixels of an overlay's picture, which can be replaced while its name stays. */
async function pictureVersion(location: string, scope: Scope): Promise<string> {
  const picture = await loadImage(location, scope)
  const { width, height, data } = picture
  const version =
    pictureVersions.get(picture) ?? createHash('sha256').update(`${width} ${height} `).update(data).digest('hex')
  pictureVersions.set(picture, version)
  return version
}

/** What is known of a rendered image before it is rendered. */
export interface DerivativeName {
  /** Where the caches keep it. */
  readonly key: string
  /** Its type and validators. */
  readonly headers: Headers
}

export async function nameDerivative(master: CachedMaster, plan: Plan): Promise<DerivativeName> {
  const { scope, reader, folder, page } = master
  const picture = plan.overlay && 'image' in plan.overlay && (await pictureVersion(plan.overlay.image, scope))
  const tag = digest(settingsDigest(scope.settings), folder, reader.key, page, canonical(plan), picture)
  const headers = new Headers({
    'Content-Type': MEDIA_TYPES[plan.format],
    // A prepared pyramid gives the same picture as its master, but not the same bytes.
    ETag: `${mayUseCopy(master, plan) ? 'W/' : ''}"${tag}"`,
  })
  if (reader.lastModified) headers.set('Last-Modified', new Date(reader.lastModified).toUTCString())
  return { key: `${folder}image/${tag}`, headers }
}

/** A 304 if the client has the derivative already. */
export function heldByClient(request: Request, scope: Scope, plan: Plan, headers: Headers): Response | undefined {
  const recache = !scope.cache.read && scope.cache.write
  const unadorned = plan.redactions.length === 0 && !plan.overlay && !plan.xmp
  const response = recache ? undefined : notModified(request, headers, unadorned)
  if (response) setCacheStatus(response.headers, forcedOutcome(scope, 'derivative') ?? 'hit')
  return response
}

const rendering = new SingleFlight<Rendered>((body) =>
  body instanceof Uint8Array ? { value: new Uint8Array(body) } : undefined,
)

type Obtained = Derivative & { readonly outcome: Outcome }

/**
 * The derivative from a cache, or else from `make`, which simultaneous requests share and the caches then keep.
 * Its bytes are this request's own, and last at least as long as `lease`.
 */
export async function cachedOr(
  scope: Scope,
  key: string,
  lease: Lease,
  make: () => Promise<Rendered>,
): Promise<Obtained> {
  const render = () => make().then((body) => (body instanceof Uint8Array ? lease.hold(body) : body))
  const forced = forcedOutcome(scope, 'derivative')
  if (forced === 'fwd=bypass')
    return { body: await (scope.cache.read ? rendering.run(key, scope, render) : render()), outcome: forced }
  if (forced) return { body: keepDerivative(scope, key, await render()), outcome: forced }

  derivatives.gets++
  let outcome: Outcome = 'hit'
  const renderOnce = async () => {
    // Another request may have finished this image while the slower tiers were being asked.
    const recent = recentDerivative(scope, key)
    if (recent) return recent
    outcome = 'fwd=miss'
    return keepDerivative(scope, key, await render())
  }
  const found = (await findDerivative(scope, key, lease)) ?? { body: await rendering.run(key, scope, renderOnce) }
  if (outcome === 'hit') derivatives.hits++
  return { ...found, outcome }
}

export async function derivativeResponse(request: Request, found: Obtained, headers: Headers): Promise<Response> {
  const { body, length, outcome } = found
  setCacheStatus(headers, outcome)
  if (request.method !== 'HEAD') return new Response(body instanceof Uint8Array ? bodyOf(body) : body, { headers })
  const size = body instanceof Uint8Array ? body.length : length
  if (size) headers.set('Content-Length', String(size))
  if (!(body instanceof Uint8Array)) await body.cancel()
  return new Response(null, { headers })
}
