import { MEDIA_TYPES, type Plan } from '../iiif/plan.ts'
import type { CachedMaster } from './keys.ts'
import { renderFromBestCopy } from './prepared/index.ts'

export interface Delivery {
  readonly request: Request
  readonly identifier?: string
  readonly master: CachedMaster
  readonly plan: Plan
}

/** The response to an image request. Its headers can be added to. */
export async function deliverImage({ master, plan }: Delivery): Promise<Response> {
  const headers = { 'Content-Type': MEDIA_TYPES[plan.format], 'Cache-Status': 'edgeloupe; fwd=bypass' }
  return new Response(await renderFromBestCopy(master, plan), { headers })
}
