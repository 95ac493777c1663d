// Decodes the small streams that describe a page: cross-references, objects, contents, profiles and palettes.
import { sampleKernels } from '../../../../wasm/samples.ts'
import { inflateWhole } from '../../shared/inflate.ts'
import { asCount, type Dictionary, doubtUnless } from './values.ts'

/** Of one such stream, decoded or not. */
export const MAX_STREAM_BYTES = 4 << 20
/** Most are far shorter, and inflating allocates for the longest that it is told to expect. */
const USUAL_STREAM_BYTES = 32 << 10

export interface StreamFilter {
  /** Missing for data that is stored as it is. */
  readonly name?: string
  readonly parameters: Dictionary
}

/** How rows were predicted before they were compressed (ISO 32000-1, 7.4.4.4). */
export interface Prediction {
  readonly kind: 'png' | 'tiff'
  readonly colours: number
  readonly bits: number
  readonly rowBytes: number
}

export function predictionOf({ parameters }: StreamFilter): Prediction | undefined {
  const number = (key: string, usual: number) => asCount(parameters.get(key) ?? usual)
  const predictor = number('Predictor', 1)
  if (predictor === 1) return undefined
  const [colours, bits] = [number('Colors', 1), number('BitsPerComponent', 8)]
  const rowBytes = Math.ceil((number('Columns', 1) * colours * bits) / 8)
  const known = predictor === 2 || (predictor >= 10 && predictor <= 15)
  doubtUnless(known && rowBytes > 0 && colours * bits <= 64, 'a predictor is not valid')
  return { kind: predictor === 2 ? 'tiff' : 'png', colours, bits, rowBytes }
}

export const pixelBytesOf = ({ colours, bits }: Prediction): number => Math.ceil((colours * bits) / 8)

function unfiltered(data: Uint8Array, prediction: Prediction): Promise<Uint8Array> {
  const { kind, rowBytes } = prediction
  doubtUnless(kind === 'png' && data.length > 0 && data.length % (rowBytes + 1) === 0, 'a predictor is not valid')
  const result = new Uint8Array((data.length / (rowBytes + 1)) * rowBytes)
  return sampleKernels.use((kernel) => {
    kernel.reset()
    const [filtered, ...rows] = [rowBytes + 1, rowBytes, rowBytes].map((length) => kernel.allocate(length))
    kernel.bytes(rows[0], rowBytes).fill(0)
    for (let from = 0, to = 0; from < data.length; from += rowBytes + 1, to += rowBytes) {
      kernel.bytes(filtered, rowBytes + 1).set(data.subarray(from, from + rowBytes + 1))
      const known = kernel.exports.unfilter(filtered, rows[0], rows[1], rowBytes, pixelBytesOf(prediction))
      doubtUnless(known, 'a predictor is not valid')
      result.set(kernel.bytes(rows.reverse()[0], rowBytes), to)
    }
    return result
  })
}

export async function decoded(stored: Uint8Array, filter: StreamFilter): Promise<Uint8Array> {
  if (!filter.name || stored.length === 0) return stored
  doubtUnless(filter.name === 'FlateDecode', 'a stream has a rare filter')
  const data = inflateWhole(stored, USUAL_STREAM_BYTES) ?? inflateWhole(stored, MAX_STREAM_BYTES)
  doubtUnless(data, 'a stream is too long, or is not valid')
  const prediction = predictionOf(filter)
  return prediction ? unfiltered(data, prediction) : data
}
