import { accepts } from 'hono/accepts'
import { accessServices, PROBE_PATH, withAccessServices } from '../access/auth-flow.ts'
import { Refusal } from '../access/verdict.ts'
import type { CachedMaster } from '../cache/keys.ts'
import type { Description } from '../contracts/format.ts'
import { json } from '../delegate/answers.ts'
import { digest } from '../digest.ts'
import { forcedOutcome, setCacheStatus } from '../http/cache-status.ts'
import { notModified } from '../http/conditional.ts'
import type { IiifCall } from '../http/context.ts'
import { reasonPhrase } from '../http/errors.ts'
import { tokenPath } from '../http/path-token.ts'
import { infoDocument, serviceKeys } from '../iiif/info.ts'
import { CONTEXTS } from '../iiif/version.ts'
import { lookAhead } from '../pyramids/index.ts'
import { infoOverrideOf, overriddenKeys, overriddenRules } from '../rais/info-override.ts'
import { Gate } from './gate.ts'
import { probeByInfo } from './info-probe.ts'
import { openMaster, reopenMaster } from './master.ts'
import { subjectOf } from './subject.ts'

const JSON_TYPE = 'application/json'
const JSON_LD = 'application/ld+json'

export async function serveInfo(call: IiifCall<'info'>): Promise<Response> {
  // Only a delegate with access services has given out tokens, which viewers then send here.
  const gate = new Gate(call, { probe: call.scope.extensions.delegate?.getAccessServices !== undefined })
  try {
    const wanted = await gate.preAuthorize()
    const master = await openMaster(wanted)
    const response = await master.ifCurrent(described(call, gate, master))
    return response ?? (await described(call, gate, await reopenMaster(wanted)))
  } catch (error) {
    return refused(call, gate, error).catch((unanswered) => gate.settle(unanswered))
  }
}

async function described(call: IiifCall, gate: Gate, master: CachedMaster): Promise<Response> {
  gate.learnMaster(master)
  const { description, reader, recalled } = master
  const { scope, version } = call
  const { identifier, constraint } = gate.meta
  const override = await infoOverrideOf(identifier, scope)
  const rules = overriddenRules(call.rules, override)
  const { addTo, speaksAuth1 } = await delegateKeys(call, gate)
  const { challenge, id = gate.id } = speaksAuth1 ? await probeByInfo(call, gate, master) : {}
  const document = {
    ...infoDocument({ version, rules, id }, subjectOf(description, constraint)),
    ...(!constraint && overriddenKeys(version, override)),
    ...(version > 1 &&
      !challenge &&
      scope.settings['endpoint.iiif.embedded_metadata'] &&
      embeddedMetadata(description)),
  }
  const body = JSON.stringify(addTo(document))
  if (challenge) return refusalWith(body, call, gate, challenge)
  lookAhead(master)
  const type = mediaType(call)
  const headers = new Headers({ 'Content-Type': type, Vary: 'Accept', ETag: `"${digest(type, body)}"` })
  if (reader.lastModified) headers.set('Last-Modified', new Date(reader.lastModified).toUTCString())
  gate.addCacheHeaders(headers)
  // The answer of a probe ends with the agreement or the login, which no header shows.
  if (speaksAuth1) headers.set('Cache-Control', gate.unsettledCacheControl)
  setCacheStatus(headers, forcedOutcome(scope, 'info') ?? (recalled ? 'hit' : 'fwd=miss'))
  return notModified(call.c.req.raw, headers, !gate.personal) ?? new Response(body, { headers })
}

/** A refusal says nothing of the image, but carries the delegate's keys so that a viewer can find where to log in. */
async function refused(call: IiifCall, gate: Gate, error: unknown): Promise<Response> {
  if (!(error instanceof Refusal) || (error.status !== 401 && error.status !== 403)) throw error
  const { status } = error
  const document = { ...serviceKeys({ ...call, id: gate.id }), status, message: reasonPhrase(status) }
  return refusalWith(JSON.stringify((await delegateKeys(call, gate)).addTo(document)), call, gate, error)
}

function refusalWith(body: string, call: IiifCall, gate: Gate, { status, headers: challenge }: Refusal): Response {
  if (call.scope.meter) call.scope.meter.failure = reasonPhrase(status)
  const headers = { 'Content-Type': mediaType(call), Vary: 'Accept', 'Cache-Control': gate.unsettledCacheControl }
  return new Response(body, { status, headers: { ...headers, ...challenge } })
}

const embeddedMetadata = ({ metadata: { exif, iptc, xmp }, pageCount }: Description) => ({
  exif,
  iptc,
  xmp,
  page_count: pageCount,
})

/** What the delegate adds to a document. API 1.1 has no place for any of it. */
async function delegateKeys({ c, version }: IiifCall, gate: Gate) {
  if (version === 1) return { addTo: (document: object) => document, speaksAuth1: false }
  const extra = await gate.delegate.askIfPresent(`getExtraIIIF${version}InformationResponseKeys`, json)
  const services = await accessServices(gate.delegate)
  const probeId = gate.idUnder(tokenPath(c) + PROBE_PATH)
  const addTo = (document: object) => withAccessServices({ ...document, ...extra }, services, probeId, version)
  return { addTo, speaksAuth1: services.auth1.length > 0 }
}

function mediaType({ c, version, rules }: IiifCall): string {
  const supports = rules.disabled.has('jsonldMediaType') ? [JSON_TYPE] : [JSON_TYPE, JSON_LD]
  const type = accepts(c, {
    header: 'Accept',
    supports,
    default: version === 3 ? supports[supports.length - 1] : JSON_TYPE,
  })
  return `${type};charset=UTF-8${version === 3 && type === JSON_LD ? `;profile="${CONTEXTS[3]}"` : ''}`
}
