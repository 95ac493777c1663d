import type { ByteReader } from '../contracts/file.ts'
import { type Colour, channelCount, type Format } from '../contracts/format.ts'
import { CorruptImageError, HttpError, UnsupportedImageError } from '../errors.ts'
import type { Size } from '../geometry.ts'

const BAND_BYTES = 2 ** 21
const MAX_SIDE = 2 ** 19
/** Each band costs a read, and a request may make fewer than a thousand. */
const MAX_BANDS = 800

/** What a header says of its image. It is cached, so `layout` holds only JSON values and `Uint8Array`s. */
export interface RowImage<Layout> extends Size {
  readonly colour: Colour
  readonly layout: Layout
}

export interface RowDecoderOptions<Layout> {
  readonly name: string
  /** Whether a file that starts with `head` (1,024 bytes, or all of a shorter file) is in this format. */
  sniff(head: Uint8Array): boolean
  readHeader(reader: ByteReader): Promise<RowImage<Layout>>
  /** Whole rows: 8-bit, interleaved, without padding. It may hold three times the size of its result. */
  readRows(reader: ByteReader, image: RowImage<Layout>, top: number, count: number): Promise<Uint8Array>
}

const rowBytes = ({ width, colour }: RowImage<unknown>) => width * channelCount(colour)
const bandRows = (image: RowImage<unknown>) => Math.floor(BAND_BYTES / rowBytes(image))

/**
 * A decoder for a format of one page and one resolution whose rows can be read in any order. It adds the checks, the
 * cropping and the memory estimate, and has large images prepared as pyramids.
 *
 * @example
 * const raw = rowDecoder({
 *   name: 'raw-grey',
 *   sniff: (head) => head[0] === 0x52,
 *   readHeader: async () => ({ width: 640, height: 480, colour: { model: 'gray', alpha: false }, layout: 1 }),
 *   readRows: (reader, { width, layout }, top, count) => reader.read(layout + top * width, count * width),
 * })
 */
export function rowDecoder<Layout>(options: RowDecoderOptions<Layout>): Format<Layout> {
  return {
    name: options.name,
    sniff: (head) => options.sniff(head),

    async describe({ reader, page }) {
      if (page !== 1) throw new HttpError(400, `There is no page ${page}: the image has one page`)
      const image = await options.readHeader(reader)
      const { width, height, colour, layout } = image
      if (![width, height].every((side) => Number.isInteger(side) && side > 0))
        throw new CorruptImageError(`its header gives a size of ${width}x${height}`)
      if (Math.max(width, height) > MAX_SIDE || height / bandRows(image) > MAX_BANDS)
        throw new UnsupportedImageError(`${width}x${height} is too large for ${options.name}; use a tiled format`)
      const levels = [{ width, height, scale: 1 }]
      const flat = { pageCount: 1, orientation: 1, access: 'sequential', metadata: {} } as const
      return { format: options.name, width, height, colour, layout, levels, ...flat }
    },

    decode({ reader, description: image }, { window }) {
      const stride = rowBytes(image)
      const channels = channelCount(image.colour)
      const step = Math.min(window.height, bandRows(image))
      const kept = window.width * channels
      return {
        bytes: step * (3 * stride + kept),
        async *bands() {
          const data = new Uint8Array(step * kept)
          for (let done = 0; done < window.height; done += step) {
            const rows = Math.min(step, window.height - done)
            const whole = await options.readRows(reader, image, window.y + done, rows)
            if (whole.length !== rows * stride)
              throw new Error(`${options.name} gave ${whole.length} bytes for ${rows} rows of ${stride}`)
            for (let row = 0; row < rows; row++) {
              const start = row * stride + window.x * channels
              data.set(whole.subarray(start, start + kept), row * kept)
            }
            yield { rows, data: data.subarray(0, rows * kept) }
          }
        },
      }
    },
  }
}
