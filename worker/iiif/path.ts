import { HttpError } from '../errors.ts'
import { parseFormat } from './format.ts'
import type { OutputFormat, Quality } from './plan.ts'
import { parseQuality } from './quality.ts'
import { parseRegion, type RegionParameter } from './region.ts'
import { parseRotation, type Rotation } from './rotation.ts'
import { parseSize, type SizeParameter } from './size.ts'
import { badParameter } from './syntax.ts'
import type { ApiVersion } from './version.ts'

export interface ImageParameters extends Rotation {
  readonly region: RegionParameter
  readonly size: SizeParameter
  readonly quality: Quality
  /** Absent only in API 1.1, where `Accept` then decides. */
  readonly format?: OutputFormat
}

/** What a path under an API prefix asks for. `rawIdentifier` is still spelled as in the URL. */
export type Target = { readonly rawIdentifier: string } & (
  | { readonly kind: 'base' }
  | { readonly kind: 'info' }
  | { readonly kind: 'image'; readonly parameters: ImageParameters; readonly rawParameters: string }
)

const MAX_IDENTIFIER_LENGTH = 4096

// Bare slashes make a long identifier look like an image request. One of these settles it; a lone number does not.
const PARAMETER = /^(full|\^?max|square|\^?pct:.*|[\^!]*\d*,[\d,]*|(default|native|color|gr[ae]y|bitonal)(\.\w+)?)$/i

/** Percent-decodes once; `+` stays `+`. */
export function decodeSegment(name: string, text: string): string {
  try {
    return decodeURIComponent(text)
  } catch {
    throw badParameter(name, text, 'it is not valid percent-encoded UTF-8')
  }
}

/** Reads the path after the prefix from the right, so that identifiers may hold bare slashes. */
export function parsePath(path: string, version: ApiVersion): Target {
  const segments = path.split('/')
  const identifier = (trailing: number) => {
    const raw = segments.slice(0, segments.length - trailing).join('/')
    if (!raw) throw new HttpError(400, 'The identifier is missing')
    if (raw.length > MAX_IDENTIFIER_LENGTH)
      throw new HttpError(414, `The identifier is longer than ${MAX_IDENTIFIER_LENGTH} characters`)
    return raw
  }
  if (segments.length > 1 && decodeSegment('path', segments[segments.length - 1]) === 'info.json')
    return { kind: 'info', rawIdentifier: identifier(1) }

  const isParameter = (segment: string) => PARAMETER.test(segment.replace(/%[2-7][0-9a-f]/gi, decodeURIComponent))
  const recognised = segments.slice(1).filter(isParameter).length
  if (segments.length < 5 && recognised > 1)
    throw new HttpError(400, 'An image URL ends in /region/size/rotation/quality.format; a part of that is missing')
  if (segments.length < 5 || !recognised) return { kind: 'base', rawIdentifier: identifier(0) }

  const tail = segments.slice(-4)
  const parameters = parseParameters(tail, version)
  return { kind: 'image', rawIdentifier: identifier(4), parameters, rawParameters: tail.join('/') }
}

/** The request that stands for a whole image service when its access is probed. */
export function wholeImage(rawIdentifier: string, version: ApiVersion): Target & { readonly kind: 'image' } {
  const rawParameters = version === 1 ? 'full/full/0/native.jpg' : 'full/max/0/default.jpg'
  return { kind: 'image', rawIdentifier, rawParameters, parameters: parseParameters(rawParameters.split('/'), version) }
}

function parseParameters([region, size, rotation, file]: string[], version: ApiVersion): ImageParameters {
  const [quality, extension] = decodeSegment('quality', file).split(/\.(.*)/s)
  return {
    region: parseRegion(decodeSegment('region', region), version),
    size: parseSize(decodeSegment('size', size), version),
    ...parseRotation(decodeSegment('rotation', rotation), version),
    quality: parseQuality(quality, version),
    format: extension === undefined && version === 1 ? undefined : parseFormat(extension ?? ''),
  }
}

/** The text that a URL's identifier stands for, before any page or scale suffix is taken off. */
export function decodeIdentifier(rawIdentifier: string, slashSubstitute: string): string {
  const decoded = decodeSegment('identifier', rawIdentifier)
  if (/\p{Cc}/u.test(decoded)) throw badParameter('identifier', rawIdentifier, 'it holds a control character')
  return slashSubstitute ? decoded.replaceAll(slashSubstitute, '/') : decoded
}

/** The reverse of `decodeIdentifier`. Colons, commas and semicolons stay readable. */
export function encodeIdentifier(identifier: string, slashSubstitute: string): string {
  const text = slashSubstitute ? identifier.replaceAll('/', () => slashSubstitute) : identifier
  return encodeURIComponent(text).replace(/%(3A|2C|3B)/g, decodeURIComponent)
}

/** Identifiers separated by commas, each percent-encoded as in a URL. */
export const parseIdentifierList = (list: string): string[] =>
  list.split(',').flatMap((entry) => (entry.trim() ? [decodeSegment('identifier', entry.trim())] : []))
