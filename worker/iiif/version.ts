/** Image API 1.1, 2.1.1 and 3.0. */
export const API_VERSIONS = [1, 2, 3] as const
export type ApiVersion = (typeof API_VERSIONS)[number]

export const PROTOCOL = 'http://iiif.io/api/image'

export const CONTEXTS = {
  1: 'http://library.stanford.edu/iiif/image-api/1.1/context.json',
  2: 'http://iiif.io/api/image/2/context.json',
  3: 'http://iiif.io/api/image/3/context.json',
} as const

export const profileUri = (version: ApiVersion, level: number): string =>
  version === 1
    ? `http://library.stanford.edu/iiif/image-api/1.1/compliance.html#level${level}`
    : `http://iiif.io/api/image/${version}/level${level}.json`
