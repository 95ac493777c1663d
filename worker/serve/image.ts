// The whole way of an image request, from its parsed URL to its bytes. Each step is named here and done elsewhere.
import type { CachedMaster } from '../cache/keys.ts'
import type { Master } from '../contracts/format.ts'
import type { IiifCall } from '../http/context.ts'
import type { Plan } from '../iiif/plan.ts'
import { fromPyramid, prepareAfter, pyramidOf, wantsPyramid } from '../pyramids/index.ts'
import { renderInPass } from '../pyramids/passes.ts'
import type { Rendered } from '../raster/raster.ts'
import { render } from '../render/render.ts'
import { storedJpeg } from '../render/stored-jpeg.ts'
import { approve } from './approve.ts'
import { cachedOr, derivativeResponse, heldByClient, nameDerivative } from './derivative.ts'
import { Gate } from './gate.ts'
import { addImageHeaders } from './image-headers.ts'
import { openMaster, reopenMaster } from './master.ts'
import { serveOriginal } from './original.ts'

/** 1. Ask the delegate, find the master and open it. One that has been replaced meanwhile is opened anew. */
export async function serveImage(call: IiifCall<'image'>): Promise<Response> {
  const gate = new Gate(call)
  try {
    const wanted = await gate.preAuthorize()
    const master = await openMaster(wanted)
    const response = await master.ifCurrent(respond(call, gate, master))
    return response ?? (await respond(call, gate, await reopenMaster(wanted)))
  } catch (error) {
    return gate.settle(error)
  }
}

/** 2. Plan the image, have it authorized, and send the master's own file or a derivative. */
async function respond(call: IiifCall<'image'>, gate: Gate, master: CachedMaster): Promise<Response> {
  const { planned, original } = await approve(call, gate, master, call.target.parameters)
  const response = await (original ? serveOriginal : serveDerivative)(call.c.req.raw, master, planned.plan)
  addImageHeaders(response.headers, call, gate, planned)
  return response
}

/** 3. The client's copy, a cached one, or a new one. */
async function serveDerivative(request: Request, master: CachedMaster, plan: Plan): Promise<Response> {
  const { key, headers } = await nameDerivative(master, plan)
  const unchanged = heldByClient(request, master.scope, plan, headers)
  if (unchanged) return unchanged
  return derivativeResponse(request, await cachedOr(master.scope, key, () => fromBestCopy(master, plan)), headers)
}

/** 4. A master that is slow to read gives way to its prepared pyramid, which is made in the background if need be. */
async function fromBestCopy(master: CachedMaster, plan: Plan): Promise<Rendered> {
  if (!wantsPyramid(master)) return fromCopy(master, plan)
  const pyramid = pyramidOf(master)
  const prepared = pyramid && (await fromPyramid(master, plan, pyramid, fromCopy))
  const image = Promise.resolve(prepared ?? renderInPass(master, plan, fromCopy))
  if (pyramid) prepareAfter(image, master, pyramid)
  return image
}

/** 5. Stored JPEG tiles go out without being decoded where they can. The rest is decoded, transformed and encoded. */
export async function fromCopy(copy: Master, plan: Plan): Promise<Rendered> {
  return (await storedJpeg(copy, plan)) ?? render(copy, plan)
}
