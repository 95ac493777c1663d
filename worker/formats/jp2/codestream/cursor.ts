import type { ByteReader } from '../../../contracts/file.ts'
import { UnsupportedImageError } from '../../../errors.ts'

/** Leaves room, under the 1,000 subrequests of a request, for the reads of a decode. */
const MAX_READS = 500

/** A window on a file for reading headers, which are small and lie at offsets that only the last one gives. */
export class Cursor {
  /** Where the part of the file that may be read ends. */
  readonly end: number
  /** How much more than is asked for a read brings. */
  ahead: number
  readonly #reader: ByteReader
  #offset = 0
  #bytes: Uint8Array = new Uint8Array(0)
  #reads = 0

  constructor(reader: ByteReader, end: number, ahead: number) {
    this.#reader = reader
    this.end = end
    this.ahead = ahead
  }

  /** Takes bytes that were read some other way. */
  hold(offset: number, bytes: Uint8Array): void {
    this.#offset = offset
    this.#bytes = bytes.subarray(0, Math.max(0, this.end - offset))
  }

  /** Everything in the window from `offset` on, if that is at least `length` bytes or all that are left. */
  held(offset: number, length: number): Uint8Array | undefined {
    const covered = offset >= this.#offset && Math.min(offset + length, this.end) <= this.#offset + this.#bytes.length
    return covered ? this.#bytes.subarray(offset - this.#offset) : undefined
  }

  /** As `held`, moving the window if need be. */
  async fetch(offset: number, length: number): Promise<Uint8Array> {
    const held = offset < this.end ? this.held(offset, length) : new Uint8Array(0)
    if (held) return held
    if (++this.#reads > MAX_READS)
      throw new UnsupportedImageError(`its JPEG 2000 headers take more than ${MAX_READS} reads to find`)
    this.hold(offset, await this.#reader.read(offset, Math.min(length + this.ahead, this.end - offset)))
    return this.#bytes
  }
}
