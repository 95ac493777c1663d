import type { Rect, Size } from '../geometry.ts'
import type { Overlay } from '../iiif/plan.ts'
import type { Metadata } from './format.ts'
import type { Env } from './scope.ts'

/** One step of an image request, with its values resolved to pixels. Steps that change nothing are left out. */
export type Operation =
  | ({ readonly class: 'Crop' } & Rect)
  | ({ readonly class: 'Redaction' } & Rect)
  | ({ readonly class: 'Scale' } & Size)
  | { readonly class: 'Transpose'; readonly axis: 'horizontal' }
  | { readonly class: 'Rotate'; readonly degrees: number }
  | { readonly class: 'ColorTransform'; readonly type: 'gray' | 'bitonal' }
  | { readonly class: 'Sharpen'; readonly amount: number }
  | { readonly class: 'ImageOverlay' | 'StringOverlay' | 'Encode'; readonly [key: string]: unknown }

interface XmpFacts {
  readonly xmp_string?: string
  /** Its properties as one flat map, such as `{ 'dc:subject': ['maps', 'rivers'] }`. */
  readonly xmp_elements?: Readonly<Record<string, string | readonly string[]>>
}

/** What a signed link grants. It has either an `identifier` or a `prefix`. */
export interface SignedAccess {
  readonly identifier: string | null
  readonly prefix: string | null
  /** In seconds since 1970. */
  readonly expires: number
  readonly scale: readonly [number, number] | null
  readonly subject: string | null
}

/**
 * What a delegate knows of a request. Every method of one request gets the same object, which fills as the work goes
 * on. Reading `clientIp`, `cookies`, `requestHeaders` or `accessToken` makes the response `Cache-Control: private`.
 */
export interface DelegateContext<Bindings = Env> {
  /** Decoded, without page or scale constraint. Empty while a meta-identifier is being read. */
  readonly identifier: string
  readonly pageNumber: number | null
  /** Numerator and denominator. With no constraint it is `[1, 1]` in `preAuthorize`, and null once the image is open. */
  readonly scaleConstraint: readonly [number, number] | null
  readonly clientIp: string | null
  readonly cookies: Readonly<Record<string, string | undefined>>
  /** Names match in any case. */
  readonly requestHeaders: Readonly<Record<string, string | undefined>>
  /** The bearer token sent to the probe service or, with `getAccessServices`, for info.json. Never one sent for pixels. */
  readonly accessToken: string | null
  /** What the request's signed link grants. It is genuine, in date and covers `identifier`. Null without one. */
  readonly signedAccess: SignedAccess | null
  /** What the path holds in the place of a ticket from `getTicket`. Anyone can write anything there: check it. */
  readonly ticket: string | null
  /** The public URL of the server's root, without a final slash. */
  readonly baseUri: string
  /** The public URL of this request, without its query. */
  readonly requestUri: string
  /** The URL as it was received, with its query. */
  readonly localUri: string
  /** The page as it is stored. Null, as are the next three, until the image is open. */
  readonly fullSize: Size | null
  /** The page turned upright, which is what regions, crops and redactions address. */
  readonly uprightSize: Size | null
  readonly pageCount: number | null
  readonly metadata: (Omit<Metadata, 'xmp'> & XmpFacts) | null
  /** Empty, and the next two null, except in an image request once the image is open. */
  readonly operations: readonly Operation[]
  /** A media type. */
  readonly outputFormat: string | null
  readonly resultingSize: Size | null
  /** The Worker's bindings. Not enumerable, so logging or returning the context shows no secret. */
  readonly env: Bindings
}

/** The context of the methods that run only for an image request, once the image is open. */
export interface ImageContext<Bindings = Env> extends DelegateContext<Bindings> {
  readonly fullSize: Size
  readonly uprightSize: Size
  readonly pageCount: number
  readonly outputFormat: string
  readonly resultingSize: Size
}

/**
 * `true` or a 2xx allows, and `false` is a 403. A 3xx needs `location`, or the two halves of a scale constraint.
 * A 401 needs `challenge`. Other statuses from 400 up refuse.
 */
export type Verdict =
  | boolean
  | {
      readonly status_code: number
      readonly location?: string
      readonly scale_numerator?: number
      readonly scale_denominator?: number
      readonly challenge?: string
    }

export interface MetaIdentifierParts {
  readonly identifier: string
  readonly page_number?: number | null
  readonly scale_constraint?: readonly [number, number] | null
}

export interface HttpResourceInfo {
  readonly uri: string
  readonly username?: string
  readonly secret?: string
  readonly headers?: Readonly<Record<string, string>>
}

