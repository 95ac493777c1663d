import { Marker } from '../../encoders/jpeg/markers.ts'
import { joined } from '../../encoders/jpeg/write-headers.ts'
import { CorruptImageError, UnsupportedImageError } from '../../errors.ts'
import { isFrameMarker, readFrame, readScan, Tables, uint16At } from './segments.ts'
import { type Frame, hasOneScan, type Scan, type Structure } from './structure.ts'

/** Encoders write up to about 20. */
const MAX_SCANS = 100
const MAX_SEGMENTS = 10_000
const MAX_HEADER_BYTES = 64_000_000

interface ParserOptions {
  /** The length of the whole file. */
  size: number
  /** Stop at the first scan, even if others follow. */
  headersOnly?: boolean
  /** An abbreviated file that holds only tables, as TIFF keeps them. */
  tables?: Uint8Array
  /** Sees every other segment before the first scan. The payload is not its to keep. */
  onSegment?(marker: number, payload: Uint8Array): void
}

/** Stuffing, fill, and markers with no segment. */
const standsAlone = (marker: number) =>
  marker < 0xc0 || marker === 0xff || (marker >= Marker.firstRestart && marker <= Marker.start)

/** Finds the frame and the scans of a JPEG that is pushed to it from its start, in pieces of any size. */
export class Parser {
  readonly #options: ParserOptions
  readonly #tables = new Tables()
  readonly #scans: { -readonly [Key in keyof Scan]: Scan[Key] }[] = []
  /** For each component that has had a scan, a bit for each coefficient that is complete. */
  readonly #complete = new Map<number, bigint>()
  #frame: Frame | undefined
  #segments = 0
  #ended = false
  /** The start of a segment that the last piece cut, and its place in the file. */
  #held: Uint8Array = new Uint8Array()
  #offset = 0

  constructor(options: ParserOptions) {
    this.#options = options
    if (options.tables) this.#walk(options.tables)
    this.#ended = false
  }

  /** True when it needs no more. */
  push(piece: Uint8Array): boolean {
    const bytes = this.#held.length > 0 ? joined([this.#held, piece]) : piece
    if (this.#offset === 0 && bytes.length > 1 && (bytes[0] !== 0xff || bytes[1] !== Marker.start))
      throw new CorruptImageError('its JPEG data has no start marker')
    const used = this.#walk(bytes)
    if (this.#ended) return true
    this.#held = bytes.slice(used)
    this.#offset += used
    if (this.#scans.length === 0 && this.#offset > MAX_HEADER_BYTES)
      throw new UnsupportedImageError(`its JPEG headers are longer than ${MAX_HEADER_BYTES / 1e6} MB`)
    return false
  }

  finish(): Structure {
    const frame = this.#frame
    if (!frame || this.#scans.length === 0)
      throw new CorruptImageError(
        this.#ended ? 'its JPEG data holds no picture' : 'it is truncated in its JPEG headers',
      )
    const structure = { frame, scans: this.#scans }
    if (this.#options.headersOnly || hasOneScan(structure)) return structure
    // Without the end marker, only the scans themselves can tell that none is missing.
    const whole = this.#ended || [...this.#complete.values()].every((bits) => bits === 2n ** 64n - 1n)
    if (!whole || this.#complete.size < frame.components.length)
      throw new CorruptImageError('it is truncated before its last JPEG scan')
    return structure
  }

  /** Returns how many of the bytes it is done with. */
  #walk(bytes: Uint8Array): number {
    for (let at = 0; !this.#ended; ) {
      if (bytes[at] !== 0xff) at = bytes.indexOf(0xff, at)
      if (at < 0) break
      if (at + 2 > bytes.length) return at
      const marker = bytes[at + 1]
      if (standsAlone(marker)) {
        at++
        continue
      }
      const scan = this.#scans.at(-1)
      if (scan) scan.end = Math.min(scan.end, this.#offset + at)
      if (marker === Marker.end) {
        this.#ended = true
        break
      }
      // Some writers give an empty segment a length of 0, though the length counts itself.
      const end = at + 2 + Math.max(2, uint16At(bytes, at + 2))
      if (!(end <= bytes.length)) return at
      this.#read(marker, new Uint8Array(bytes.buffer, bytes.byteOffset + at + 4, end - at - 4), this.#offset + end)
      at = end
    }
    return bytes.length
  }

  #read(marker: number, payload: Uint8Array, end: number): void {
    if (++this.#segments > MAX_SEGMENTS)
      throw new UnsupportedImageError(`it has more than ${MAX_SEGMENTS} JPEG segments`)
    if (marker === Marker.quantisers) this.#tables.readQuantisers(payload)
    else if (marker === Marker.huffmanTables) this.#tables.readHuffman(payload)
    else if (marker === Marker.restartInterval) this.#tables.readRestartInterval(payload)
    else if (marker === Marker.scan) this.#addScan(payload, end)
    else if (isFrameMarker(marker)) {
      const frame = readFrame(marker, payload)
      if (this.#frame && JSON.stringify(frame) !== JSON.stringify(this.#frame))
        throw new CorruptImageError('its JPEG data has two frame headers')
      this.#frame = frame
    } else if (this.#scans.length === 0) this.#options.onSegment?.(marker, payload)
  }

  #addScan(payload: Uint8Array, start: number): void {
    const frame = this.#frame
    if (!frame) throw new CorruptImageError('a JPEG scan comes before the frame header')
    const scan = { ...readScan(payload, frame, this.#tables), start, end: this.#options.size }
    if (this.#scans.push(scan) > MAX_SCANS) throw new UnsupportedImageError(`it has more than ${MAX_SCANS} JPEG scans`)
    this.#ended = this.#options.headersOnly || hasOneScan({ frame, scans: this.#scans })
    if (this.#ended) return
    for (const { component, dc } of scan.parts) {
      const complete = this.#complete.get(component)
      // The first scan of a component's DC values clears its blocks, so it must come first, and once.
      if ((complete === undefined) !== (dc !== undefined))
        throw new CorruptImageError('its JPEG scans are out of order')
      const band = scan.low === 0 ? (2n << BigInt(scan.last)) - (1n << BigInt(scan.first)) : 0n
      this.#complete.set(component, (complete ?? 0n) | band)
    }
  }
}

/** The structure of a JPEG in memory. */
export function parseBytes(bytes: Uint8Array, options: Omit<ParserOptions, 'size'> = {}): Structure {
  const parser = new Parser({ ...options, size: bytes.length })
  parser.push(bytes)
  return parser.finish()
}

export async function parseChunks(chunks: AsyncIterable<Uint8Array>, options: ParserOptions): Promise<Structure> {
  const parser = new Parser(options)
  for await (const chunk of chunks) if (parser.push(chunk)) break
  return parser.finish()
}
