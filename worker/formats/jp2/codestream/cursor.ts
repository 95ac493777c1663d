import type { ByteReader } from '../../../contracts/file.ts'
import { UnsupportedImageError } from '../../../errors.ts'
import type { Block } from '../../../storage/block-cache.ts'

/** Leaves room, under the 1,000 subrequests of a request, for the reads of a decode. */
const MAX_READS = 500

export const NO_BYTES: Uint8Array = new Uint8Array(0)

/** A window on a file for reading headers, which are small and lie at offsets that only the last one gives. */
export class Cursor {
  /** Where the part of the file that may be read ends. */
  readonly end: number
  /** The window, and where in the file it starts. */
  bytes = NO_BYTES
  offset = 0
  /** How much more than is asked for a read brings. */
  ahead: number
  reads = 0
  protected readonly reader: ByteReader

  constructor(reader: ByteReader, end: number, ahead: number) {
    this.reader = reader
    this.end = end
    this.ahead = ahead
  }

  /** Takes bytes that were read some other way. */
  hold(offset: number, bytes: Uint8Array): void {
    this.offset = offset
    this.bytes = offset + bytes.length > this.end ? bytes.subarray(0, Math.max(0, this.end - offset)) : bytes
  }

  /** Whether the window has `length` bytes from `offset` on, or all that are left. */
  holds(offset: number, length: number): boolean {
    return offset >= this.offset && Math.min(offset + length, this.end) <= this.offset + this.bytes.length
  }

  /** Everything in the window from `offset` on, if it `holds` the range. */
  held(offset: number, length: number): Uint8Array | undefined {
    return this.holds(offset, length) ? this.bytes.subarray(offset - this.offset) : undefined
  }

  /** As `held`, moving the window if need be. */
  async fetch(offset: number, length: number): Promise<Uint8Array> {
    if (offset >= this.end) return NO_BYTES
    if (!this.holds(offset, length)) {
      const block = await this.bring(offset, Math.min(offset + length, this.end))
      this.hold(block.offset, block.bytes)
    }
    return this.bytes.subarray(offset - this.offset)
  }

  /** The next window, which has the bytes from `start` to `end`. */
  protected async bring(start: number, end: number): Promise<Block> {
    this.countRead()
    return { offset: start, bytes: await this.reader.read(start, Math.min(end + this.ahead, this.end) - start) }
  }

  protected countRead(): void {
    if (++this.reads > MAX_READS)
      throw new UnsupportedImageError(`its JPEG 2000 headers take more than ${MAX_READS} reads to find`)
  }
}
