import type { ByteRange } from '../contracts/file.ts'
import { HttpError, SourceChangedError } from '../errors.ts'
import { notFound, TransientError, throttled } from '../storage/failures.ts'
import type { Part } from '../storage/streamed-file.ts'

const TRANSIENT_STATUSES = [408, 425, 429, 500, 502, 503, 504]

export const rangeHeader = ({ offset, length }: ByteRange): string => `bytes=${offset}-${offset + length - 1}`

export const discard = (response: Response): void => void response.body?.cancel().catch(() => {})

export function failureOf({ status, headers }: Response): HttpError {
  if (status === 404 || status === 410) return notFound()
  if (status === 401 || status === 403) return new HttpError(403, "The image's storage denied access to it")
  if (!TRANSIENT_STATUSES.includes(status)) return new HttpError(502, `The image's storage answered ${status}`)
  const waitMs = 1000 * (Number(headers.get('Retry-After')) || 0)
  const code = headers.get('x-ms-error-code')
  if (status === 429 || status === 503) return throttled(code ?? status, waitMs)
  return new TransientError(`answered ${status}`, { status: status === 504 ? 504 : 502, waitMs, code })
}

/** The file's size, once the response is known to hold the bytes that were asked for (RFC 9110 section 14.4). */
function sizeOf(response: Response, { offset, length }: ByteRange): number {
  const { status, headers } = response
  if (status === 200) return Number(headers.get('Content-Length') ?? Number.NaN)
  if (status !== 206) throw failureOf(response)
  const [, first, last, size] = /^bytes (\d+)-(\d+)\/(\d+)$/i.exec(headers.get('Content-Range') ?? '') ?? []
  if (Number(first) === offset && Number(last) + 1 >= Math.min(offset + length, Number(size))) return Number(size)
  throw new HttpError(502, "The image's storage answered with another range than was asked for")
}

/**
 * What an HTTP response to a range request holds. Throws for every status that brings no bytes of the file.
 * `wholeSize` stands in for the Content-Length of a 200.
 */
export function partOf(response: Response, range: ByteRange, version: string | undefined, wholeSize?: number): Part {
  const { status, headers, body } = response
  try {
    // Ranges are only asked for inside the pinned version, or from the start of a file that may be empty.
    if (status === 416 && version !== undefined) throw new SourceChangedError()
    const size = status === 416 ? 0 : (wholeSize ?? sizeOf(response, range))
    if (!Number.isSafeInteger(size)) throw new HttpError(502, "The image's storage did not give its size")
    const modified = headers.get('Last-Modified') ?? ''
    return {
      size,
      version: `${size} ${headers.get('ETag')?.replace(/^W\//, '') ?? modified}`,
      lastModified: Date.parse(modified) || undefined,
      body,
      whole: status === 200 && (range.offset > 0 || range.length < size),
    }
  } catch (error) {
    discard(response)
    throw error
  }
}
