import type { Scope } from '../contracts/scope.ts'
import { encodeIdentifier } from '../iiif/path.ts'
import type { Admission } from '../serve/listing-gate.ts'
import type { Settings } from '../settings/schema.ts'
import type { ListingScope } from './folder.ts'

export const CONTEXT = 'http://iiif.io/api/presentation/3/context.json'

export type AdmittedImage = Pick<Admission, 'id' | 'version' | 'constraint'> & Partial<Admission>

/** One client's request for a manifest, a collection or a page of the browser. */
export interface ClientScope extends ListingScope {
  readonly gate: {
    /** The root of this client's URLs, with the token that it came with. */
    readonly root: string
    admit(identifier: string, page?: number): Promise<AdmittedImage | undefined>
  }
}

export const prefixOf = (settings: Settings): string =>
  (settings['endpoint.presentation.prefix'] || '/presentation/3').replace(/\/$/, '')

/** The URL of something that belongs to a folder, an archive or a file, such as its `manifest.json`. */
export function resourceUrl(root: string, owner: string, resource: string, { settings }: Scope): string {
  const identifier = encodeIdentifier(owner.replace(/\/$/, '').toWellFormed(), settings.slash_substitute)
  return [root + prefixOf(settings), identifier, resource].filter(Boolean).join('/')
}
