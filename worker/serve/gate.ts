import { requirePublicAuth } from '../access/basic-auth.ts'
import {
  type MetaIdentifier,
  parseMetaIdentifier,
  parsePage,
  reduceConstraint,
  sameConstraint,
  serializeMetaIdentifier,
} from '../access/meta-identifier.ts'
import { checkVerdict, Redirection, type Rescale } from '../access/verdict.ts'
import type { Master } from '../contracts/format.ts'
import { DelegateCaller } from '../delegate/caller.ts'
import { masterFacts } from '../delegate/facts.ts'
import { HttpError } from '../errors.ts'
import { clientCacheControl } from '../http/cache-control.ts'
import type { IiifCall } from '../http/context.ts'
import { publicRoot } from '../http/public-url.ts'
import { decodeIdentifier, encodeIdentifier } from '../iiif/path.ts'
import { locate } from '../sources/locate.ts'
import type { MasterRequest } from './master-entry.ts'

/** One request on its way past the delegate. Only `preAuthorize` tells where its master is. */
export class Gate {
  readonly delegate: DelegateCaller
  /** The root of the server's public URLs. */
  readonly root: string
  /** The public base URI of the image, with its page and constraint. */
  id: string
  /** The decoded meta-identifier. */
  readonly name: string
  meta: MetaIdentifier
  readonly #call: IiifCall

  constructor(call: IiifCall, { probe = false } = {}) {
    const { c, scope, url, target } = call
    this.#call = call
    this.root = publicRoot(c, url)
    this.id = call.id
    this.name = decodeIdentifier(target.rawIdentifier, scope.settings.slash_substitute)
    this.meta = { identifier: this.name }
    const requestUri = call.id + this.#tail
    this.delegate = new DelegateCaller(scope, { request: c.req.raw, baseUri: this.root, requestUri, probe })
  }

  /** The response depends on who asked. */
  get personal(): boolean {
    return this.delegate.personal || this.#call.scope.settings['endpoint.public.auth.basic.enabled']
  }

  /** Checks credentials, asks the delegate's `preAuthorize`, and only then looks up where the master is stored. */
  async preAuthorize(): Promise<MasterRequest> {
    const { c, scope } = this.#call
    requirePublicAuth(c.req.raw, scope.settings)
    await this.#identify()
    await this.judge('preAuthorize')
    const { identifier, page = 1 } = this.meta
    return { scope, identifier, page, file: await locate(identifier, scope, this.delegate) }
  }

  /** Tells the delegate's later methods about the opened master. */
  learnMaster({ description }: Master): void {
    const { constraint } = this.meta
    this.delegate.learn(() => ({ ...masterFacts(description), scaleConstraint: constraint ? [...constraint] : null }))
  }

  /** Throws a `Refusal` or a `Redirection` unless the delegate lets the request through. */
  async judge(method: 'preAuthorize' | 'authorize'): Promise<void> {
    if (!this.delegate.has(method)) return
    const obstacle = await this.delegate.ask(method, checkVerdict)
    if (obstacle instanceof HttpError) throw obstacle
    // A redirect to the constraint that the request already has would never end: the client is where it should be.
    if (obstacle && !sameConstraint(obstacle.constraint, this.meta.constraint))
      throw await this.#redirection(obstacle, this.#call.url.search)
  }

  /** Says who may keep a successful response. Without Vary, a browser would show a guest's image after a login. */
  addCacheHeaders(headers: Headers): void {
    const cacheControl = clientCacheControl(this.#call.scope, { personal: this.personal })
    if (cacheControl) headers.set('Cache-Control', cacheControl)
    for (const name of this.delegate.headersRead) headers.append('Vary', name)
  }

  /** The Cache-Control of a refusal or a redirect, which may be different next time. */
  get unsettledCacheControl(): string {
    return this.personal ? 'private, no-cache' : 'no-cache'
  }

  /** A redirect as its response. Any other error is thrown on, marked private if it depends on who asked. */
  settle(error: unknown): Response {
    if (error instanceof Redirection) {
      const headers = { ...error.headers, 'Cache-Control': this.unsettledCacheControl }
      return new Response(null, { status: error.status, headers })
    }
    if (!(error instanceof HttpError && this.personal)) throw error
    const headers = { ...error.headers, 'Cache-Control': 'private, no-cache, must-revalidate' }
    throw new HttpError(error.status, error.message, { headers })
  }

  get #tail(): string {
    const { target } = this.#call
    return target.kind === 'image' ? `/${target.rawParameters}` : target.kind === 'info' ? '/info.json' : ''
  }

  async #identify(): Promise<void> {
    const { scope, url } = this.#call
    const written = await parseMetaIdentifier(this.name, scope.settings, this.delegate)
    const queried = written.page === undefined && url.search ? url.searchParams.get('page') : null
    this.meta = queried === null ? written : { ...written, page: parsePage(queried) }
    const { identifier, page = null, constraint } = this.meta
    this.delegate.learn(() => ({ identifier, pageNumber: page, scaleConstraint: [...(constraint ?? [1, 1])] }))
    const reduced = constraint && reduceConstraint(constraint)
    if (!sameConstraint(constraint, reduced)) throw await this.#redirection({ status: 301, constraint: reduced }, '')
    // Viewers drop the query when they ask for tiles, so the id must name the page.
    if (queried !== null && page !== 1) this.id = await this.#idWith(this.meta)
  }

  async #redirection({ status, constraint }: Rescale, query: string): Promise<Redirection> {
    const service = await this.#idWith({ ...this.meta, constraint })
    return new Redirection(status, service + this.#tail + query, service)
  }

  /** The public base URI under another page or constraint. A trusted proxy may know the image by another name. */
  async #idWith(meta: MetaIdentifier): Promise<string> {
    const { id, endpoint, scope } = this.#call
    const { settings } = scope
    const shown = decodeIdentifier(id.slice(endpoint.length + 1), settings.slash_substitute)
    const { identifier } = shown === this.name ? meta : await parseMetaIdentifier(shown, settings, this.delegate)
    const text = await serializeMetaIdentifier({ ...meta, identifier }, settings, this.delegate)
    return `${endpoint}/${encodeIdentifier(text.toWellFormed(), settings.slash_substitute)}`
  }
}
