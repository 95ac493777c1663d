import type { JpegKernel } from '../../../wasm/jpeg.ts'
import { END, joined } from './write-headers.ts'

/** Most tiles come out as one chunk. */
const CHUNK_BYTES = 200_000

/** The output in the kernel, the chunk copied from it, and the one that the consumer still has. */
export const WRITER_BYTES = 3 * (CHUNK_BYTES + 40_000)

/** Collects what the kernel's block writer produces into the chunks of a file, or of one of its scans. */
export class FileWriter {
  readonly #kernel: JpegKernel
  readonly #start: number
  #end: number
  #header: Uint8Array

  constructor(kernel: JpegKernel, header: Uint8Array) {
    this.#kernel = kernel
    this.#header = header
    this.#start = kernel.allocate(CHUNK_BYTES + kernel.exports.MAX_FLUSH_BYTES.value)
    this.#end = this.#start
    kernel.exports.startWriting()
  }

  /** Makes room for more blocks. Returns a chunk once there is enough for one. */
  flush(): Uint8Array | undefined {
    this.#end = this.#kernel.exports.flush(this.#end)
    return this.#end - this.#start < CHUNK_BYTES ? undefined : this.#take([])
  }

  /** The last chunk. */
  finish(trailer = END): Uint8Array {
    this.#end = this.#kernel.exports.finishWriting(this.#end)
    return this.#take(trailer)
  }

  #take(trailer: number[]): Uint8Array {
    const chunk = joined([this.#header, this.#kernel.bytes(this.#start, this.#end - this.#start), trailer])
    this.#header = new Uint8Array()
    this.#end = this.#start
    return chunk
  }
}
