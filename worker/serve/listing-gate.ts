import { type MetaIdentifier, serializeMetaIdentifier } from '../access/meta-identifier.ts'
import { authenticate } from '../access/public-auth.ts'
import { Redirection } from '../access/verdict.ts'
import type { SignedAccess } from '../contracts/delegate.ts'
import { ClientReads, DelegateCaller } from '../delegate/caller.ts'
import { HttpError } from '../errors.ts'
import { clientCacheControl } from '../http/cache-control.ts'
import type { AppContext } from '../http/context.ts'
import { type Mount, newestMount } from '../http/mounts.ts'
import { tokenPath } from '../http/path-token.ts'
import { publicRoot } from '../http/public-url.ts'
import { encodeIdentifier } from '../iiif/path.ts'
import type { ScaleConstraint } from '../iiif/subject.ts'
import type { ApiVersion } from '../iiif/version.ts'
import { rulesOf } from '../settings/rules.ts'
import { Gate } from './gate.ts'
import type { MasterRequest } from './master-entry.ts'

/** A delegate may send a client to a constraint, and from there to a smaller one. */
const MAX_RESCALES = 4

/** An image service that the client may use. */
export interface Admission {
  readonly id: string
  readonly version: ApiVersion
  readonly constraint?: ScaleConstraint
  /** Knows the client, the identifier and the page. What it reads of the client counts in the listing's headers. */
  readonly delegate: DelegateCaller
  locate(): Promise<MasterRequest>
}

/** The gate of a response that names many images, such as a manifest. Each is judged as a request for its info.json is. */
export class ListingGate {
  /** The root of this client's URLs, with the token that it came with. */
  readonly root: string
  readonly #c: AppContext
  readonly #url: URL
  readonly #access?: SignedAccess
  readonly #reads = new ClientReads()

  /** Throws a 401 or a 403 unless the client may ask at all. */
  static async of(c: AppContext): Promise<ListingGate> {
    return new ListingGate(c, await authenticate(c))
  }

  private constructor(c: AppContext, access?: SignedAccess) {
    this.#c = c
    this.#access = access
    // The query belongs to the manifest or the list, and must not choose each image's page.
    this.#url = new URL(c.req.url.split('?')[0])
    this.root = publicRoot(c, this.#url) + tokenPath(c)
  }

  /** What was admitted depends on who asked. */
  get personal(): boolean {
    const { pathToken, scope } = this.#c.var
    return this.#reads.personal || !!pathToken || scope.settings['endpoint.public.auth.basic.enabled']
  }

  /** The service under which this client may see a page, or undefined if it may not. No storage is read. */
  async admit(identifier: string, page?: number): Promise<Admission | undefined> {
    const mount = newestMount(this.#c.var.scope.settings)
    if (!mount) throw new HttpError(403, 'Every version of the Image API is turned off')
    let rawIdentifier = await this.#spelled({ identifier, page: page === 1 ? undefined : page })
    for (let rescales = 0; rescales <= MAX_RESCALES; rescales++) {
      try {
        return await this.#pass(mount, rawIdentifier)
      } catch (error) {
        if (!(error instanceof HttpError) || error.status >= 500) throw error
        if (!(error instanceof Redirection && error.service)) break
        rawIdentifier = error.service.slice(`${this.root}${mount.prefix}/`.length)
      }
    }
    return undefined
  }

  /** Says who may keep a response that was made from the admissions so far. */
  addCacheHeaders(headers: Headers): void {
    const cacheControl = clientCacheControl(this.#c.var.scope, {
      personal: this.personal,
      until: this.#access?.expires,
    })
    if (cacheControl) headers.set('Cache-Control', cacheControl)
    for (const name of this.#reads.headers) headers.append('Vary', name)
  }

  async #spelled(meta: MetaIdentifier): Promise<string> {
    const { scope } = this.#c.var
    const text = await serializeMetaIdentifier(meta, scope.settings, new DelegateCaller(scope))
    return encodeIdentifier(text.toWellFormed(), scope.settings.slash_substitute)
  }

  async #pass({ version, prefix }: Mount, rawIdentifier: string): Promise<Admission> {
    // The request is for the list, and does not count as a use of each image in it.
    const scope = { ...this.#c.var.scope, meter: undefined }
    const endpoint = this.root + prefix
    const call = { c: this.#c, scope, url: this.#url, version, rules: rulesOf(scope.settings), endpoint }
    const target = { kind: 'info', rawIdentifier } as const
    const gate = new Gate({ ...call, target, id: `${endpoint}/${rawIdentifier}` }, { reads: this.#reads })
    await gate.admit(this.#access)
    const locate = async () => ({ ...(await gate.locate()), scope: this.#c.var.scope })
    return { id: gate.id, version, constraint: gate.meta.constraint, delegate: gate.delegate, locate }
  }
}
