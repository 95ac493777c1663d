import { accepts } from 'hono/accepts'
import { withAdditions } from '../access/additions.ts'
import { deliverImage } from '../cache/deliver.ts'
import { planFacts } from '../delegate/facts.ts'
import type { Master } from '../formats/format.ts'
import { canonicalParameters } from '../iiif/canonical.ts'
import { checkLimits } from '../iiif/checks.ts'
import { contentDisposition } from '../iiif/disposition.ts'
import { OUTPUT_FORMATS } from '../iiif/format.ts'
import type { ImageParameters } from '../iiif/path.ts'
import { MEDIA_TYPES, type OutputFormat } from '../iiif/plan.ts'
import { type PlannedRequest, planRequest } from '../iiif/planner.ts'
import { infoOverrideOf, overriddenRules } from '../rais/info-override.ts'
import { Admission } from './admission.ts'
import type { IiifCall } from './context.ts'
import { isOversizedOriginal, serveOriginal } from './original.ts'
import { subjectOf } from './subject.ts'

export async function serveImage(call: IiifCall<'image'>): Promise<Response> {
  const request = call.c.req.raw
  const admission = new Admission(call)
  try {
    return await admission.open(async (master) => {
      const { planned, original } = await approve(call, admission, master, call.target.parameters)
      const { plan } = planned
      const response = await (original ? serveOriginal(request, master, plan) : deliverImage({ request, master, plan }))
      addHeaders(response.headers, call, admission, planned)
      return response
    })
  } catch (error) {
    return admission.settle(error)
  }
}

/** Plans an image, adds what the delegate adds, and throws unless `authorize` and the limits allow the result. */
export async function approve(call: IiifCall, admission: Admission, master: Master, asked: ImageParameters) {
  const { version } = call
  const { settings } = call.scope
  const { delegate, meta } = admission
  const override = await infoOverrideOf(meta.identifier, call.scope)
  const rules = overriddenRules(call.rules, override)
  const parameters = { ...asked, format: asked.format ?? negotiateFormat(call) }
  const bare = planRequest({ version, parameters, subject: subjectOf(master.description, meta.constraint), rules })
  delegate.learn(() => planFacts(bare, settings))
  const planned = { ...bare, plan: await withAdditions(bare, settings, delegate) }
  delegate.learn(() => planFacts(planned, settings))
  await admission.judge('authorize')
  const original = !meta.constraint && !override && isOversizedOriginal(master, planned.plan, rules)
  checkLimits(planned, original ? Infinity : rules.maxPixels)
  return { planned, original }
}

function negotiateFormat({ c, rules }: IiifCall): OutputFormat {
  const formats = OUTPUT_FORMATS.filter((format) => !rules.disabled.has(format))
  const supports = formats.map((format) => MEDIA_TYPES[format])
  const type = accepts(c, { header: 'Accept', supports, default: MEDIA_TYPES.jpg })
  return formats.find((format) => MEDIA_TYPES[format] === type) ?? 'jpg'
}

function addHeaders(headers: Headers, call: IiifCall<'image'>, admission: Admission, planned: PlannedRequest): void {
  const { scope, url, version, rules, target } = call
  admission.addCacheHeaders(headers)
  if (!target.parameters.format) headers.append('Vary', 'Accept')
  if (version > 1 && !rules.disabled.has('canonicalLinkHeader'))
    headers.append('Link', `<${admission.id}/${canonicalParameters(planned)}>;rel="canonical"`)

  const query = url.searchParams
  const fallback = query.has('download') ? 'attachment' : scope.settings['endpoint.iiif.content_disposition']
  const requested = query.get('response-content-disposition') ?? fallback
  const disposition = contentDisposition(requested, `${admission.name}.${planned.plan.format}`)
  if (disposition) headers.set('Content-Disposition', disposition)
}
