import type { Chunks } from '../../../wasm/decompress.ts'
import type { ByteRange, ByteReader } from '../../contracts/file.ts'
import type { Scope } from '../../contracts/scope.ts'
import { CorruptImageError } from '../../errors.ts'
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

/** A range in chunks. A short one is a single read, which the block cache may answer. */
export async function* chunksOf(reader: ByteReader, range: ByteRange, chunkBytes: number): AsyncGenerator<Uint8Array> {
  if (range.length <= chunkBytes) yield await reader.read(range.offset, range.length)
  else yield* reader.stream(range, chunkBytes)
}

/** Hands out a stream in pieces of the lengths asked for. A stream that ends early is a damaged image. */
export class Feed {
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
    while (this.#used === this.#chunk.length) {
      const { done, value } = await this.#chunks.next()
      if (done) throw new CorruptImageError('its pixel data ends early')
      this.#chunk = value
      this.#used = 0
      await this.#pace?.(value.length)
    }
    const piece = this.#chunk.subarray(this.#used, this.#used + most)
    this.#used += piece.length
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
