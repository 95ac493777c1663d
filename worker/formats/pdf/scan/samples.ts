// Images whose rows are stored one after another: as they are, or with Flate, LZW or Group 4 fax.
import { type Chunks, decompress, decompressBytes, FaxKind, type Scheme } from '../../../../wasm/decompress.ts'
import { type SampleKernel, sampleKernels } from '../../../../wasm/samples.ts'
import type { Band, Decoding, Description, Input } from '../../../contracts/format.ts'
import { CorruptImageError } from '../../../errors.ts'
import type { Rect, Size } from '../../../geometry.ts'
import { Feed, pacer } from '../../shared/feed.ts'
import { bandRowsFor, flatPicture } from '../../shared/flat.ts'
import { inflate, inflateBytes } from '../../shared/inflate.ts'
import { checkRowBytes } from '../../shared/limits.ts'
import { isPatchable, notePatch } from '../../shared/patch.ts'
import { type Packing, rowBytesOf, Unpacker, unpackerBytes } from '../../shared/unpacker.ts'
import { type Prediction, pixelBytesOf, predictionOf, type StreamFilter } from '../objects/filters.ts'
import { asCount, doubtUnless, type PdfValue } from '../objects/values.ts'
import { type ColourSpace, componentCount, isIdentity, sampleTables } from './colour.ts'

const CHUNK_BYTES = 1 << 20

export interface SamplesLayout {
  readonly compression: 'none' | 'flate' | Scheme
  readonly rowBytes: number
  readonly packing: Packing
  readonly prediction?: Prediction
}

/** What an image's dictionary says of its samples. */
export interface StoredSamples extends Size {
  readonly space: ColourSpace
  readonly bits: number
  readonly decode: readonly PdfValue[]
}

function compressionOf({ name, parameters }: StreamFilter): SamplesLayout['compression'] {
  if (!name) return 'none'
  if (name === 'FlateDecode') return 'flate'
  if (name === 'LZWDecode' && parameters.get('EarlyChange') !== 0) return { name: 'lzw' }
  const group4 = Number(parameters.get('K')) < 0 && !parameters.get('EncodedByteAlign')
  doubtUnless(name === 'CCITTFaxDecode' && group4, `its image is coded with ${name.slice(0, 20)}`)
  return { name: 'fax', kind: FaxKind.group4, width: asCount(parameters.get('Columns') ?? 1728) }
}

export function describeSamples(stored: StoredSamples, filter: StreamFilter): Description<SamplesLayout> {
  const { width, space, bits, decode } = stored
  const components = componentCount(space)
  const pixelBits = components * bits
  const compression = compressionOf(filter)
  const fax = typeof compression === 'object' && compression.name === 'fax' ? compression : undefined
  const prediction = fax || compression === 'none' ? undefined : predictionOf(filter)
  const rowBytes = rowBytesOf(fax?.width ?? width, pixelBits)
  checkRowBytes(rowBytes)
  doubtUnless([1, 2, 4, 8, ...(space.palette ? [] : [16])].includes(bits), 'its image has a rare depth')
  doubtUnless(!fax || (pixelBits === 1 && fax.width >= width), 'its fax lines do not fit its image')
  const fits = ({ kind, colours, bits: own, rowBytes: length }: Prediction) =>
    length === rowBytes && (kind === 'png' || (own === bits && bits >= 8 && colours === components))
  doubtUnless(!prediction || fits(prediction), 'its predictor does not fit its image')

  // Of 16 bits the first 8 are taken. The fax decoder gives 1 for black.
  const kept = Math.min(bits, 8)
  const tables = sampleTables(space, decode, kept, fax && !filter.parameters.get('BlackIs1') ? 1 : 0)
  const channels = tables.map((table, channel) => ({
    bit: space.palette ? 0 : channel * bits,
    bits: kept,
    ...(!isIdentity(table) && { table }),
  }))
  const layout = {
    compression,
    rowBytes,
    packing: { pixelBits, littleEndian: false, channels },
    ...(prediction && { prediction }),
  }
  return {
    format: 'samples',
    ...flatPicture(stored),
    pageCount: 1,
    orientation: 1,
    colour: space.colour,
    metadata: {},
    layout,
  }
}