export interface S3ObjectInfo {
  readonly bucket: string
  readonly key: string
  readonly endpoint?: string
  readonly region?: string
  readonly access_key_id?: string
  readonly secret_access_key?: string
}

export interface R2ObjectInfo {
  /** The name of the bucket's binding. `MASTERS` if left out. */
  readonly bucket?: string
  readonly key: string
}

type Answer<Value> = Value | Promise<Value>
type Optional<Value> = Answer<Value | null | undefined>
type JsonObject = Readonly<Record<string, unknown>>

/**
 * Decides who sees what, and where masters are. Every method is optional and may be async. One that throws, hangs or
 * returns something else than its type says gives a 500 and no pixels. A lookup that returns nothing gives a 404.
 *
 * @example
 * export default {
 *   preAuthorize: ({ identifier }) => !identifier.startsWith('embargoed/'),
 * } satisfies Delegate
 */
export interface Delegate<Bindings = Env> {
  /** Runs first, for images and info.json, before anything is known of the image. */
  preAuthorize?(context: DelegateContext<Bindings>): Answer<Verdict>
  /** Runs for images, with the operations known and before any derivative is looked for. */
  authorize?(context: ImageContext<Bindings>): Answer<Verdict>
  /** Asked when a ceiling on the day's work is used up. `true` lets the request through; it is still counted. */
  isExemptFromCeiling?(context: ImageContext<Bindings>): Optional<boolean>

  /** Merged over info.json, and over the body of a refused request for it, where the image is not open. */
  getExtraIIIF2InformationResponseKeys?(context: DelegateContext<Bindings>): Optional<JsonObject>
  getExtraIIIF3InformationResponseKeys?(context: DelegateContext<Bindings>): Optional<JsonObject>
  /** Merged over a manifest or a collection, after its sidecar. `identifier` is the folder's, the archive's or the file's. */
  getManifestProperties?(context: DelegateContext<Bindings>): Optional<JsonObject>

  /** The name of a source. Asked when `source.delegate` is on. */
  getSource?(context: DelegateContext<Bindings>): Optional<string>
  /** A path inside the served folder. */
  getFilesystemSourcePathname?(context: DelegateContext<Bindings>): Optional<string>
  getHTTPSourceResourceInfo?(context: DelegateContext<Bindings>): Optional<string | HttpResourceInfo>
  getS3SourceObjectInfo?(context: DelegateContext<Bindings>): Optional<S3ObjectInfo>
  getR2SourceObjectInfo?(context: DelegateContext<Bindings>): Optional<R2ObjectInfo>
  /** A key in the container, or a SAS URL when no account is set. */
  getAzureStorageSourceBlobKey?(context: DelegateContext<Bindings>): Optional<string>
  /** The value that is bound to each `?` of the statements below. The identifier if this method is left out. */
  getJDBCSourceDatabaseIdentifier?(context: DelegateContext<Bindings>): Optional<string | number>
  /** A SELECT of one column, the image's bytes. */
  getJDBCSourceLookupSQL?(context: DelegateContext<Bindings>): Optional<string>
  /** A media type, or a SELECT of one. Rows of video, sound and text are refused; images are told by their bytes. */
  getJDBCSourceMediaType?(context: DelegateContext<Bindings>): Optional<string>
  /** An ISO 8601 time, or a SELECT of one, that changes when the image does. */
  getJDBCSourceLastModified?(context: DelegateContext<Bindings>): Optional<string>

  /** Boxes to black out, in full-resolution pixels of the upright picture. */
  getRedactions?(context: ImageContext<Bindings>): Optional<readonly Rect[]>
  /** Asked when `overlays.strategy` is `ScriptStrategy`. */
  getOverlay?(context: ImageContext<Bindings>): Optional<Overlay>
  /** XMP to embed in the output. */
  getMetadata?(context: ImageContext<Bindings>): Optional<string>

  /** Asked, as is the next, when `meta_identifier.transformer` is `DelegateMetaIdentifierTransformer`. */
  deserializeMetaIdentifier?(text: string, context: DelegateContext<Bindings>): Answer<MetaIdentifierParts>
  serializeMetaIdentifier?(parts: MetaIdentifierParts, context: DelegateContext<Bindings>): Answer<string>

  /** The access services of IIIF Authentication API 1.0 and Authorization Flow 2.0, for info.json to declare. */
  getAccessServices?(context: DelegateContext<Bindings>): Optional<readonly JsonObject[]>
  /** Text to put in the id of an info.json with services of Authentication API 1.0, so that tiles need no cookie. */
  getTicket?(context: DelegateContext<Bindings>): Optional<string>
  /** Answers requests under /auth/, other than the probe's. Nothing means 404. */
  serveAccessService?(request: Request, context: DelegateContext<Bindings>): Optional<Response>
}
