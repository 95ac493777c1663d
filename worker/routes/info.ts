import { accepts } from 'hono/accepts'
import { PROBE_PATH, withProbeService } from '../access/auth-flow.ts'
import { Refusal } from '../access/verdict.ts'
import { notModified } from '../cache/conditional.ts'
import type { CachedMaster } from '../cache/keys.ts'
import { forcedOutcome, setCacheStatus } from '../cache/outcome.ts'
import { json } from '../delegate/answers.ts'
import { digest } from '../digest.ts'
import type { Description } from '../formats/format.ts'
import { infoDocument, serviceKeys } from '../iiif/info.ts'
import { CONTEXTS } from '../iiif/version.ts'
import { infoOverrideOf, overriddenKeys, overriddenRules } from '../rais/info-override.ts'
import { Admission } from './admission.ts'
import type { IiifCall } from './context.ts'
import { reasonPhrase } from './errors.ts'
import { subjectOf } from './subject.ts'

const JSON_TYPE = 'application/json'
const JSON_LD = 'application/ld+json'

export async function serveInfo(call: IiifCall<'info'>): Promise<Response> {
  const admission = new Admission(call)
  return admission
    .open((master) => described(call, admission, master))
    .catch((error) => refused(call, admission, error))
    .catch((error) => admission.settle(error))
}

async function described(call: IiifCall, admission: Admission, master: CachedMaster): Promise<Response> {
  const { description, reader, recalled } = master
  const { scope, version } = call
  const { identifier, constraint } = admission.meta
  const override = await infoOverrideOf(identifier, scope)
  const rules = overriddenRules(call.rules, override)
  const document = {
    ...infoDocument({ version, rules, id: admission.id }, subjectOf(description, constraint)),
    ...(!constraint && overriddenKeys(version, override)),
    ...(version > 1 && scope.settings['endpoint.iiif.embedded_metadata'] && embeddedMetadata(description)),
  }
  const body = JSON.stringify(await withDelegateKeys(document, call, admission))
  const type = mediaType(call)
  const headers = new Headers({ 'Content-Type': type, Vary: 'Accept', ETag: `"${digest(type, body)}"` })
  if (reader.lastModified) headers.set('Last-Modified', new Date(reader.lastModified).toUTCString())
  admission.addCacheHeaders(headers)
  setCacheStatus(headers, forcedOutcome(scope, 'info') ?? (recalled ? 'hit' : 'fwd=miss'))
  return notModified(call.c.req.raw, headers, !admission.personal) ?? new Response(body, { headers })
}

/** A refusal says nothing of the image, but carries the delegate's keys so that a viewer can find where to log in. */
async function refused(call: IiifCall, admission: Admission, error: unknown): Promise<Response> {
  if (!(error instanceof Refusal) || (error.status !== 401 && error.status !== 403)) throw error
  const { status } = error
  const document = { ...serviceKeys({ ...call, id: admission.id }), status, message: reasonPhrase(status) }
  const body = JSON.stringify(await withDelegateKeys(document, call, admission))
  const headers = { 'Content-Type': mediaType(call), Vary: 'Accept', 'Cache-Control': admission.unsettledCacheControl }
  return new Response(body, { status, headers: { ...headers, ...error.headers } })
}

const embeddedMetadata = ({ metadata: { exif, iptc, xmp }, pageCount }: Description) => ({
  exif,
  iptc,
  xmp,
  page_count: pageCount,
})

async function withDelegateKeys(document: object, { version }: IiifCall, { delegate, root, id }: Admission) {
  if (version === 1) return document
  const extra = await delegate.askIfPresent(`getExtraIIIF${version}InformationResponseKeys`, json)
  const probe = { version, id: root + PROBE_PATH + id.slice(root.length) }
  return withProbeService({ ...document, ...extra }, probe, delegate)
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
