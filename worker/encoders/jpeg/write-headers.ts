import { createHash } from 'node:crypto'
import { STANDARD_CODES } from '../../../wasm/jpeg-tables.ts'
import { Marker, Signature } from './markers.ts'

const MAX_PAYLOAD = 65533

type ByteList = ArrayLike<number>

const utf8 = (text: string) => new TextEncoder().encode(text)
const uint16 = (value: number) => [value >> 8, value & 255]
const uint32 = (value: number) => [...uint16(value >>> 16), ...uint16(value & 65535)]

export function joined(parts: readonly ByteList[]): Uint8Array {
  const bytes = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0))
  let at = 0
  for (const part of parts) {
    bytes.set(part, at)
    at += part.length
  }
  return bytes
}

/** A marker segment, in parts that are joined with the rest of the header. */
function segment(marker: number, ...payload: ByteList[]): ByteList[] {
  return [[0xff, marker, ...uint16(payload.reduce((sum, part) => sum + part.length, 2))], ...payload]
}

const piecesOf = (bytes: Uint8Array, length: number) =>
  Array.from({ length: Math.ceil(bytes.length / length) }, (_, i) => bytes.subarray(i * length, (i + 1) * length))

const START = [0xff, Marker.start]
export const END = [0xff, Marker.end]
/** Says that the components are gray or YCbCr. */
const JFIF = joined(segment(Marker.jfif, utf8(Signature.jfif), [1, 1, 0, 0, 1, 0, 1, 0, 0]))
/** Says that the components are RGB, as their identifiers also do. */
const ADOBE_RGB = joined(segment(Marker.adobe, utf8(Signature.adobe), [0, 100, 0, 0, 0, 0, 0]))
const RGB_IDS = utf8('RGB')

/** ICC.1 annex B.4. A profile of more than 255 pieces cannot be embedded. */
function iccSegments(icc: Uint8Array): ByteList[] {
  const pieces = piecesOf(icc, MAX_PAYLOAD - Signature.icc.length - 2)
  if (pieces.length > 255) return []
  return pieces.flatMap((piece, i) => segment(Marker.icc, utf8(Signature.icc), [i + 1, pieces.length], piece))
}

/** XMP part 3, 1.1.3.1: a packet too long for one segment goes out in pieces, named by its digest. */
function xmpSegments(xmp: string): ByteList[] {
  const packet = utf8(xmp)
  if (packet.length <= MAX_PAYLOAD - Signature.xmp.length) return segment(Marker.exifOrXmp, utf8(Signature.xmp), packet)
  const digest = createHash('md5').update(packet).digest('hex').toUpperCase()
  const pointer =
    '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">' +
    `<rdf:Description rdf:about="" xmlns:xmpNote="http://ns.adobe.com/xmp/note/" xmpNote:HasExtendedXMP="${digest}"/>` +
    '</rdf:RDF></x:xmpmeta>'
  const label = joined([utf8(Signature.extendedXmp + digest), uint32(packet.length)])
  const length = MAX_PAYLOAD - label.length - 4
  const pieces = piecesOf(packet, length).flatMap((piece, i) =>
    segment(Marker.exifOrXmp, label, uint32(i * length), piece),
  )
  return [...xmpSegments(pointer), ...pieces]
}

export interface Embedded {
  readonly icc?: Uint8Array
  readonly xmp?: string
}

function embeddedSegments({ icc, xmp }: Embedded): ByteList[] {
  return [...(xmp ? xmpSegments(xmp) : []), ...(icc ? iccSegments(icc) : [])]
}

/** The memory that embedding takes, with the copies made on the way. */
export const embeddedBytes = ({ icc, xmp }: Embedded): number => 4 * ((icc?.length ?? 0) + 3 * (xmp?.length ?? 0))

/** Adds a profile and XMP to a file that starts with a JFIF segment. */
export function withEmbedded(file: Uint8Array, embedded: Embedded): Uint8Array {
  const at = START.length + JFIF.length
  return joined([file.subarray(0, at), ...embeddedSegments(embedded), file.subarray(at)])
}

export interface OutputComponent {
  /** Blocks in an MCU. */
  readonly across: number
  readonly down: number
  /** The quantiser, in zigzag order. Components that have the same array share a table. */
  readonly steps: ByteList
  /** Huffman tables, shared likewise. By default the standard ones, which the kernel writes with. */
  readonly dc?: ByteList
  readonly ac?: ByteList
}

/** A picture and its first scan. It is gray or YCbCr unless `rgb` is set. */
export interface OutputFrame extends Embedded {
  readonly width: number
  readonly height: number
  readonly components: readonly OutputComponent[]
  readonly rgb?: boolean
  readonly restartInterval?: number
  /** The scan holds only the DC values, and others follow it. */
  readonly progressive?: boolean
}

/** Everything before the coded data of the first scan. */
export function headerOf(frame: OutputFrame): Uint8Array {
  const { width, height, components, rgb, restartInterval, progressive } = frame
  const numbered = (tables: ByteList[]) => {
    const distinct = [...new Set(tables)]
    return { distinct, slots: tables.map((table) => distinct.indexOf(table)) }
  }
  const steps = numbered(components.map(({ steps }) => steps))
  const dc = numbered(components.map(({ dc }, i) => dc ?? STANDARD_CODES[i ? 2 : 0]))
  const ac = numbered(components.map(({ ac }, i) => ac ?? STANDARD_CODES[i ? 3 : 1]))
  const ids = rgb ? RGB_IDS : [1, 2, 3]
  const sampling = components.flatMap(({ across, down }, i) => [ids[i], across * 16 + down, steps.slots[i]])
  const selectors = components.flatMap((_, i) => [ids[i], dc.slots[i] * 16 + (progressive ? 0 : ac.slots[i])])
  return joined([
    START,
    rgb ? ADOBE_RGB : JFIF,
    ...embeddedSegments(frame),
    ...steps.distinct.flatMap((table, slot) => segment(Marker.quantisers, [slot], table)),
    ...segment(progressive ? Marker.progressive : Marker.baseline, [
      8,
      ...uint16(height),
      ...uint16(width),
      components.length,
      ...sampling,
    ]),
    ...dc.distinct.flatMap((table, slot) => segment(Marker.huffmanTables, [slot], table)),
    ...ac.distinct.flatMap((table, slot) => segment(Marker.huffmanTables, [16 + slot], table)),
    ...(restartInterval ? segment(Marker.restartInterval, uint16(restartInterval)) : []),
    ...segment(Marker.scan, [components.length, ...selectors, 0, progressive ? 0 : 63, 0]),
  ])
}

/** Starts a scan of one component's AC values, in a progressive file with the standard tables. */
export const acScanHeader = (component: number, first: number, last: number): Uint8Array =>
  joined(segment(Marker.scan, [1, component + 1, component ? 1 : 0, first, last, 0]))
