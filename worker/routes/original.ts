import type { Master } from '../formats/format.ts'
import { area, sameSize } from '../geometry.ts'
import { MEDIA_TYPES, type OutputFormat, type Plan } from '../iiif/plan.ts'
import type { Rules } from '../iiif/rules.ts'
import { budget, MB } from '../runtime/budget.ts'

const SAME_FORMAT: Record<string, OutputFormat> = { jpeg: 'jpg', png: 'png', tiff: 'tif' }
/** Larger files would need too many subrequests. */
const MAX_ORIGINAL_BYTES = 3200 * MB
const CHUNK_BYTES = 4 * MB

/** Cantaloupe exempts an unaltered request in the master's own format from `max_pixels`: it is only a download. */
export function isOversizedOriginal({ description, reader }: Master, plan: Plan, rules: Rules): boolean {
  const whole = sameSize(plan.region, description) && sameSize(plan.size, description)
  const altered = plan.mirror || plan.degrees || plan.quality !== 'color' || description.orientation !== 1
  const added = plan.redactions.length || plan.overlay || plan.xmp
  const sameFile = SAME_FORMAT[description.format] === plan.format && description.pageCount === 1
  const oversized = area(plan.size) > rules.maxPixels
  return oversized && whole && !altered && !added && sameFile && reader.size <= MAX_ORIGINAL_BYTES
}

/** Streams the master's own bytes. */
export async function serveOriginal(request: Request, { reader, scope }: Master, plan: Plan): Promise<Response> {
  const headers = { 'Content-Type': MEDIA_TYPES[plan.format], 'Cache-Status': 'edgeloupe; fwd=bypass' }
  if (request.method === 'HEAD') return new Response(null, { headers })
  const reservation = await budget.reserve(3 * CHUNK_BYTES, scope.signal)
  const { readable, writable } = new FixedLengthStream(reader.size)
  const writer = writable.getWriter()
  async function copy() {
    for await (const chunk of reader.stream({ offset: 0, length: reader.size }, CHUNK_BYTES)) await writer.write(chunk)
    await writer.close()
  }
  scope.waitUntil(
    copy()
      .catch((error) => writer.abort(error))
      .finally(reservation.release),
  )
  return new Response(readable, { headers })
}
