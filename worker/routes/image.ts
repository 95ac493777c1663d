import { accepts } from 'hono/accepts'
import { clientCacheControl } from '../cache/client.ts'
import { deliverImage } from '../cache/deliver.ts'
import { withMaster } from '../cache/masters.ts'
import { canonicalParameters } from '../iiif/canonical.ts'
import { checkLimits } from '../iiif/checks.ts'
import { contentDisposition } from '../iiif/disposition.ts'
import { OUTPUT_FORMATS } from '../iiif/format.ts'
import { decodeIdentifier } from '../iiif/path.ts'
import { MEDIA_TYPES, type OutputFormat } from '../iiif/plan.ts'
import { type PlannedRequest, planRequest } from '../iiif/planner.ts'
import { locate } from '../sources/locate.ts'
import type { IiifCall } from './context.ts'
import { isOversizedOriginal, serveOriginal } from './original.ts'
import { subjectOf } from './subject.ts'

export async function serveImage(call: IiifCall<'image'>): Promise<Response> {
  const { c, scope, target, version, rules } = call
  const identifier = decodeIdentifier(target.rawIdentifier, scope.settings.slash_substitute)
  const parameters = { ...target.parameters, format: target.parameters.format ?? negotiateFormat(call) }
  const file = await locate(identifier, scope)
  return withMaster({ scope, identifier, page: 1, file }, async (master) => {
    const planned = planRequest({ version, parameters, subject: subjectOf(master.description), rules })
    const { plan } = planned
    const original = isOversizedOriginal(master, plan, rules)
    checkLimits(planned, original ? Infinity : rules.maxPixels)
    const response = original
      ? await serveOriginal(c.req.raw, master, plan)
      : await deliverImage({ request: c.req.raw, master, plan })
    addHeaders(response.headers, call, planned, identifier)
    return response
  })
}

function negotiateFormat({ c, rules }: IiifCall): OutputFormat {
  const formats = OUTPUT_FORMATS.filter((format) => !rules.disabled.has(format))
  const supports = formats.map((format) => MEDIA_TYPES[format])
  const type = accepts(c, { header: 'Accept', supports, default: MEDIA_TYPES.jpg })
  return formats.find((format) => MEDIA_TYPES[format] === type) ?? 'jpg'
}

function addHeaders(headers: Headers, call: IiifCall<'image'>, planned: PlannedRequest, name: string): void {
  const { scope, url, version, rules, id, target } = call
  const cacheControl = clientCacheControl(scope, { personal: false })
  if (cacheControl) headers.set('Cache-Control', cacheControl)
  if (!target.parameters.format) headers.append('Vary', 'Accept')
  if (version > 1 && !rules.disabled.has('canonicalLinkHeader'))
    headers.append('Link', `<${id}/${canonicalParameters(planned)}>;rel="canonical"`)

  const query = url.searchParams
  const fallback = query.has('download') ? 'attachment' : scope.settings['endpoint.iiif.content_disposition']
  const requested = query.get('response-content-disposition') ?? fallback
  const disposition = contentDisposition(requested, `${name}.${planned.plan.format}`)
  if (disposition) headers.set('Content-Disposition', disposition)
}
