// The JSON behind the front page. It is for that page's script alone, and may change with it.
import { serializeMetaIdentifier } from '../access/meta-identifier.ts'
import { DelegateCaller } from '../delegate/caller.ts'
import { HttpError } from '../errors.ts'
import type { AppContext } from '../http/context.ts'
import { mountsOf, newestMount } from '../http/mounts.ts'
import { publicRoot } from '../http/public-url.ts'
import { decodeIdentifier, encodeIdentifier } from '../iiif/path.ts'
import { browseFile, browseFolder } from '../presentation/browse.ts'
import type { ClientScope } from '../presentation/client.ts'
import { SubrequestLimit } from '../presentation/subrequests.ts'
import { ListingGate } from '../serve/listing-gate.ts'
import type { Settings } from '../settings/schema.ts'
import { canonicalIdentifier } from '../sources/identifier.ts'

const MAX_NAME_LENGTH = 4096

export const isOpenToBrowsing = (settings: Settings): boolean =>
  settings['endpoint.presentation.enabled'] || settings['endpoint.front_page.browse']

async function answer(c: AppContext, gate: ClientScope['gate'], listsFolders: boolean): Promise<Response> {
  const { scope } = c.var
  const { file, folder = '', start = '', from = '0' } = c.req.query()
  if ([file ?? '', folder, start].some(({ length }) => length > MAX_NAME_LENGTH))
    throw new HttpError(414, `A name has at most ${MAX_NAME_LENGTH} characters`)
  if (!/^\d{1,6}$/.test(from)) throw new HttpError(400, 'from must be a whole number')
  if (!file && !listsFolders) throw new HttpError(403, 'Browsing is off: see endpoint.presentation.enabled')

  const named = (text: string) => decodeIdentifier(encodeURIComponent(text), scope.settings.slash_substitute)
  const client = { scope, gate, subrequests: new SubrequestLimit() }
  const body = file
    ? await browseFile(named(file), listsFolders, client)
    : await browseFolder(
        { folder: canonicalIdentifier(named(folder), scope), start: start.normalize(), from: Number(from) },
        client,
      )
  return c.json(body, 200, { 'Cache-Control': 'private, no-cache' })
}

export const browseAsReader = async (c: AppContext): Promise<Response> =>
  answer(c, await ListingGate.of(c), isOpenToBrowsing(c.var.scope.settings))

/** An administrator is told every name. The pictures still come by the public way, where the delegate decides. */
export function browseAsAdministrator(c: AppContext): Promise<Response> {
  const { scope } = c.var
  const { settings } = scope
  const root = publicRoot(c, new URL(c.req.url))
  // With every version off, the names are still listed.
  const { version, prefix } = newestMount(settings) ?? mountsOf(settings)[0]
  async function admit(identifier: string) {
    const name = await serializeMetaIdentifier({ identifier }, settings, new DelegateCaller(scope))
    return { id: `${root}${prefix}/${encodeIdentifier(name, settings.slash_substitute)}`, version }
  }
  return answer(c, { root, admit }, true)
}
