import { createHash } from 'node:crypto'
import { Marker, Signature } from './markers.ts'
import { STANDARD_CODES } from './tables.ts'

const MAX_PAYLOAD = 65533

type Bytes = ArrayLike<number>

const utf8 = (text: string) => new TextEncoder().encode(text)
const uint16 = (value: number) => [value >> 8, value & 255]
const uint32 = (value: number) => [...uint16(value >>> 16), ...uint16(value & 65535)]

export function joined(parts: readonly Bytes[]): Uint8Array {
  const bytes = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0))
  let at = 0
  for (const part of parts) {
    bytes.set(part, at)
    at += part.length
  }
  return bytes
}

function segment(marker: number, ...payload: Bytes[]): Uint8Array {
  return joined([[0xff, marker, ...uint16(payload.reduce((sum, part) => sum + part.length, 2))], ...payload])
}

const piecesOf = (bytes: Uint8Array, length: number) =>
  Array.from({ length: Math.ceil(bytes.length / length) }, (_, i) => bytes.subarray(i * length, (i + 1) * length))

export const START = Uint8Array.of(0xff, Marker.start)
/** Says that the components are gray or YCbCr. */
export const JFIF = segment(Marker.jfif, utf8(Signature.jfif), [1, 1, 0, 0, 1, 0, 1, 0, 0])
/** Says that the components are RGB. */
export const ADOBE_RGB = segment(Marker.adobe, utf8(Signature.adobe), [0, 100, 0, 0, 0, 0, 0])

const CODE_SEGMENTS = STANDARD_CODES.map((table, i) => segment(Marker.huffmanTables, [(i & 1) * 16 + (i >> 1)], table))

/** ICC.1 annex B.4. A profile of more than 255 pieces cannot be embedded. */
function iccSegments(icc: Uint8Array): Uint8Array[] {
  const pieces = piecesOf(icc, MAX_PAYLOAD - Signature.icc.length - 2)
  if (pieces.length > 255) return []
  return pieces.map((piece, i) => segment(Marker.icc, utf8(Signature.icc), [i + 1, pieces.length], piece))
}

/** XMP part 3, 1.1.3.1: a packet too long for one segment goes out in pieces, named by its digest. */
function xmpSegments(xmp: string): Uint8Array[] {
  const packet = utf8(xmp)
  if (packet.length <= MAX_PAYLOAD - Signature.xmp.length)
    return [segment(Marker.exifOrXmp, utf8(Signature.xmp), packet)]
  const digest = createHash('md5').update(packet).digest('hex').toUpperCase()
  const pointer =
    '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">' +
    `<rdf:Description rdf:about="" xmlns:xmpNote="http://ns.adobe.com/xmp/note/" xmpNote:HasExtendedXMP="${digest}"/>` +
    '</rdf:RDF></x:xmpmeta>'
  const label = joined([utf8(Signature.extendedXmp + digest), uint32(packet.length)])
  const length = MAX_PAYLOAD - label.length - 4
  const pieces = piecesOf(packet, length).map((piece, i) => segment(Marker.exifOrXmp, label, uint32(i * length), piece))
  return [...xmpSegments(pointer), ...pieces]
}

export interface Embedded {
  readonly icc?: Uint8Array
  readonly xmp?: string
}

function embeddedSegments({ icc, xmp }: Embedded): Uint8Array[] {
  return [...(xmp ? xmpSegments(xmp) : []), ...(icc ? iccSegments(icc) : [])]
}

/** The memory that embedding takes, with the copies made on the way. */
export const embeddedBytes = ({ icc, xmp }: Embedded): number => 4 * ((icc?.length ?? 0) + 3 * (xmp?.length ?? 0))

/** Adds a profile and XMP to a file that starts with a JFIF segment. */
export function withEmbedded(file: Uint8Array, embedded: Embedded): Uint8Array {
  const at = START.length + JFIF.length
  return joined([file.subarray(0, at), ...embeddedSegments(embedded), file.subarray(at)])
}

/** A baseline picture in gray or YCbCr. */
export interface OutputFrame extends Embedded {
  readonly width: number
  readonly height: number
  /** Blocks across and down in an MCU, and the quantiser, of each component. */
  readonly components: readonly { readonly across: number; readonly down: number; readonly steps: Bytes }[]
}

/** Everything before the coded data of a file with one scan and the standard Huffman tables. */
export function headerOf(frame: OutputFrame): Uint8Array {
  const { width, height, components } = frame
  const quantisers = [...new Set(components.map(({ steps }) => steps))]
  const sampling = components.map(({ across, down, steps }, i) => [
    i + 1,
    across * 16 + down,
    quantisers.indexOf(steps),
  ])
  const selectors = components.map((_, i) => [i + 1, i ? 0x11 : 0])
  return joined([
    START,
    JFIF,
    ...embeddedSegments(frame),
    ...quantisers.map((steps, i) => segment(Marker.quantisers, [i], steps)),
    segment(Marker.baseline, [8, ...uint16(height), ...uint16(width), components.length], ...sampling),
    ...CODE_SEGMENTS.slice(0, components.length > 1 ? 4 : 2),
    segment(Marker.scan, [components.length], ...selectors, [0, 63, 0]),
  ])
}
