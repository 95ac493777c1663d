import { json, list } from '../delegate/answers.ts'
import type { DelegateCaller } from '../delegate/caller.ts'

/** Of IIIF Authorization Flow 2.0. */
export const AUTH_CONTEXT = 'http://iiif.io/api/auth/2/context.json'

/** Under the server's root. The path of an image service, or of an image, follows it. */
export const PROBE_PATH = '/auth/probe'

const MAX_ACCESS_SERVICES = 16

const asList = (value: unknown): unknown[] => (value === undefined || value === null ? [] : [value].flat())

/** An info document that also declares the probe service, if the delegate has access services for the image. */
export async function withProbeService(
  document: Record<string, unknown>,
  { id, version }: { id: string; version: number },
  delegate: DelegateCaller,
): Promise<Record<string, unknown>> {
  const service = await delegate.askIfPresent('getAccessServices', (answer) =>
    list(answer, MAX_ACCESS_SERVICES).map(json),
  )
  if (!service?.length) return document
  const probe = { id, type: 'AuthProbeService2', service }
  // Only API 3 lets the context be a list, with its own last.
  if (version < 3)
    return { ...document, service: [...asList(document.service), { '@context': AUTH_CONTEXT, ...probe }] }
  const contexts = new Set([AUTH_CONTEXT, ...asList(document['@context'])])
  return { ...document, '@context': [...contexts], service: [...asList(document.service), probe] }
}
