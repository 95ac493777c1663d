import type { IiifCall } from '../http/context.ts'
import { canonicalParameters } from '../iiif/canonical.ts'
import { contentDisposition } from '../iiif/disposition.ts'
import type { PlannedRequest } from '../iiif/planner.ts'
import type { Gate } from './gate.ts'

/** Adds what depends on the request and not on the image: who may cache it, its canonical URL and its file name. */
export function addImageHeaders(headers: Headers, call: IiifCall<'image'>, gate: Gate, planned: PlannedRequest): void {
  const { scope, url, version, rules, target } = call
  gate.addCacheHeaders(headers)
  if (!target.parameters.format) headers.append('Vary', 'Accept')
  if (version > 1 && !rules.disabled.has('canonicalLinkHeader'))
    headers.append('Link', `<${gate.id}/${canonicalParameters(planned)}>;rel="canonical"`)

  const query = url.searchParams
  const fallback = query.has('download') ? 'attachment' : scope.settings['endpoint.iiif.content_disposition']
  const requested = query.get('response-content-disposition') ?? fallback
  const disposition = contentDisposition(requested, `${gate.name}.${planned.plan.format}`)
  if (disposition) headers.set('Content-Disposition', disposition)
}
