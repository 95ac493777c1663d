// S3 and Azure both answer a listing with XML.
import { parseXml, XmlElement } from '@rgrove/parse-xml'
import type { Scope } from '../contracts/scope.ts'
import { HttpError } from '../errors.ts'
import { TransientError, timedOut, withRetries } from '../storage/failures.ts'
import { encodeKey } from './keys.ts'
import { discard, failureOf } from './range-response.ts'

/** A thousand of the longest keys, each percent-encoded, take half of this. */
const MAX_BYTES = 8 << 20

export const childrenNamed = (parent: XmlElement | undefined, name: string): XmlElement[] =>
  parent?.children.filter((child): child is XmlElement => child instanceof XmlElement && child.name === name) ?? []

export const textOf = (parent: XmlElement | undefined, name: string): string =>
  childrenNamed(parent, name)[0]?.text ?? ''

/** A query of the parameters that have a value. Signatures want a space as %20, where `URLSearchParams` writes `+`. */
export const queryOf = (parameters: Record<string, string | false | undefined>): string =>
  Object.entries(parameters)
    .flatMap(([name, value]) => (value ? [`${name}=${encodeKey(value).replaceAll('/', '%2F')}`] : []))
    .join('&')

async function bodyOf(response: Response): Promise<string> {
  if (!response.ok) {
    discard(response)
    throw response.status === 403
      ? new HttpError(403, 'Storage denied the listing: its credentials must allow listing as well as reading')
      : failureOf(response)
  }
  const chunks: Uint8Array[] = []
  let length = 0
  for await (const chunk of response.body ?? []) {
    length += chunk.length
    if (length > MAX_BYTES) throw new HttpError(502, `Storage's listing is over ${MAX_BYTES >> 20} MiB`)
    chunks.push(chunk)
  }
  return new TextDecoder().decode(Buffer.concat(chunks))
}

/** The root element of what `send` brings, which must be named `rootName`. */
export async function fetchListing(
  rootName: string,
  send: (signal: AbortSignal) => Promise<Response>,
  { settings, signal }: Scope,
): Promise<XmlElement> {
  const text = await withRetries(signal, async () => {
    const deadline = AbortSignal.timeout(1000 * settings['HttpSource.request_timeout'])
    try {
      return await bodyOf(await send(AbortSignal.any([signal, deadline])))
    } catch (error) {
      if (error instanceof HttpError) throw error
      throw deadline.aborted ? timedOut() : new TransientError('could not be listed')
    }
  })
  const root = await Promise.try(() => parseXml(text).root).catch(() => undefined)
  if (root?.name !== rootName) throw new HttpError(502, 'Storage answered a listing with something else')
  return root
}
