// The whole way of an image request, from its parsed URL to its bytes. Each step is named here and done elsewhere.
import type { CachedMaster } from '../cache/keys.ts'
import type { Master } from '../contracts/format.ts'
import type { IiifCall } from '../http/context.ts'
import type { Plan } from '../iiif/plan.ts'
import { copiesOf, fromStoredCopy, needsPasses, prepareAfter } from '../pyramids/index.ts'
import { renderInPass } from '../pyramids/passes.ts'
import type { Rendered } from '../raster/raster.ts'
import { render } from '../render/render.ts'
import { storedJpeg } from '../render/stored-jpeg.ts'
import { withLease } from '../runtime/buffers.ts'
import { chargeToCeiling, classify } from '../usage/ceiling.ts'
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
  classify(master, planned.plan)
  const response = await (original ? serveOwnFile : serveDerivative)(call.c.req.raw, gate, master, planned.plan)
  addImageHeaders(response.headers, call, gate, planned)
  return response
}

async function serveOwnFile(request: Request, gate: Gate, master: CachedMaster, plan: Plan): Promise<Response> {
  await chargeToCeiling(master.scope, plan, gate.delegate)
  return serveOriginal(request, master, plan)
}

/** 3. The client's copy, a cached one, or a new one if the day's ceiling on usage allows it. */
async function serveDerivative(request: Request, gate: Gate, master: CachedMaster, plan: Plan): Promise<Response> {
  const { key, headers } = await nameDerivative(master, plan)
  const unchanged = heldByClient(request, master.scope, plan, headers)
  if (unchanged) return unchanged
  async function make() {
    await chargeToCeiling(master.scope, plan, gate.delegate)
    return fromBestCopy(gate.meta.identifier, master, plan)
  }
  return withLease(async (lease) =>
    derivativeResponse(request, await cachedOr(master.scope, key, lease, make), headers),
  )
}

/** 4. A master that is slow to read gives way to its overview or pyramid, which is made in the background if need be. */
function fromBestCopy(identifier: string, master: CachedMaster, plan: Plan): Promise<Rendered> {
  const copies = copiesOf(master)
  const fromMaster = () => (needsPasses(master) ? renderInPass(master, plan, fromCopy) : fromCopy(master, plan))
  const response = fromStoredCopy(master, plan, copies, fromCopy).then((image) => image ?? fromMaster())
  prepareAfter({ identifier, master, copies, response }, plan)
  return response
}

/** 5. Stored JPEG tiles go out without being decoded where they can. The rest is decoded, transformed and encoded. */
export async function fromCopy(copy: Master, plan: Plan): Promise<Rendered> {
  return (await storedJpeg(copy, plan)) ?? render(copy, plan)
}
