import { accepts } from 'hono/accepts'
import { clientCacheControl } from '../cache/client.ts'
import { withMaster } from '../cache/masters.ts'
import { infoDocument } from '../iiif/info.ts'
import { decodeIdentifier } from '../iiif/path.ts'
import { CONTEXTS } from '../iiif/version.ts'
import { locate } from '../sources/locate.ts'
import type { IiifCall } from './context.ts'
import { subjectOf } from './subject.ts'

const JSON_TYPE = 'application/json'
const JSON_LD = 'application/ld+json'

export async function serveInfo(call: IiifCall<'info'>): Promise<Response> {
  const { scope, target } = call
  const identifier = decodeIdentifier(target.rawIdentifier, scope.settings.slash_substitute)
  const file = await locate(identifier, scope)
  return withMaster({ scope, identifier, page: 1, file }, async ({ description }) => {
    const headers = new Headers({ 'Content-Type': mediaType(call), Vary: 'Accept' })
    const cacheControl = clientCacheControl(scope, { personal: false })
    if (cacheControl) headers.set('Cache-Control', cacheControl)
    return new Response(JSON.stringify(infoDocument(call, subjectOf(description))), { headers })
  })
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
