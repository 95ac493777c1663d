// Written against 0.1.0, with every method that it had. Never change it to suit a later release.
import { clickThrough, type Delegate, type ImageContext, sameSecret, type Verdict } from 'edgeloupe'

export interface Bindings {
  STAFF_TOKEN: string
}

const terms = clickThrough<Bindings>({ label: 'Terms', note: 'For study only.', secret: (env) => env.STAFF_TOKEN })

const atMostHalf = ({ scaleConstraint }: ImageContext<Bindings>): Verdict =>
  scaleConstraint?.[1] === 2 || { status_code: 302, scale_numerator: 1, scale_denominator: 2 }

export default {
  preAuthorize({ identifier, requestHeaders, env }) {
    if (!identifier.startsWith('staff/')) return true
    return sameSecret(requestHeaders['x-token'] ?? '', env.STAFF_TOKEN) || { status_code: 401, challenge: 'Token' }
  },
  authorize: (context) => !context.identifier.startsWith('half/') || atMostHalf(context),
  getExtraIIIF2InformationResponseKeys: () => ({ attribution: 'The library' }),
  getExtraIIIF3InformationResponseKeys: ({ fullSize, pageCount }) => ({ seen: { ...fullSize, pageCount } }),
  getSource: () => 'FilesystemSource',
  getFilesystemSourcePathname: ({ identifier }) => identifier.replace(/^\w+\//, ''),
  getHTTPSourceResourceInfo: ({ identifier }) => ({ uri: identifier, username: 'u', secret: 's', headers: {} }),
  getS3SourceObjectInfo: ({ identifier }) => ({ bucket: 'b', key: identifier, region: 'auto' }),
  getR2SourceObjectInfo: ({ identifier }) => ({ bucket: 'MASTERS', key: identifier }),
  getAzureStorageSourceBlobKey: ({ identifier }) => identifier,
  getJDBCSourceDatabaseIdentifier: () => 1,
  getJDBCSourceLookupSQL: () => 'SELECT image FROM items WHERE id = ?',
  getJDBCSourceMediaType: () => null,
  getJDBCSourceLastModified: () => undefined,
  getRedactions: ({ identifier }) => (identifier.startsWith('redacted/') ? [{ x: 0, y: 0, width: 8, height: 8 }] : []),
  getOverlay: () => null,
  getMetadata: () => null,
  deserializeMetaIdentifier: (identifier) => ({ identifier, page_number: null, scale_constraint: null }),
  serializeMetaIdentifier: ({ identifier }) => identifier,
  getAccessServices: (context) => (context.identifier.startsWith('terms/') ? terms.getAccessServices(context) : null),
  serveAccessService: (request, context) => terms.serveAccessService(request, context),
} satisfies Delegate<Bindings>
