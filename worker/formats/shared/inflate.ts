import { constants, createInflate, createZstdDecompress, inflateSync, zstdDecompressSync } from 'node:zlib'
import type { Chunks } from '../../../wasm/decompress.ts'
import { CorruptImageError, HttpError } from '../../errors.ts'
import { free } from '../../runtime/buffers.ts'

const CHUNK_BYTES = 1 << 17
/** Data that gives no more than this is decompressed in one call, which costs less than a stream. */
const MAX_WHOLE_BYTES = 1 << 20
/** A smaller buffer may be cut from a pool that others share. */
const LEAST_FREED_BYTES = 64 << 10
const ZSTD_WINDOW_BITS = 23

export type Packer = 'deflate' | 'zstd'

/** The most memory that `inflate` holds for data that gives `length` bytes. */
export const inflateBytes = (packer: Packer, length: number): number =>
  packer === 'zstd' && length > MAX_WHOLE_BYTES
    ? 2 ** ZSTD_WINDOW_BITS + 8 * CHUNK_BYTES
    : Math.min(length, MAX_WHOLE_BYTES) + 4 * CHUNK_BYTES

/** The whole of some compressed data, or undefined if it is broken or gives more than `maxOutputLength` bytes. */
export function inflateWhole(bytes: Uint8Array, maxOutputLength: number, packer: Packer = 'deflate') {
  try {
    const chunkSize = Math.min(maxOutputLength, MAX_WHOLE_BYTES) + 64
    return (packer === 'zstd' ? zstdDecompressSync : inflateSync)(bytes, { maxOutputLength, chunkSize })
  } catch {
    return undefined
  }
}

async function* streamed(packer: Packer, chunks: Chunks): AsyncGenerator<Uint8Array> {
  const options = { chunkSize: CHUNK_BYTES }
  // Deflate data that lacks only its checksum is common enough; its consumer notices data that is really short.
  const stream =
    packer === 'zstd'
      ? createZstdDecompress({ ...options, params: { [constants.ZSTD_d_windowLogMax]: ZSTD_WINDOW_BITS } })
      : createInflate({ ...options, finishFlush: constants.Z_SYNC_FLUSH })
  let sourceFailure: unknown
  const pump = async () => {
    for await (const chunk of chunks) {
      // A destroyed stream may never call back.
      const { promise, resolve } = Promise.withResolvers<unknown>()
      if (stream.destroyed) return
      stream.once('close', resolve).write(chunk, resolve)
      await promise
      stream.off('close', resolve)
      if (stream.destroyed) return
    }
    stream.end()
  }
  const pumping = pump().catch((error) => {
    sourceFailure = error
    stream.destroy(error)
  })
  try {
    for await (const chunk of stream as AsyncIterable<Uint8Array>) {
      yield chunk
      // zlib goes on in the same buffer until that is full.
      if (chunk.byteOffset + chunk.length === chunk.buffer.byteLength && chunk.buffer.byteLength >= CHUNK_BYTES)
        free(chunk)
    }
  } catch (cause) {
    if (cause === sourceFailure || cause instanceof HttpError) throw cause
    throw new CorruptImageError(`its ${packer} data is not valid (${(cause as Error).message})`, { cause })
  } finally {
    stream.destroy()
    await pumping
  }
}

function* lent(bytes: Uint8Array): Generator<Uint8Array> {
  try {
    yield bytes
  } finally {
    if (bytes.length >= LEAST_FREED_BYTES) free(bytes)
  }
}

/** Decompresses data that should give `length` bytes, each chunk valid until the next. The output waits for its consumer, however well it is packed. */
export function inflate(packer: Packer, chunks: Chunks, length: number): Chunks {
  const single = Array.isArray(chunks) && chunks.length === 1 && length <= MAX_WHOLE_BYTES
  const whole = single && inflateWhole(chunks[0], length, packer)
  return whole ? lent(whole) : streamed(packer, chunks)
}
