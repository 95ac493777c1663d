import { dataViewOf, latin1 } from '../../bytes.ts'
import type { Colour } from '../../contracts/format.ts'
import { Marker, Signature } from '../../encoders/jpeg/markers.ts'
import { joined } from '../../encoders/jpeg/write-headers.ts'
import { UnsupportedImageError } from '../../errors.ts'
import { MAX_METADATA_BYTES, type RawMetadata } from '../metadata/index.ts'
import { MAX_ICC_BYTES } from '../shared/limits.ts'
import type { Frame } from './structure.ts'
import { Conversion } from './window.ts'

const DIGEST_LENGTH = 32

function after(signature: string, payload: Uint8Array): Uint8Array | undefined {
  return latin1(payload.subarray(0, signature.length)) === signature ? payload.subarray(signature.length) : undefined
}

/** Pieces that are put in the order of their keys. Past a limit, the whole is dropped. */
class Pieces {
  readonly #pieces = new Map<number, Uint8Array>()
  #room: number

  constructor(limit: number) {
    this.#room = limit
  }

  get count(): number {
    return this.#pieces.size
  }

  add(key: number, piece: Uint8Array): void {
    this.#room -= piece.length
    if (this.#room < 0) this.#pieces.clear()
    else this.#pieces.set(key, piece.slice())
  }

  whole(): Uint8Array | undefined {
    return this.count > 0 ? joined([...this.#pieces].sort(([a], [b]) => a - b).map(([, piece]) => piece)) : undefined
  }
}

/** Moves the descriptions of the extension into the standard packet (XMP part 3, 1.1.3.1). */
function mergedXmp(standard: Uint8Array, extension: Uint8Array): Uint8Array {
  const [main, more] = [latin1(standard), latin1(extension)]
  const at = main.lastIndexOf('</rdf:RDF>')
  const [start, end] = [more.indexOf('<rdf:Description'), more.lastIndexOf('</rdf:RDF>')]
  if (at < 0 || start < 0 || end < start) return standard
  return joined([standard.subarray(0, at), extension.subarray(start, end), standard.subarray(at)])
}

/** Gathers what the application segments say about colour and metadata. */
export class ApplicationSegments {
  #jfif = false
  #adobeTransform: number | undefined
  #exif: Uint8Array | undefined
  #xmp: Uint8Array | undefined
  #iccCount = 0
  #extension: { digest: string; length: number } | undefined
  readonly #icc = new Pieces(MAX_ICC_BYTES)
  readonly #photoshop = new Pieces(MAX_METADATA_BYTES)
  readonly #extendedXmp = new Pieces(MAX_METADATA_BYTES)

  add(marker: number, payload: Uint8Array): void {
    if (marker === Marker.jfif) this.#jfif ||= after(Signature.jfif, payload) !== undefined
    else if (marker === Marker.adobe)
      this.#adobeTransform = after(Signature.adobe, payload)?.[6] ?? this.#adobeTransform
    else if (marker === Marker.exifOrXmp) {
      this.#exif ??= after(Signature.exif, payload)?.slice(1)
      this.#xmp ??= after(Signature.xmp, payload)?.slice()
      this.#addExtendedXmp(after(Signature.extendedXmp, payload))
    } else if (marker === Marker.icc) {
      const piece = after(Signature.icc, payload)
      if (!piece || piece.length < 2) return
      this.#iccCount = piece[1]
      this.#icc.add(piece[0], piece.subarray(2))
    } else if (marker === Marker.photoshop) {
      const piece = after(Signature.photoshop, payload)
      if (piece) this.#photoshop.add(this.#photoshop.count, piece)
    }
  }

  metadata(): RawMetadata {
    const extension = this.#extendedXmp.whole()
    let xmp = this.#xmp
    if (
      xmp &&
      extension &&
      extension.length === this.#extension?.length &&
      latin1(xmp).includes(this.#extension.digest)
    )
      xmp = mergedXmp(xmp, extension)
    return { exif: this.#exif, iptc: this.#photoshop.whole(), xmp }
  }

  /** JPEG itself does not say what its components are. This decides as libjpeg does, and so as browsers do. */
  colourOf(frame: Frame): { colour: Colour; conversion: number } {
    const icc = this.#icc.count >= this.#iccCount ? this.#icc.whole() : undefined
    const count = frame.components.length
    if (count === 2) throw new UnsupportedImageError('it is a JPEG with two components, which stand for no colours')
    const model = count === 1 ? 'gray' : count === 3 ? 'rgb' : 'cmyk'
    const colour = { model, alpha: false, ...(icc && { icc }) } as const
    if (count === 1) return { colour, conversion: Conversion.none }
    if (count === 4) return { colour, conversion: this.#adobeTransform ? Conversion.ycck : Conversion.cmyk }
    const named = String.fromCharCode(...frame.components.map(({ id }) => id)) === 'RGB'
    const rgb = !this.#jfif && (this.#adobeTransform === undefined ? named : this.#adobeTransform === 0)
    return { colour, conversion: rgb ? Conversion.none : Conversion.ycbcr }
  }

  #addExtendedXmp(piece: Uint8Array | undefined): void {
    if (!piece || piece.length < DIGEST_LENGTH + 8) return
    const digest = latin1(piece.subarray(0, DIGEST_LENGTH))
    this.#extension ??= { digest, length: dataViewOf(piece).getUint32(DIGEST_LENGTH) }
    if (digest === this.#extension.digest)
      this.#extendedXmp.add(dataViewOf(piece).getUint32(DIGEST_LENGTH + 4), piece.subarray(DIGEST_LENGTH + 8))
  }
}
