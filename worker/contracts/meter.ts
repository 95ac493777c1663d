export type RequestKind = 'info' | 'tile' | 'thumbnail' | 'large' | 'other'

/** Takes note of what one request is and what it costs. No method waits or throws. */
export interface Meter {
  kind: RequestKind
  /** As the delegate sees it, so without any token of signed access. */
  identifier?: string
  /** What the client was told, if the request failed. */
  failure?: string
  /** One request to the masters' storage. */
  read(bytes: number): void
  decoded(pixels: number): void
  /** The size of an image that is about to be made. */
  rendered(pixels: number): void
}
