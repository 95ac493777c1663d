import type { SampleKernel } from '../../../wasm/samples.ts'
import type { Input, Tone } from '../../contracts/format.ts'
import { CorruptImageError } from '../../errors.ts'
import { Feed, type Pace, pacer } from '../shared/feed.ts'
import { PLAIN_TONE, toneTable } from '../shared/tone.ts'
import { type KernelRows, Unpacker, unpackerBytes } from '../shared/unpacker.ts'
import { codecBytes, decompressSegment, givesPartAlone } from './codecs.ts'
import { type Fetched, type SegmentWindow, shownPlanes } from './fetch.ts'
import { type Image, lineOf, segmentsAcross } from './image.ts'
import { fillUnwritten } from './no-data.ts'

/** Decompressed lines pass through a buffer of about this size, which stays in the processor's cache. */
const BUFFER_BYTES = 128 << 10

/** Pixels that could not be decoded, and the first reason. */
export interface Loss {
  pixels: number
  error?: CorruptImageError
}

const bufferBytes = (image: Image) => Math.max(BUFFER_BYTES, lineOf(image).bytes, scratchBytes(image))

const scratchBytes = (image: Image) =>
  image.pixels.subsampling
    ? 3 * (image.segment.width + 4)
    : image.predictor === 'floating-point'
      ? lineOf(image).bytes
      : 0

/** The most memory that a `SegmentDecoder` holds, without the batches that it is given. */
export const segmentDecoderBytes = (image: Image, streamedLength: number): number =>
  unpackerBytes(image.pixels.packing) +
  scratchBytes(image) +
  shownPlanes(image).length * (bufferBytes(image) + codecBytes(image, streamedLength))

/** A curve bends premultiplied alpha as it does the colours, so that dividing by it still works. */
function tonesOf({ pixels: { packing, alpha } }: Image, tone?: Tone): Tone[] {
  if (!tone) return []
  const alphaTone = { ...PLAIN_TONE, gamma: alpha === 'premultiplied' ? tone.gamma : 1 }
  return packing.channels.map((_, c) => (alpha !== 'none' && c === packing.channels.length - 1 ? alphaTone : tone))
}

/**
 * Decodes parts of one image into a kernel's memory, one after another and each from top to bottom. Rows that are
 * damaged are filled in and counted in `loss`, which the caller must judge.
 */
export class SegmentDecoder {
  readonly loss: Loss = { pixels: 0 }
  readonly unpacker: Unpacker
  readonly #kernel: SampleKernel
  readonly #input: Input
  readonly #image: Image
  readonly #pace: Pace
  readonly #planeStride: number
  readonly #buffer: number
  readonly #scratch: number
  readonly #matrix: number
  /** Takes the curve off premultiplied alpha again. */
  readonly #alphaTable?: number
  #part!: SegmentWindow
  /** One for each plane. Missing where the segment was never written. */
  #feeds: (Feed | undefined)[] = []
  #damaged = false
  /** The next row of the segment. */
  #y = 0

