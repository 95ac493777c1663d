import {
  type MetaIdentifier,
  narrower,
  parseMetaIdentifier,
  parsePage,
  reduceConstraint,
  sameConstraint,
  serializeMetaIdentifier,
} from '../access/meta-identifier.ts'
import { authenticate, requireCovered } from '../access/public-auth.ts'
import { checkVerdict, Redirection, type Rescale } from '../access/verdict.ts'
import type { SignedAccess } from '../contracts/delegate.ts'
import type { Master } from '../contracts/format.ts'
import { type ClientReads, DelegateCaller } from '../delegate/caller.ts'
import { masterFacts } from '../delegate/facts.ts'
import { HttpError } from '../errors.ts'
import { clientCacheControl } from '../http/cache-control.ts'
import type { IiifCall } from '../http/context.ts'
import { ticketOf, tokenPath } from '../http/path-token.ts'
import { publicRoot } from '../http/public-url.ts'
import { decodeIdentifier, encodeIdentifier } from '../iiif/path.ts'
import type { ScaleConstraint } from '../iiif/subject.ts'
import { canonicalIdentifier } from '../sources/identifier.ts'
import { locate } from '../sources/locate.ts'
import type { MasterRequest } from './master-entry.ts'

/** One request on its way past the delegate. Its master is looked up only once it is admitted. */
export class Gate {
  readonly delegate: DelegateCaller
  /** The root of the server's public URLs, without any token. */
  readonly root: string
  /** The public base URI of the image, with its page and constraint. */
  id: string
  /** The decoded meta-identifier. */
  readonly name: string
  meta: MetaIdentifier
  readonly #call: IiifCall
  #access?: SignedAccess

  constructor(call: IiifCall, { probe, reads }: { probe?: boolean; reads?: ClientReads } = {}) {
    const { c, scope, url, target } = call
    this.#call = call
    this.root = publicRoot(c, url)
    this.id = call.id
    this.name = this.#decoded(target.rawIdentifier)
    this.meta = { identifier: this.name }
    const requestUri = this.root + this.#servicePath + this.#tail
    this.delegate = new DelegateCaller(scope, { request: c.req.raw, baseUri: this.root, requestUri, probe }, reads)
  }

  /** The response depends on who asked. */
  get personal(): boolean {
    const { c, scope } = this.#call
    return this.delegate.reads.personal || !!c.var.pathToken || scope.settings['endpoint.public.auth.basic.enabled']
  }

  /** The id with `path` between the root and the API's prefix, in the place of any token. */
  idUnder(path: string): string {
    return this.root + path + this.#servicePath
  }

  /** Checks credentials, asks the delegate's `preAuthorize`, and only then looks up where the master is stored. */
  async preAuthorize(): Promise<MasterRequest> {
    await this.admit(await authenticate(this.#call.c))
    return this.locate()
  }

  /** Throws unless a client that has been authenticated, with or without a signed link, may go on. */
  async admit(access: SignedAccess | undefined): Promise<void> {
    const { c, scope } = this.#call
    this.#access = access
    await this.#identify()
    if (scope.meter) scope.meter.identifier = this.meta.identifier
    requireCovered(this.meta.identifier, access, scope)
    this.meta = { ...this.meta, constraint: this.#withinSigned(this.meta.constraint) }
    const { identifier, page = null, constraint } = this.meta
    this.delegate.learn(() => ({
      identifier,
      pageNumber: page,
      scaleConstraint: [...(constraint ?? [1, 1])],
      signedAccess: structuredClone(access) ?? null,
      ticket: ticketOf(c) ?? null,
    }))
    await this.judge('preAuthorize')
  }

  async locate(): Promise<MasterRequest> {
    const { scope } = this.#call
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
    if (obstacle && !sameConstraint(this.#withinSigned(obstacle.constraint), this.meta.constraint))
      throw await this.#redirection(obstacle, this.#call.url.search)
  }

  /** Says who may keep a successful response. Without Vary, a browser would show a guest's image after a login. */
  addCacheHeaders(headers: Headers): void {
    const cacheControl = clientCacheControl(this.#call.scope, { personal: this.personal, until: this.#access?.expires })
    if (cacheControl) headers.set('Cache-Control', cacheControl)
    for (const name of this.delegate.reads.headers) headers.append('Vary', name)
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

  get #servicePath(): string {
    return this.id.slice(this.root.length + tokenPath(this.#call.c).length)
  }

  /** A signed link's scale holds whatever the URL says, so it needs no redirect. */
  #withinSigned(constraint?: ScaleConstraint): ScaleConstraint | undefined {
    const scale = this.#access?.scale
    return narrower(constraint, scale ? reduceConstraint(scale) : undefined)
  }

  #decoded(rawIdentifier: string): string {
    const { settings } = this.#call.scope
    const raw = settings['endpoint.iiif.plus_is_space'] ? rawIdentifier.replaceAll('+', '%20') : rawIdentifier
    return decodeIdentifier(raw, settings.slash_substitute)
  }

  get #tail(): string {
    const { target } = this.#call
    return target.kind === 'image' ? `/${target.rawParameters}` : target.kind === 'info' ? '/info.json' : ''
  }

  async #identify(): Promise<void> {
    const { scope, url } = this.#call
    const parsed = await parseMetaIdentifier(this.name, scope.settings, this.delegate)
    const written = { ...parsed, identifier: canonicalIdentifier(parsed.identifier, scope) }
    const queried = written.page === undefined && url.search ? url.searchParams.get('page') : null
    this.meta = queried === null ? written : { ...written, page: parsePage(queried) }
    const { identifier, page = null, constraint } = this.meta
    this.delegate.learn(() => ({ identifier, pageNumber: page }))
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
    const shown = this.#decoded(id.slice(endpoint.length + 1))
    const { identifier } = shown === this.name ? meta : await parseMetaIdentifier(shown, settings, this.delegate)
    const text = await serializeMetaIdentifier({ ...meta, identifier }, settings, this.delegate)
    return `${endpoint}/${encodeIdentifier(text.toWellFormed(), settings.slash_substitute)}`
  }
}
