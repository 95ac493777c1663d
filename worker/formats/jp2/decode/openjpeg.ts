// The packaged OpenJPEG, which decodes a whole level at once and so suits only small files.
import { openJpegDecoders } from '../../../../wasm/codecs/openjpeg-decoder.ts'
import type { Band, DecodeRequest, Decoding, Master } from '../../../contracts/format.ts'
import { CorruptImageError } from '../../../errors.ts'
import { budget, MB } from '../../../runtime/budget.ts'
import { toneTable } from '../../shared/tone.ts'
import { colourChannels, type Jp2Layout } from '../codestream/layout.ts'
import { imageCensus } from '../codestream/tile-parts.ts'
import { finishPixels } from './finish.ts'

const maxBytes = () => budget.share(3 / 4)
const BAND_ROWS = 64

/** It holds the codestream three times, 32-bit samples twice, the result, and the state of every block and packet. */
function heapBytes(layout: Jp2Layout): number {
  const { grid, start, end } = layout
  const samples = grid.x1 * grid.y1 * grid.components.length
  const counts = 'coding' in layout && imageCensus(grid, layout.coding)
  const state = counts
    ? 700 * counts.blocks + (500 + 70 * layout.coding.layers) * counts.precincts
    : 8 * MB + 20 * samples
  return 4 * MB + 3 * (end - start) + 12 * samples + state + 16_000 * grid.tileCount
}

/** The package takes one or three components of one kind, on a grid that starts at 0. */
export function fitsOpenJpeg(layout: Jp2Layout): boolean {
  const { x0, y0, components } = layout.grid
  const [first] = components
  const alike = components.every(
    ({ dx, dy, precision, signed }) => dx * dy === 1 && precision === first.precision && signed === first.signed,
  )
  const depth = first.precision <= 16 && (first.precision > 8 || !first.signed)
  return (
    !('cut' in layout) &&
    x0 + y0 === 0 &&
    [1, 3].includes(components.length) &&
    alike &&
    depth &&
    heapBytes(layout) <= maxBytes()
  )
}

function* bandsOf(
  bytes: Uint8Array,
  { description }: Master<Jp2Layout>,
  { level, window }: DecodeRequest,
): Generator<Band> {
  const { layout, levels } = description
  const { components } = layout.grid
  const { precision, signed } = components[0]
  const Words = signed ? Int16Array : Uint16Array
  const samples = precision > 8 ? new Words(bytes.buffer as ArrayBuffer, bytes.byteOffset, bytes.length >> 1) : bytes
  if (samples.length !== levels[level].width * levels[level].height * components.length)
    throw new CorruptImageError('OpenJPEG decoded it to the wrong size')
  const middle = signed ? 2 ** (precision - 1) : 0
  const scale = 255 / (2 ** precision - 1)
  const tones = description.deep && description.tone && toneTable(description.tone, precision)
  const colours = colourChannels(layout.channels)
  const data = new Uint8Array(BAND_ROWS * window.width * layout.channels.length)
  for (let top = 0; top < window.height; top += BAND_ROWS) {
    const rows = Math.min(BAND_ROWS, window.height - top)
    let to = 0
    for (let y = window.y + top; y < window.y + top + rows; y++)
      for (let x = window.x; x < window.x + window.width; x++)
        for (const [index, { component, palette }] of layout.channels.entries()) {
          const sample = samples[(y * levels[level].width + x) * components.length + component]
          if (palette) data[to++] = palette[Math.max(0, Math.min(palette.length - 1, sample))]
          else data[to++] = tones && index < colours ? tones[sample + middle] : Math.round((sample + middle) * scale)
        }
    finishPixels(data.subarray(0, to), layout)
    yield { rows, data: data.subarray(0, to) }
  }
}

export function decodeWhole(master: Master<Jp2Layout>, request: DecodeRequest): Decoding {
  const { layout } = master.description
  const range = { offset: layout.start, length: layout.end - layout.start }
  return {
    bytes: heapBytes(layout) + 2 * MB + BAND_ROWS * request.window.width * layout.channels.length,
    bands: () =>
      openJpegDecoders.stream(async function* ({ api, errors }) {
        const decoder = new api.J2KDecoder()
        try {
          const codestream = decoder.getEncodedBuffer(range.length)
          let filled = 0
          for await (const chunk of master.reader.stream(range, undefined, { reuse: true })) {
            codestream.set(chunk, filled)
            filled += chunk.length
          }
          try {
            decoder.decodeSubResolution(request.level, 0)
          } catch {
            errors.push('it could not go on')
          }
          if (errors.length > 0) throw new CorruptImageError(`OpenJPEG says: ${errors[0]}`)
          yield* bandsOf(decoder.getDecodedBuffer(), master, request)
        } finally {
          if (errors.length === 0) decoder.delete()
        }
      }),
  }
}
