import { createHash } from 'node:crypto'
import { digest } from '../digest.ts'
import { area, type Rect } from '../geometry.ts'
import { MEDIA_TYPES, type Plan } from '../iiif/plan.ts'
import { loadImage } from '../pipeline/overlay/image.ts'
import type { Rendered } from '../pipeline/render.ts'
import { Flights } from '../runtime/flights.ts'
import type { Scope } from '../runtime/scope.ts'
import { notModified } from './conditional.ts'
import { type Derivative, derivatives, findDerivative, keepDerivative, recentDerivative } from './derivatives.ts'
import { type CachedMaster, recipeOf } from './keys.ts'
import { forcedOutcome, type Outcome, setCacheStatus } from './outcome.ts'
import { renderFromBestCopy } from './prepared/index.ts'

export interface Delivery {
  readonly request: Request
  readonly master: CachedMaster
  readonly plan: Plan
}

const rendering = new Flights<Rendered>((body) => body instanceof Uint8Array)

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

/** The response to an image request that has been authorized: 304, cached or rendered. Its headers can be added to. */
export async function deliverImage({ request, master, plan }: Delivery): Promise<Response> {
  const { scope, reader, folder, page, description } = master
  const picture = plan.overlay && 'image' in plan.overlay && (await pictureVersion(plan.overlay.image, scope))
  const tag = digest(recipeOf(scope.settings), folder, reader.key, page, canonical(plan), picture)
  const preparable =
    description.access === 'sequential' && area(description) >= scope.settings['cache.server.source.min_pixels']
  const headers = new Headers({
    'Content-Type': MEDIA_TYPES[plan.format],
    // A prepared pyramid gives the same picture as its master, but not the same bytes.
    ETag: `${preparable ? 'W/' : ''}"${tag}"`,
  })
  if (reader.lastModified) headers.set('Last-Modified', new Date(reader.lastModified).toUTCString())

  const recache = !scope.cache.read && scope.cache.write
  const unadorned = plan.redactions.length === 0 && !plan.overlay && !plan.xmp
  const unchanged = !recache && notModified(request, headers, unadorned)
  if (unchanged) {
    setCacheStatus(unchanged.headers, forcedOutcome(scope, 'derivative') ?? 'hit')
    return unchanged
  }

  const { body, length, outcome } = await obtain(master, plan, `${folder}image/${tag}`)
  setCacheStatus(headers, outcome)
  if (request.method !== 'HEAD') return new Response(body, { headers })
  const size = body instanceof Uint8Array ? body.length : length
  if (size) headers.set('Content-Length', String(size))
  if (!(body instanceof Uint8Array)) await body.cancel()
  return new Response(null, { headers })
}

async function obtain(master: CachedMaster, plan: Plan, key: string): Promise<Derivative & { outcome: Outcome }> {
  const { scope } = master
  const render = () => renderFromBestCopy(master, plan)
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
  const found = (await findDerivative(scope, key)) ?? { body: await rendering.run(key, scope, renderOnce) }
  if (outcome === 'hit') derivatives.hits++
  return { ...found, outcome }
}
