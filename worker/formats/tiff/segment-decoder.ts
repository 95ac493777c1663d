import type { SampleKernel } from '../../../wasm/samples.ts'
import type { Master } from '../../contracts/format.ts'
import { Feed, type Pace, pacer } from '../shared/feed.ts'
import { type Rows, Unpacker, unpackerBytes } from '../shared/unpacker.ts'
import { codecBytes, decompressSegment } from './codecs.ts'
import { type Fetched, type SegmentWindow, shownPlanes } from './fetch.ts'
import { type Image, lineOf } from './image.ts'

/** Decompressed lines pass through a buffer of about this size, which stays in the processor's cache. */
const BUFFER_BYTES = 128 << 10

const bufferBytes = (image: Image) => Math.max(BUFFER_BYTES, lineOf(image).bytes)
const expandedBytes = ({ pixels, segment }: Image) => (pixels.subsampling ? 3 * (segment.width + 4) : 0)

/** The most memory that a `SegmentDecoder` holds, without the batches that it is given. */
export const pieceDecoderBytes = (image: Image, streamedLength: number): number =>
  unpackerBytes(image.pixels.packing) +
  expandedBytes(image) +
  shownPlanes(image).length * (bufferBytes(image) + codecBytes(image, streamedLength))

/** Decodes parts of one image into a kernel's memory, one after another and each from top to bottom. */
export class SegmentDecoder {
  readonly #kernel: SampleKernel
  readonly #master: Master
  readonly #image: Image
  readonly #pace: Pace
  readonly #unpacker: Unpacker
  readonly #planeStride: number
  readonly #buffer: number
  readonly #expanded: number
  readonly #matrix: number
  #part!: SegmentWindow
  #feeds: Feed[] = []
  /** The next row of the segment. */
  #y = 0

  constructor(kernel: SampleKernel, master: Master, image: Image) {
    const { packing, matrix = [] } = image.pixels
    const planes = shownPlanes(image)
    const channels = packing.channels.map((channel) => ({ ...channel, plane: planes.indexOf(channel.plane ?? 0) }))
    this.#kernel = kernel
    this.#master = master
    this.#image = image
    this.#pace = pacer(master.scope)
    this.#unpacker = new Unpacker(kernel, { ...packing, channels })
    this.#planeStride = bufferBytes(image)
    this.#buffer = kernel.allocate(planes.length * this.#planeStride)
    this.#expanded = kernel.allocate(expandedBytes(image))
    this.#matrix = kernel.allocate(64)
    new Float32Array(kernel.exports.memory.buffer, this.#matrix, 16).set(matrix)
  }

  async open({ part, sources }: Fetched): Promise<void> {
    const image = this.#image
    const line = lineOf(image)
    this.#part = part
    this.#y = part.y
    // A segment that was never written (a sparse file) is zeros.
    if (!sources.every((source) => source !== undefined)) return
    const { reader } = this.#master
    this.#feeds = sources.map((source) => new Feed(decompressSegment(reader, image, part, source), this.#pace))
    if (image.codec === 'JPEG' || image.codec === 'none') return
    for (const feed of this.#feeds) await feed.skip(Math.floor(part.y / line.rows) * line.bytes)
  }

  async close(): Promise<void> {
    for (const feed of this.#feeds.splice(0)) await feed.close()
  }

  /** Writes the next `rows` rows of the part. */
  async read(to: Rows, rows: number): Promise<void> {
    const { exports } = this.#kernel
    const { alpha, matrix, subsampling, packing } = this.#image.pixels
    const { width } = this.#part
    const channels = packing.channels.length
    if (this.#feeds.length === 0) {
      for (let y = 0; y < rows; y++) this.#kernel.bytes(to.at + y * to.stride, width * channels).fill(0)
      return this.#pace(rows * width * channels)
    }
    if (subsampling) await this.#readBlocks(to, rows, subsampling)
    else await this.#readRows(to, rows)
    if (matrix) for (let y = 0; y < rows; y++) exports.ycbcrToRgb(to.at + y * to.stride, width, channels, this.#matrix)
    if (alpha === 'premultiplied')
      for (let y = 0; y < rows; y++) exports.unpremultiply(to.at + y * to.stride, width, channels)
  }

  async #readRows(to: Rows, rows: number): Promise<void> {
    const { codec, differenced, littleEndian, pixels } = this.#image
    const { x, width } = this.#part
    const { pixelBits } = pixels.packing
    const [left, stride] = codec === 'JPEG' ? [0, (width * pixelBits) / 8] : [x, lineOf(this.#image).bytes]
    const planeStride = this.#planeStride
    const { undoDifferencing } = this.#kernel.exports
    for (let done = 0; done < rows; ) {
      const count = Math.min(rows - done, Math.floor(planeStride / stride))
      for (const [plane, feed] of this.#feeds.entries()) {
        const at = this.#buffer + plane * planeStride
        await feed.fill(this.#kernel.bytes(at, count * stride))
        for (let y = 0; differenced && y < count; y++)
          undoDifferencing(at + y * stride, x + width, pixelBits / pixels.bits, pixels.bits / 8, littleEndian)
      }
      const from = { at: this.#buffer, stride, left, planeStride }
      this.#unpacker.unpack(from, { at: to.at + done * to.stride, stride: to.stride }, width, count)
      done += count
    }
  }

  async #readBlocks(to: Rows, rows: number, [across, down]: readonly number[]): Promise<void> {
    const { x, y: top, width } = this.#part
    const line = this.#kernel.bytes(this.#buffer, lineOf(this.#image).bytes)
    const blocks = Math.ceil((x + width) / across)
    for (let row = 0; row < rows; row++, this.#y++) {
      if (this.#y === top || this.#y % down === 0) await this.#feeds[0].fill(line)
      this.#kernel.exports.expandBlocks(this.#buffer, across, down, this.#y % down, this.#expanded, blocks)
      this.#unpacker.unpack(
        { at: this.#expanded, stride: 0, left: x },
        { at: to.at + row * to.stride, stride: 0 },
        width,
        1,
      )
    }
  }
}
