// A scan's data as a file of its own, for the decoder of its coding.
import type { ByteRange } from '../../../contracts/file.ts'
import {
  type Band,
  type Colour,
  channelCount,
  type DecodeRequest,
  type Decoding,
  type Description,
  type Format,
  type Input,
} from '../../../contracts/format.ts'
import { sameSize } from '../../../geometry.ts'
import { Lease } from '../../../runtime/buffers.ts'
import { sliceOf } from '../../../storage/slice.ts'
import { decodeEmbedded, describeEmbedded, type Jp2Description } from '../../jp2/embedded.ts'
import { jp2 } from '../../jp2/index.ts'
import { type JpegLayout, jpeg } from '../../jpeg/index.ts'
import { Conversion } from '../../jpeg/window.ts'
import { bandRowsFor } from '../../shared/flat.ts'
import { checkSize, MAX_PASS_PIXELS } from '../../shared/limits.ts'
import { doubtUnless } from '../objects/values.ts'
import { isIdentity, sampleTables } from './colour.ts'
import type { FoundScan } from './find.ts'
import { decodeSamples, describeSamples, type SamplesLayout } from './samples.ts'

export interface ScanPicture {
  readonly range: ByteRange
  /** The PDF's name for its coding. */
  readonly filter: string
  /** Without its profile, which the page has. */
  readonly description: Description
  /** For each channel of a JPEG, what its values become. */
  readonly tables?: readonly Uint8Array[]
}

type PictureHeaders = { readonly description: Description; readonly colour: Colour } & Pick<ScanPicture, 'tables'>

const inside = (input: Input, range: ByteRange): Input => ({ ...input, page: 1, reader: sliceOf(input.reader, range) })

async function describeJpeg(input: Input, { range, filter, space, decode }: FoundScan): Promise<PictureHeaders> {
  doubtUnless(space && !space.palette, 'its colour space does not fit its image')
  const description = await jpeg.describe(inside(input, range))
  const transforms = description.layout.conversion & Conversion.ycbcr
  doubtUnless(!transforms || filter.parameters.get('ColorTransform') !== 0, 'its JPEG has a rare colour transform')
  // The decoder undoes Adobe's inversion of CMYK, which a PDF leaves to its Decode array.
  const tables = sampleTables(space, decode, 8, space.colour.model === 'cmyk' ? 255 : 0)
  return { description, colour: space.colour, ...(!tables.every(isIdentity) && { tables }) }
}

async function describeJpeg2000(input: Input, { range, space, decode }: FoundScan): Promise<PictureHeaders> {
  doubtUnless(!space?.palette && decode.every((end, index) => end === index % 2), 'its JPEG 2000 has a rare mapping')
  const description = await describeEmbedded(input, range)
  const { colour, layout } = description
  const plain = !colour.alpha && layout.grid.components.length <= channelCount(colour)
  doubtUnless(plain && !('unread' in layout), 'its JPEG 2000 is of a rare kind')
  return { description, colour: space?.colour ?? colour }
}

function describeRows({ placement, filter, space, bits, decode }: FoundScan): PictureHeaders {
  doubtUnless(space, 'its image has no colour space')
  return { description: describeSamples({ ...placement.size, space, bits, decode }, filter), colour: space.colour }
}

/** The caller holds no reservation. A picture's own profile, orientation and metadata mean nothing in a PDF. */
export async function describePicture(
  input: Input,
  found: FoundScan,
): Promise<{ picture: ScanPicture; colour: Colour }> {
  const { range, placement } = found
  const filter = found.filter.name ?? 'none'
  checkSize(placement.size, 'a scan', MAX_PASS_PIXELS)
  const coded = filter === 'DCTDecode' ? describeJpeg : filter === 'JPXDecode' ? describeJpeg2000 : undefined
  const { description, colour, tables } = coded ? await coded(input, found) : describeRows(found)
  const agrees = sameSize(description, placement.size) && description.colour.model === colour.model
  doubtUnless(agrees, 'its image is not what its dictionary says')
  const bare = { ...description, colour: { model: colour.model, alpha: false }, metadata: {} }
  return { picture: { range, filter, description: bare, ...(tables && { tables }) }, colour }
}

/** What tells how far a pixel shows in the picture's levels. Stored rows lose nothing. */
export const lossyFormatOf = ({ description }: ScanPicture): Format | undefined =>
  [jpeg, jp2].find(({ name }) => name === description.format) as Format | undefined

function throughTables({ bytes, bands }: Decoding, tables: readonly Uint8Array[], width: number): Decoding {
  const stride = width * tables.length
  const bandRows = bandRowsFor(stride, Number.POSITIVE_INFINITY)
  async function* mapped(): AsyncGenerator<Band> {
    const lease = new Lease()
    const target = lease.allocate(bandRows * stride)
    try {
      for await (const band of bands())
        for (let top = 0; top < band.rows; top += bandRows) {
          const rows = Math.min(bandRows, band.rows - top)
          const source = band.data.subarray(top * stride, (top + rows) * stride)
          for (const [channel, table] of tables.entries())
            for (let at = channel; at < source.length; at += tables.length) target[at] = table[source[at]]
          yield { rows, data: target.subarray(0, source.length) }
        }
    } finally {
      lease.release()
    }
  }
  return { bytes: bytes + bandRows * stride, bands: mapped }
}

/** A window of one of the picture's own levels. `colour` is the page's. */
export async function decodePicture(
  input: Input,
  picture: ScanPicture,
  colour: Colour,
  request: DecodeRequest,
): Promise<Decoding> {
  const { range, tables } = picture
  const description = { ...picture.description, colour }
  if (description.format === jp2.name) return decodeEmbedded(input, range, description as Jp2Description, request)
  if (description.format !== jpeg.name)
    return decodeSamples(inside(input, range), description as Description<SamplesLayout>, request.window)
  const master = { ...inside(input, range), format: jpeg, description: description as Description<JpegLayout> }
  const decoding = await jpeg.decode(master, request)
  return tables ? throughTables(decoding, tables, request.window.width) : decoding
}
