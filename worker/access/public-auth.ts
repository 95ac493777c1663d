// The locks that need no delegate: Basic authentication and signed access.
import type { SignedAccess } from '../contracts/delegate.ts'
import type { Scope } from '../contracts/scope.ts'
import { HttpError } from '../errors.ts'
import type { AppContext } from '../http/context.ts'
import { ticketOf } from '../http/path-token.ts'
import { parseIdentifierList } from '../iiif/path.ts'
import type { Settings } from '../settings/schema.ts'
import { canonicalIdentifier } from '../sources/identifier.ts'
import { climbs } from '../sources/keys.ts'
import { requirePublicAuth } from './basic-auth.ts'
import { readAccess } from './signed-access.ts'

/** Throws a 401 or a 403 unless the client may ask at all. A signed link stands in for the user name and password. */
export async function authenticate(c: AppContext): Promise<SignedAccess | undefined> {
  const { pathToken, scope } = c.var
  if (pathToken && ticketOf(c) === undefined)
    return readAccess(pathToken, scope.settings['endpoint.public.auth.signed.keys'])
  requirePublicAuth(c.req.raw, scope.settings)
  return undefined
}

function covers(access: SignedAccess, identifier: string, scope: Scope): boolean {
  const named = canonicalIdentifier(access.prefix ?? access.identifier ?? '', scope)
  return access.prefix === null ? identifier === named : identifier.startsWith(named) && !climbs(identifier)
}

// Some storage ignores case, so what is closed is closed in every case.
const folded = (text: string) => text.normalize().toUpperCase().toLowerCase()

function needsSignature(identifier: string, settings: Settings): boolean {
  const list = settings['endpoint.public.auth.signed.required_for']
  if (!list) return false
  const starts = parseIdentifierList(list).map((entry) => folded(entry.replace(/^\/+|\*+$/g, '')))
  return starts.some((start) => folded(identifier).replace(/^\/+/, '').startsWith(start))
}

/** Throws a 403 if the link is for something else, or if the identifier needs a link and there is none. */
export function requireCovered(identifier: string, access: SignedAccess | undefined, scope: Scope): void {
  if (access && !covers(access, identifier, scope)) throw new HttpError(403, 'This signed link is for other images')
  if (!access && needsSignature(identifier, scope.settings)) throw new HttpError(403, 'This image needs a signed link')
}
