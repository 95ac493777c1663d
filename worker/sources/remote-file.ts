import type { StoredFile } from '../contracts/file.ts'
import { HttpError } from '../errors.ts'
import { RELEASE } from '../release.ts'
import type { Settings } from '../settings/schema.ts'
import { streamedFile } from '../storage/streamed-file.ts'
import { discard, partOf, rangeHeader } from './range-response.ts'

/** Asks for the file with this value of the Range header. */
export type Send = (range: string, signal: AbortSignal) => Promise<Response>

interface RemoteFileOptions {
  location: string
  send: Send
  settings: Settings
  /** The size alone tells one version from another. */
  ignoresValidators?: boolean
}

/** A GET that the CDN does not answer: its cache may fetch a whole master for one range, or hold an old one. */
export function fetchUncached(url: URL, given: Record<string, string>, signal: AbortSignal): Promise<Response> {
  const headers = { 'user-agent': `Edgeloupe/${RELEASE}`, ...given, 'accept-encoding': 'identity' }
  return fetch(url, { headers, signal, redirect: 'manual', cache: 'no-store' })
}

const isEncoded = ({ headers }: Response) => !/^(identity)?$/i.test(headers.get('Content-Encoding') ?? '')

/** The length of a body, or the first count that passes `limit`. */
async function measure({ body }: Response, limit: number): Promise<number> {
  let size = 0
  for await (const chunk of body ?? []) {
    size += chunk.length
    if (size > limit) break
  }
  return size
}

/** A file behind HTTP: a web server, S3 or Azure. A server that ignores Range is read from the start each time. */
export function remoteFile({ location, send, settings, ignoresValidators }: RemoteFileOptions): StoredFile {
  const limit = settings['source.max_size_without_ranges']
  const tooLarge = () =>
    new HttpError(502, "The image's storage ignores Range, and the file is over source.max_size_without_ranges")

  return streamedFile({
    location,
    timeoutMs: 1000 * settings['HttpSource.request_timeout'],
    async open(range, { version, signal }) {
      let asked = rangeHeader(range)
      let response = await send(asked, signal)
      // Some servers refuse a range that ends past the end, as the first read of a small file does.
      if (response.status === 416 && version === undefined && !response.headers.get('Content-Range')?.endsWith('/0')) {
        discard(response)
        asked = `bytes=${range.offset}-`
        response = await send(asked, signal)
      }
      let measured: number | undefined
      if (response.status === 200 && (isEncoded(response) || !response.headers.has('Content-Length'))) {
        measured = await measure(response, limit)
        if (measured > limit) throw tooLarge()
        response = await send(asked, signal)
      }
      const part = partOf(response, range, version, response.status === 200 ? measured : undefined)
      const garbled = response.status === 206 && isEncoded(response)
      if (!garbled && !(part.whole && part.size > limit))
        return ignoresValidators ? { ...part, version: `${part.size} `, lastModified: undefined } : part
      discard(response)
      throw garbled ? new HttpError(502, "The image's storage compressed a range, which cannot be undone") : tooLarge()
    },
  })
}
