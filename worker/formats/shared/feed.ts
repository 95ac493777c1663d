import type { Chunks } from '../../../wasm/decompress.ts'
import type { ByteRange, ByteReader } from '../../contracts/file.ts'
import type { Scope } from '../../contracts/scope.ts'
import { CorruptImageError } from '../../errors.ts'
import { Lease } from '../../runtime/buffers.ts'
import { pause } from '../../runtime/lifetime.ts'

export type { Chunks }

const BYTES_BETWEEN_PAUSES = 16 << 20

/** Counts the bytes of some work, and now and then gives a promise that lets other requests run. */
export type Pace = (bytes: number) => Promise<void> | undefined

export function pacer(scope: Scope): Pace {
  let count = 0
  return (bytes) => {
    count += bytes
    if (count < BYTES_BETWEEN_PAUSES) return undefined
    count = 0
    return pause(scope)
  }
}

/** What `work` makes of a range, which is held until it has ended. */
export async function* withRange<T>(
  reader: ByteReader,
  range: ByteRange,
  work: (bytes: Uint8Array) => AsyncIterable<T> | Iterable<T>,
): AsyncGenerator<T> {
  const lease = new Lease()
  try {
    yield* work(await reader.read(range.offset, range.length, lease))
  } finally {
    lease.release()
  }
}

/** A range in chunks, each valid until the next. A short one is a single read, which the block cache may answer. */
export const chunksOf = (reader: ByteReader, range: ByteRange, chunkBytes: number): AsyncIterable<Uint8Array> =>
  range.length > chunkBytes
    ? reader.stream(range, chunkBytes, { reuse: true })
    : withRange(reader, range, (bytes) => [bytes])

/** Hands out a stream in pieces of the lengths asked for. A stream that ends early is a damaged image. */
export class Feed {
  /** How many bytes have been handed out. */
  position = 0
  /** Whether more was asked for than the stream had. */
  ranOut = false
  readonly #chunks: AsyncIterator<Uint8Array> | Iterator<Uint8Array>
  readonly #pace?: Pace
  #chunk: Uint8Array = new Uint8Array(0)
  #used = 0

  constructor(chunks: Chunks, pace?: Pace) {
    this.#chunks = Symbol.asyncIterator in chunks ? chunks[Symbol.asyncIterator]() : chunks[Symbol.iterator]()
    this.#pace = pace
  }

  /** From 1 to `most` bytes, valid until the next call. */
  async next(most: number): Promise<Uint8Array> {
    while (this.#used >= this.#chunk.length) {
      const { done, value } = await this.#chunks.next()
      this.ranOut = done === true
      if (done) throw new CorruptImageError('its pixel data ends early')
      this.#chunk = value
      this.#used = 0
      await this.#pace?.(value.length)
    }
    const piece = this.#chunk.subarray(this.#used, this.#used + most)
    this.#used += piece.length
    this.position += piece.length
    return piece
  }

  async fill(target: Uint8Array): Promise<void> {
    for (let filled = 0; filled < target.length; ) {
      const piece = await this.next(target.length - filled)
      target.set(piece, filled)
      filled += piece.length
    }
  }

  async skip(length: number): Promise<void> {
    while (length > 0) length -= (await this.next(length)).length
  }

  async close(): Promise<void> {
    await this.#chunks.return?.()
  }
}
