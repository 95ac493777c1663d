import type { Delegate } from '../contracts/delegate.ts'
import { HttpError } from '../errors.ts'

export type Method = keyof Delegate

/** Each method, with the other names that people know it by, beyond its own in snake case. */
const OTHER_NAMES: Record<Method, readonly string[]> = {
  preAuthorize: ['preAuthorise'],
  authorize: ['authorise', 'authorized?', 'isAuthorized', 'redirect'],
  isExemptFromCeiling: [],
  getExtraIIIF2InformationResponseKeys: ['get_iiif2_service'],
  getExtraIIIF3InformationResponseKeys: [],
  getManifestProperties: [],
  getSource: [],
  getFilesystemSourcePathname: [],
  getHTTPSourceResourceInfo: [],
  getS3SourceObjectInfo: [],
  getR2SourceObjectInfo: [],
  getAzureStorageSourceBlobKey: [],
  getJDBCSourceDatabaseIdentifier: [],
  getJDBCSourceLookupSQL: [],
  getJDBCSourceMediaType: [],
  getJDBCSourceLastModified: [],
  getRedactions: [],
  getOverlay: [],
  getMetadata: [],
  deserializeMetaIdentifier: [],
  serializeMetaIdentifier: [],
  getAccessServices: [],
  getTicket: [],
  serveAccessService: [],
}

const checked = new WeakSet<Delegate>()

const bare = (name: string) => name.toLowerCase().replace(/^get|[^a-z0-9]/g, '')

function methodNames(object: object | null): string[] {
  if (object === null || object === Object.prototype) return []
  const own = Object.entries(Object.getOwnPropertyDescriptors(object)).filter(
    ([, { value }]) => typeof value === 'function',
  )
  return [...own.map(([name]) => name), ...methodNames(Object.getPrototypeOf(object))]
}

/**
 * Throws for a delegate whose rules would be skipped in silence, and so let everyone in: a class where its instance was
 * meant, or `pre_authorize` for `preAuthorize`. Bundlers do not check types, so nothing else would notice.
 */
export function checkDelegate(delegate: Delegate): void {
  if (checked.has(delegate)) return
  if (typeof delegate !== 'object' || delegate instanceof Promise)
    throw new HttpError(500, 'The delegate must be an object with methods, not a class, a function or a promise')
  // A helper named `ticket` is the delegate's own, and nothing opens if `getTicket` is missed.
  for (const name of methodNames(delegate))
    for (const [method, others] of Object.entries(OTHER_NAMES))
      if (method !== 'getTicket' && !(method in delegate) && [method, ...others].map(bare).includes(bare(name)))
        throw new HttpError(500, `The delegate has ${name}, which is never called: name it ${method}`)
  checked.add(delegate)
}