  constructor(kernel: SampleKernel, input: Input, image: Image, tone?: Tone) {
    const { packing, matrix = [], alpha } = image.pixels
    const planes = shownPlanes(image)
    const channels = packing.channels.map((channel) => ({ ...channel, plane: planes.indexOf(channel.plane ?? 0) }))
    this.#kernel = kernel
    this.#input = input
    this.#image = image
    this.#pace = pacer(input.scope)
    this.unpacker = new Unpacker(kernel, { ...packing, channels }, tonesOf(image, tone))
    this.#planeStride = bufferBytes(image)
    this.#buffer = kernel.allocate(planes.length * this.#planeStride)
    this.#scratch = kernel.allocate(scratchBytes(image))
    this.#matrix = kernel.allocate(64)
    new Float32Array(kernel.heap.buffer, this.#matrix, 16).set(matrix)
    if (alpha !== 'premultiplied' || !tone?.gamma) return
    this.#alphaTable = kernel.allocate(256)
    toneTable({ ...PLAIN_TONE, gamma: 1 / tone.gamma }, 8, kernel.bytes(this.#alphaTable, 256))
  }

  open({ part, sources }: Fetched): void {
    const planes = shownPlanes(this.#image)
    this.#part = part
    this.#y = part.y
    this.#damaged = false
    this.#feeds = sources.map((source, i) => {
      let reported = 0
      const onLoss = (rows: number, flaw: string) => {
        this.#lose(rows - reported, new CorruptImageError(flaw))
        reported = rows
      }
      return (
        source &&
        new Feed(decompressSegment(this.#input, this.#image, { part, source, plane: planes[i], onLoss }), this.#pace)
      )
    })
  }

  async close(): Promise<void> {
    for (const feed of this.#feeds.splice(0)) await feed?.close()
  }

  /** Writes the next `rows` rows of the part. */
  async read(to: KernelRows, rows: number): Promise<void> {
    const { ycbcrToRgb, unpremultiply, gather } = this.#kernel.exports
    const { alpha, matrix, subsampling, packing } = this.#image.pixels
    const { width } = this.#part
    const channels = packing.channels.length
    const written = this.#feeds.some(Boolean)
    const top = this.#y
    if (!this.#damaged) {
      try {
        await (subsampling && written ? this.#readBlocks(to, rows, subsampling) : this.#readRows(to, rows))
      } catch (error) {
        if (!(error instanceof CorruptImageError)) throw error
        this.#damaged = true
        this.#lose(this.#part.y + this.#part.height - this.#y, error)
      }
    }
    const sound = this.#y - top
    for (let y = 0, at = to.at; y < sound && (matrix || alpha === 'premultiplied'); y++, at += to.stride) {
      if (matrix && written) ycbcrToRgb(at, width, channels, this.#matrix)
      if (alpha === 'premultiplied') unpremultiply(at, width, channels)
      const last = at + channels - 1
      if (this.#alphaTable) gather(last, 0, 8 * channels, 8, true, this.#alphaTable, last, channels, width)
    }
    // The last sound row shows least. Without one, paper is likelier than ink.
    const paper = this.#image.pixels.model === 'cmyk' ? 0 : this.#image.pixels.model === 'lab' ? 128 : 255
    for (let y = sound; y < rows; y++) {
      const row = this.#kernel.bytes(to.at + y * to.stride, width * channels)
      if (y > 0) row.set(this.#kernel.bytes(to.at + (y - 1) * to.stride, row.length))
      else row.fill(paper)
    }
    if (!written || this.#damaged) await this.#pace(rows * width * channels)
  }

  /** A row counts at its whole width in the image, whatever part of it was asked for. */
  #lose(rows: number, error: CorruptImageError): void {
    const { width, segment } = this.#image
    const left = (this.#part.index % segmentsAcross(this.#image)) * segment.width
    this.loss.pixels += rows * Math.min(segment.width, width - left)
    this.loss.error ??= error
  }

  /** Passes the lines above the part, in data that starts at the segment's top. */
  async #reachPart(feed: Feed): Promise<void> {
    const line = lineOf(this.#image)
    if (this.#image.codec !== 'none' && !givesPartAlone(this.#image) && feed.position === 0)
      await feed.skip(Math.floor(this.#part.y / line.rows) * line.bytes)
  }

  #undoPrediction(at: number, stride: number, rows: number): void {
    const { predictor, littleEndian, pixels, segment } = this.#image
    const { undoDifferencing, undoFloatDifferencing } = this.#kernel.exports
    const [samples, sampleBytes] = [pixels.packing.pixelBits / pixels.bits, pixels.bits / 8]
    for (let y = 0; y < rows && predictor !== 'none'; y++, at += stride)
      if (predictor === 'horizontal')
        undoDifferencing(at, this.#part.x + this.#part.width, samples, sampleBytes, littleEndian)
      else undoFloatDifferencing(at, segment.width, samples, sampleBytes, this.#scratch)
  }

  async #readRows(to: KernelRows, rows: number): Promise<void> {
    const { pixels } = this.#image
    const { x, width } = this.#part
    const alone = givesPartAlone(this.#image) || pixels.subsampling
    const [left, stride] = alone ? [0, (width * pixels.packing.pixelBits) / 8] : [x, lineOf(this.#image).bytes]
    const planeStride = this.#planeStride
    for (let done = 0; done < rows; ) {
      let count = Math.min(rows - done, Math.floor(planeStride / stride))
      let failure: unknown
      for (const [plane, feed] of this.#feeds.entries()) {
        const at = this.#buffer + plane * planeStride
        if (!feed) {
          if (count > 0) fillUnwritten(this.#kernel.bytes(at, count * stride), stride, pixels)
          continue
        }
        await this.#reachPart(feed)
        const start = feed.position
        try {
          await feed.fill(this.#kernel.bytes(at, count * stride))
        } catch (error) {
          failure ??= error
          count = Math.floor((feed.position - start) / stride)
        }
        this.#undoPrediction(at, stride, count)
      }
      const from = { at: this.#buffer, stride, left, planeStride }
      this.unpacker.unpack(from, { at: to.at + done * to.stride, stride: to.stride }, width, count)
      done += count
      this.#y += count
      if (failure) throw failure
    }
  }

  async #readBlocks(to: KernelRows, rows: number, [across, down]: readonly number[]): Promise<void> {
    const { x, y: top, width } = this.#part
    const feed = this.#feeds[0] as Feed
    const line = this.#kernel.bytes(this.#buffer, lineOf(this.#image).bytes)
    const blocks = Math.ceil((x + width) / across)
    await this.#reachPart(feed)
    for (let row = 0; row < rows; row++, this.#y++) {
      if (this.#y === top || this.#y % down === 0) await feed.fill(line)
      this.#kernel.exports.expandBlocks(this.#buffer, across, down, this.#y % down, this.#scratch, blocks)
      this.unpacker.unpack(
        { at: this.#scratch, stride: 0, left: x },
        { at: to.at + row * to.stride, stride: 0 },
        width,
        1,
      )
    }
  }
}
