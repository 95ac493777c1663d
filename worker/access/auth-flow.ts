// How info.json declares the delegate's access services.
import { expect, json, list, text } from '../delegate/answers.ts'
import type { DelegateCaller } from '../delegate/caller.ts'

/** Of IIIF Authorization Flow 2.0. */
export const AUTH_CONTEXT = 'http://iiif.io/api/auth/2/context.json'

/** Starts the context and every profile of IIIF Authentication API 1.0. */
export const AUTH_1 = 'http://iiif.io/api/auth/1/'

/** Under the server's root. The path of an image service, or of an image, follows it. */
export const PROBE_PATH = '/auth/probe'

const MAX_ACCESS_SERVICES = 16
const MAX_TICKET_LENGTH = 2000

type Json = Readonly<Record<string, unknown>>

/** The delegate's access services for an image, by the version of the protocol. */
export interface AccessServices {
  readonly auth1: readonly Json[]
  readonly auth2: readonly Json[]
}

const asList = (value: unknown): unknown[] => (value === undefined || value === null ? [] : [value].flat())

const isAuth1 = ({ profile }: Json) => String(profile).startsWith(AUTH_1)

export async function accessServices(delegate: DelegateCaller): Promise<AccessServices> {
  const all = await delegate.askIfPresent('getAccessServices', (answer) => list(answer, MAX_ACCESS_SERVICES).map(json))
  return { auth1: all?.filter(isAuth1) ?? [], auth2: all?.filter((service) => !isAuth1(service)) ?? [] }
}

export function checkTicket(answer: unknown): string {
  const ticket = text(answer)
  const fits = /^[\w.-]+$/.test(ticket) && ticket.length <= MAX_TICKET_LENGTH
  expect(fits, `the answer must be 1 to ${MAX_TICKET_LENGTH} letters, digits, dots, hyphens and underscores`)
  return ticket
}

/** An info document that also declares the services: those of 1.0 as they are, and those of 2.0 inside the probe's. */
export function withAccessServices(
  document: Json,
  { auth1, auth2 }: AccessServices,
  probeId: string,
  version: number,
): Json {
  if (auth2.length === 0)
    return auth1.length ? { ...document, service: [...asList(document.service), ...auth1] } : document
  // While it looks for a service of 1.0, Mirador fails on any that has no profile.
  const probe = {
    id: probeId,
    type: 'AuthProbeService2',
    ...(auth1.length > 0 && { profile: 'probe' }),
    service: auth2,
  }
  // Only API 3 lets the context be a list, with its own last.
  if (version < 3)
    return { ...document, service: [...asList(document.service), { '@context': AUTH_CONTEXT, ...probe }, ...auth1] }
  const contexts = new Set([AUTH_CONTEXT, ...asList(document['@context'])])
  return { ...document, '@context': [...contexts], service: [...asList(document.service), probe, ...auth1] }
}
