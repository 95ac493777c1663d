import type { Raster } from '../raster/raster.ts'
import type { EncodeRequest, Encoder, Encoding } from './encoder.ts'
import { jpegChunks, jpegEncoderBytes, MAX_JPEG_SIDE } from './jpeg/encode.ts'
import { mozjpegEncoding } from './jpeg/mozjpeg.ts'
import { deflatedScanlines, scanlineBytes } from './scanlines.ts'
import { isBilevel } from './strips.ts'

/** The largest page that readers must show (ISO 32000-1 annex C). */
const MAX_PAGE_POINTS = 14_400
const [CATALOG, PAGES, PAGE, CONTENTS, IMAGE, IMAGE_LENGTH, FIRST_OPTIONAL] = [1, 2, 3, 4, 5, 6, 7]

/** Numbers the objects of a file from 1, in the order they are written, and notes where each starts. */
class PdfWriter {
  readonly #offsets: number[] = []
  #length = 0

  raw(...parts: (string | Uint8Array)[]): Uint8Array {
    return this.counted(
      Buffer.concat(parts.map((part) => (typeof part === 'string' ? Buffer.from(part, 'latin1') : part))),
    )
  }

  counted(bytes: Uint8Array): Uint8Array {
    this.#length += bytes.length
    return bytes
  }

  open(...parts: (string | Uint8Array)[]): Uint8Array {
    return this.raw(`${this.#offsets.push(this.#length)} 0 obj\n`, ...parts)
  }

  object(value: string): Uint8Array {
    return this.open(`${value}\nendobj\n`)
  }

  stream(entries: string, data: Uint8Array): Uint8Array {
    return this.open(`<<${entries}/Length ${data.length}>>\nstream\n`, data, '\nendstream\nendobj\n')
  }

  finish(): Uint8Array {
    const size = this.#offsets.length + 1
    const entries = this.#offsets.map((offset) => `${String(offset).padStart(10, '0')} 00000 n \n`).join('')
    const trailer = `trailer\n<</Size ${size}/Root ${CATALOG} 0 R>>\nstartxref\n${this.#length}\n%%EOF\n`
    return this.raw(`xref\n0 ${size}\n0000000000 65535 f \n${entries}${trailer}`)
  }
}

const lossyQuality = ({ plan, scope }: EncodeRequest) =>
  plan.quality === 'bitonal' ? undefined : scope.settings['processor.jpg.quality']

/** The picture's bytes, and the entries of its dictionary that say how to read them. */
function imageData(raster: Raster, request: EncodeRequest): Encoding & { entries: string } {
  const { width, height, channels } = raster
  const quality = lossyQuality(request)
  if (quality && Math.max(width, height) <= MAX_JPEG_SIDE) {
    const options = { width, height, channels, quality }
    const entries = '/BitsPerComponent 8/Filter/DCTDecode'
    // A PDF is a file to keep, so its size counts for more than the wait.
    const smallest = mozjpegEncoding(raster, options, { progressive: false })
    if (smallest) return { entries, ...smallest }
    return { entries, bytes: jpegEncoderBytes(options), chunks: () => jpegChunks(raster.bands(), options) }
  }
  const bilevel = isBilevel(raster, request.plan)
  const depth = `/BitsPerComponent ${bilevel ? 1 : 8}`
  const entries = `${depth}/Filter/FlateDecode/DecodeParms<</Predictor 15/Colors ${channels}/Columns ${width}${depth}>>`
  return { entries, bytes: scanlineBytes(raster), chunks: () => deflatedScanlines(raster, bilevel) }
}

/** One page that is the picture, at a point a pixel. The image's length follows it, so any size streams. */
export const pdf: Encoder = {
  keepsAlpha: false,
  lossyQuality,
  encode(raster, request) {
    const { width, height, channels, icc } = raster
    const { xmp } = request.plan
    const image = imageData(raster, request)
    const scale = Math.min(1, MAX_PAGE_POINTS / Math.max(width, height))
    const [across, down] = [width, height].map((side) => Number((side * scale).toFixed(4)))
    const space = icc ? `[/ICCBased ${FIRST_OPTIONAL} 0 R]` : channels === 1 ? '/DeviceGray' : '/DeviceRGB'
    const metadata = xmp ? `/Metadata ${FIRST_OPTIONAL + (icc ? 1 : 0)} 0 R` : ''
    return {
      bytes: image.bytes + 2 * (icc?.length ?? 0),
      async *chunks() {
        const file = new PdfWriter()
        const resources = `/Resources<</XObject<</Picture ${IMAGE} 0 R>>>>`
        const shape = `/Width ${width}/Height ${height}/ColorSpace ${space}`
        yield Buffer.concat([
          file.raw('%PDF-1.7\n%\xe2\xe3\xcf\xd3\n'),
          file.object(`<</Type/Catalog/Pages ${PAGES} 0 R${metadata}>>`),
          file.object(`<</Type/Pages/Kids[${PAGE} 0 R]/Count 1>>`),
          file.object(
            `<</Type/Page/Parent ${PAGES} 0 R/MediaBox[0 0 ${across} ${down}]${resources}/Contents ${CONTENTS} 0 R>>`,
          ),
          file.stream('', Buffer.from(`${across} 0 0 ${down} 0 0 cm /Picture Do`)),
          file.open(`<</Type/XObject/Subtype/Image${shape}${image.entries}/Length ${IMAGE_LENGTH} 0 R>>\nstream\n`),
        ])
        let length = 0
        for await (const chunk of image.chunks()) {
          length += chunk.length
          yield file.counted(chunk)
        }
        yield Buffer.concat([file.raw('\nendstream\nendobj\n'), file.object(String(length))])
        if (icc) yield file.stream(`/N ${channels}`, icc)
        if (xmp) yield file.stream('/Type/Metadata/Subtype/XML', Buffer.from(xmp))
        yield file.finish()
      },
    }
  },
}
