import type { Lease } from '../runtime/buffers.ts'

export interface ByteRange {
  readonly offset: number
  readonly length: number
}

/** What storage says about one version of a file. */
export interface FileStat {
  readonly size: number
  /** Changes whenever the bytes do: an ETag, or the time and size where there is none. */
  readonly version: string
  /** Milliseconds since 1970. */
  readonly lastModified?: number
}

/** A file in storage, not yet opened. It belongs to the request that located it. */
export interface StoredFile {
  /** Tells this file from every other in any storage. Secret: it is only ever hashed or kept in memory. */
  readonly location: string
  /** The location of the archive that it lies in, if any. Reads of one stored object are capped together. */
  readonly container?: string
  /**
   * One storage request. The range is cut at the end of the file. Throws a 404 `HttpError` if the file is missing,
   * and `SourceChangedError` if `version` is given and the file has another.
   */
  read(range: ByteRange, options: { version?: string; signal: AbortSignal }): Promise<FileStat & { bytes: Uint8Array }>
}

/**
 * One version of a file, as formats see it. Returned bytes may be shared with a cache: never write to them.
 * With a `lease` they last until it is released, and leave no garbage. Without one they last for good.
 */
export interface ByteReader extends FileStat {
  /** A short digest of the location and version, safe to use in any cache key. */
  readonly key: string
  /** About the quickest that the file's storage has answered this isolate lately, once it has. */
  readonly roundTripMs?: number
  /** Exactly `length` bytes. A range past the end of the file throws `CorruptImageError`. */
  read(offset: number, length: number, lease?: Lease): Promise<Uint8Array>
  /**
   * Several ranges at once: near ones are merged and the rest are read side by side. Up to `spareBytes` more are read
   * through, where that brings the call down to two round trips.
   */
  readRanges(ranges: readonly ByteRange[], spareBytes?: number, lease?: Lease): Promise<Uint8Array[]>
  /**
   * A long range from start to end, in chunks. Holds at most twice `chunkBytes`, and bypasses the block cache.
   * With `reuse`, a chunk lasts only until the next is asked for or the stream is left, and leaves no garbage.
   */
  stream(range: ByteRange, chunkBytes?: number, options?: { reuse?: boolean }): AsyncIterable<Uint8Array>
}