/** The stored rows, from row `top` to the one before `bottom`. Only uncompressed data can start below the first. */
function storedRows(
  { reader }: Input,
  { compression, rowBytes, prediction }: SamplesLayout,
  top: number,
  bottom: number,
): Chunks {
  const length = bottom * (rowBytes + (prediction?.kind === 'png' ? 1 : 0))
  const end = compression === 'none' ? Math.min(length, reader.size) : reader.size
  const offset = Math.min(top * rowBytes, end)
  const chunks = reader.stream({ offset, length: end - offset }, CHUNK_BYTES, { reuse: true })
  if (compression === 'none') return chunks
  return compression === 'flate' ? inflate('deflate', chunks, length) : decompress(compression, chunks, length)
}

async function* bandsOf(kernel: SampleKernel, input: Input, picture: Description<SamplesLayout>, window: Rect) {
  const { layout, height } = picture
  const { rowBytes, packing, prediction } = layout
  const stride = window.width * packing.channels.length
  const bandRows = bandRowsFor(stride, window.height)
  const [right, bottom] = [window.x + window.width, window.y + window.height]
  kernel.reset()
  const [band, filtered, ...rows] = [bandRows * stride, rowBytes + 1, rowBytes, rowBytes].map((bytes) =>
    kernel.allocate(bytes),
  )
  const unpacker = new Unpacker(kernel, packing)
  kernel.bytes(rows[0], rowBytes).fill(0)
  // Rows that are missing are counted from the last one there is, so reading starts no lower than that.
  const lastRow = Math.max(0, Math.floor(input.reader.size / rowBytes) - 1)
  const top = layout.compression === 'none' ? Math.min(window.y, lastRow) : 0
  const feed = new Feed(storedRows(input, layout, top, bottom), pacer(input.scope))

  /** Leaves the row first in `rows`. */
  async function readRow(): Promise<void> {
    const { unfilter, undoDifferencing } = kernel.exports
    if (prediction?.kind === 'png') {
      await feed.fill(kernel.bytes(filtered, rowBytes + 1))
      if (!unfilter(filtered, rows[0], rows[1], rowBytesOf(right, packing.pixelBits), pixelBytesOf(prediction)))
        throw new CorruptImageError('a row of its image names no predictor')
    } else {
      await feed.fill(kernel.bytes(rows[1], rowBytes))
      if (prediction) undoDifferencing(rows[1], right, prediction.colours, prediction.bits / 8, false)
    }
    rows.reverse()
  }

  let patched = false
  try {
    for (let y = top; y < bottom; y++) {
      if (!patched)
        await readRow().catch((error) => {
          if (!(error instanceof CorruptImageError && isPatchable(height - y, height))) throw error
          notePatch(input, `the last ${height - y} rows of its image are missing, and repeat the one before`)
          patched = true
        })
      if (y < window.y) continue
      const bandRow = (y - window.y) % bandRows
      unpacker.unpack(
        { at: rows[0], stride: 0, left: window.x },
        { at: band + bandRow * stride, stride: 0 },
        window.width,
        1,
      )
      if (bandRow === bandRows - 1 || y === bottom - 1)
        yield { rows: bandRow + 1, data: kernel.bytes(band, (bandRow + 1) * stride) } satisfies Band
    }
  } finally {
    await feed.close()
  }
}

/** `input` reads the image's own data. */
export function decodeSamples(input: Input, picture: Description<SamplesLayout>, window: Rect): Decoding {
  const { compression, rowBytes, packing } = picture.layout
  const stride = window.width * packing.channels.length
  const codecBytes = typeof compression === 'object' ? decompressBytes(compression) : inflateBytes('deflate', 0)
  const streamBytes = 2 * Math.min(CHUNK_BYTES, input.reader.size) + codecBytes
  return {
    bytes: bandRowsFor(stride, window.height) * stride + 3 * rowBytes + unpackerBytes(packing) + streamBytes,
    bands: () => sampleKernels.stream((kernel) => bandsOf(kernel, input, picture, window)),
  }
}
