// Metadata in PNG's text chunks (PNG section 11.3.3).
import { Buffer } from 'node:buffer'
import { latin1 } from '../../bytes.ts'
import { MAX_METADATA_BYTES, type RawMetadata } from '../metadata/index.ts'
import { inflateWhole } from '../shared/inflate.ts'
import type { PngChunk } from './chunks.ts'

const XMP_KEYWORD = 'XML:com.adobe.xmp'

/** The keywords that hold metadata. ImageMagick and GIMP write theirs as "raw profiles". */
const KEYWORDS = new Map<string, keyof RawMetadata>([
  [XMP_KEYWORD, 'xmp'],
  ['Raw profile type xmp', 'xmp'],
  ['Raw profile type exif', 'exif'],
  ['Raw profile type APP1', 'exif'],
  ['Raw profile type iptc', 'iptc'],
  ['Raw profile type 8bim', 'iptc'],
])

export const TEXT_CHUNKS = ['tEXt', 'zTXt', 'iTXt']

function textOf(type: string, body: Uint8Array): Uint8Array | undefined {
  if (type === 'tEXt') return body
  if (type === 'zTXt') return inflateWhole(body.subarray(1), MAX_METADATA_BYTES)
  const text = body.subarray(body.indexOf(0, body.indexOf(0, 2) + 1) + 1)
  return body[0] ? inflateWhole(text, MAX_METADATA_BYTES) : text
}

/** A raw profile is a name, a length, and then lines of hexadecimal. */
const rawProfile = (text: Uint8Array) => Buffer.from(latin1(text).trim().split(/\s+/).slice(2).join(''), 'hex')

/** Adds what a text chunk holds to `found`, unless an earlier chunk gave that kind of metadata. */
export function readText({ type, data }: PngChunk, found: Partial<Record<keyof RawMetadata, Uint8Array>>): void {
  const end = data.subarray(0, 80).indexOf(0)
  const keyword = latin1(data, 0, Math.max(end, 0))
  const kind = KEYWORDS.get(keyword)
  if (!kind || found[kind]) return
  const text = textOf(type, data.subarray(end + 1)) ?? new Uint8Array(0)
  found[kind] = keyword === XMP_KEYWORD ? text : rawProfile(text)
}
