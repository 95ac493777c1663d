import type { CachedMaster } from '../cache/keys.ts'
import type { Master } from '../contracts/format.ts'
import { area, sameSize } from '../geometry.ts'
import { setCacheStatus } from '../http/cache-status.ts'
import { notModified } from '../http/conditional.ts'
import { MEDIA_TYPES, type OutputFormat, type Plan } from '../iiif/plan.ts'
import type { Rules } from '../iiif/rules.ts'
import { budget, MB } from '../runtime/budget.ts'
import { withTimeout } from '../runtime/timeout.ts'
import { isStreamed } from '../storage/streamed-file.ts'

const SAME_FORMAT: Record<string, OutputFormat> = { jpeg: 'jpg', png: 'png', tiff: 'tif' }
/** Larger files would need too many subrequests. */
const MAX_ORIGINAL_BYTES = 3200 * MB
/** A download holds its memory for as long as the client takes, so chunks are large only where each is a subrequest. */
const STREAMED_CHUNK_BYTES = 0.25 * MB
const REQUESTED_CHUNK_BYTES = 4 * MB
/** A client that takes longer over one chunk loses its download, and the memory goes to others. */
const STALL_MS = 60_000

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
export async function serveOriginal(request: Request, master: CachedMaster, plan: Plan): Promise<Response> {
  const { reader } = master
  const headers = new Headers({
    'Content-Type': MEDIA_TYPES[plan.format],
    'Content-Length': String(reader.size),
    ETag: `"${reader.key}"`,
  })
  setCacheStatus(headers, 'fwd=bypass')
  if (reader.lastModified) headers.set('Last-Modified', new Date(reader.lastModified).toUTCString())
  return (
    notModified(request, headers) ?? new Response(request.method === 'HEAD' ? null : await bytesOf(master), { headers })
  )
}

async function bytesOf({ file, reader, scope }: CachedMaster): Promise<ReadableStream> {
  const chunkBytes = isStreamed(file) ? STREAMED_CHUNK_BYTES : REQUESTED_CHUNK_BYTES
  const reservation = await budget.reserve(3 * chunkBytes, scope.signal)
  const { readable, writable } = new FixedLengthStream(reader.size)
  const writer = writable.getWriter()
  const started = Promise.withResolvers<void>()
  async function copy() {
    for await (const chunk of reader.stream({ offset: 0, length: reader.size }, chunkBytes, { reuse: true })) {
      started.resolve()
      await withTimeout(STALL_MS, writer.write(chunk))
    }
    await writer.close()
  }
  function fail(error: unknown) {
    started.reject(error)
    // Not awaited: an abort waits for the write that the client is not taking.
    writer.abort(error).catch(() => {})
  }
  scope.waitUntil(copy().catch(fail).finally(reservation.release))
  // Until the first bytes are here, a replaced master can still start the request again, and a failure be a status.
  await started.promise
  return readable
}
