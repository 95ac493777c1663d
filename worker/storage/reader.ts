import type { ByteRange, ByteReader, FileStat, StoredFile } from '../contracts/file.ts'
import type { Scope } from '../contracts/scope.ts'
import { digest } from '../digest.ts'
import { CorruptImageError, SourceChangedError } from '../errors.ts'
import { type Block, blockFinder, keepBlock, MAX_BLOCK_BYTES, viewIn } from './block-cache.ts'
import { beforeRetry, TransientError, withRetries } from './failures.ts'
import { sieve, type Wanted } from './sieve.ts'
import { CONNECTIONS, mergeRanges, type Span } from './spans.ts'
import { isStreamed } from './streamed-file.ts'

/** Most headers fit in the first read. */
export const HEAD_BYTES = 64 << 10
const MIN_READ_BYTES = 4 << 10
const MAX_WALK_BYTES = 256 << 10
/** Gaps are in nobody's reservation, so past this many bytes of them only the wanted ranges of a span are kept. */
export const MAX_HELD_WASTE = 512 << 10
export const SIEVE_BYTES = 256 << 10
const STREAM_CHUNK_BYTES = 1 << 20
const MAX_TRANSFERS = 20
/** As a reader's requests approach this number, it reads more bytes in fewer of them. */
const REQUEST_ALLOWANCE = 400

type ReaderScope = Pick<Scope, 'signal' | 'cache'>

class Reader implements ByteReader {
  readonly size: number
  readonly version: string
  readonly lastModified?: number
  readonly key: string
  readonly #file: StoredFile
  readonly #scope: ReaderScope
  /** The head and the last block read ahead, which a walk needs even when the shared cache is off or full. */
  readonly #own: Block[] = []
  #walkBytes = MIN_READ_BYTES
  #walkEnd = 0
  #requests = 0

  constructor(
    file: StoredFile,
    scope: ReaderScope,
    stat: FileStat,
    generation: number,
    head: Uint8Array = new Uint8Array(0),
  ) {
    this.size = stat.size
    this.version = stat.version
    this.lastModified = stat.lastModified
    this.key = digest(file.location, stat.version, generation)
    this.#file = file
    this.#scope = scope
    this.#own.push({ offset: 0, bytes: head })
    if (head.length > 0 && scope.cache.write) keepBlock(this.key, this.#own[0])
  }

  async read(offset: number, length: number): Promise<Uint8Array> {
    const range = this.#checked({ offset, length })
    const known = this.#finder()(range)
    if (known) return known
    // A read that goes on near where the last one ended is a walk through headers: each step reads further ahead.
    const walking = this.#walkEnd > 0 && Math.abs(offset - this.#walkEnd) <= this.#walkBytes
    this.#walkBytes = walking ? Math.min(4 * this.#walkBytes, MAX_WALK_BYTES) : MIN_READ_BYTES
    const bytes = await this.#fetch(range, Math.max(this.#walkBytes, this.#thriftyBytes))
    this.#walkEnd = offset + bytes.length
    return bytes.length === length ? bytes : bytes.subarray(0, length)
  }

  async readRanges(ranges: readonly ByteRange[], spareBytes = 0): Promise<Uint8Array[]> {
    const find = this.#finder()
    const results = new Array<Uint8Array>(ranges.length)
    const missing: Wanted[] = []
    ranges.forEach(({ offset, length }, index) => {
      const range = this.#checked({ offset, length, index })
      const known = find(range)
      if (known) results[index] = known
      else missing.push(range)
    })
    if (missing.length === 0) return results
    const share = Math.max(1, Math.floor((REQUEST_ALLOWANCE - this.#requests) / 4))
    const spans = mergeRanges(missing, this.#ignoresRanges ? 1 : share, spareBytes)
    const leastBytes = spans.length === 1 ? this.#thriftyBytes : 0
    let heldWaste = 0
    const connection = async () => {
      try {
        for (let span = spans.pop(); span; span = spans.pop()) {
          if (heldWaste + span.waste > MAX_HELD_WASTE) await sieve(this.#pieces(span), span.ranges, results)
          else {
            heldWaste += span.waste
            await this.#fill(span, leastBytes, results)
          }
        }
      } finally {
        spans.length = 0
      }
    }
    await Promise.all(spans.slice(0, CONNECTIONS).map(connection))
    return results
  }

  async *stream(range: ByteRange, chunkBytes = STREAM_CHUNK_BYTES): AsyncGenerator<Uint8Array> {
    const { version } = this
    const { signal } = this.#scope
    const file = this.#file
    const end = this.#checked(range).offset + range.length
    let { offset } = range
    const known = range.length > 0 && range.length <= chunkBytes && viewIn(this.#own, range)
    if (known) return yield known
    if (!isStreamed(file)) {
      for (; offset < end; offset += chunkBytes)
        yield await this.#request({ offset, length: Math.min(chunkBytes, end - offset) })
      return
    }
    // A broken transfer goes on from the chunk that it broke in. Origins drop connections that a slow client leaves idle.
    for (let transfers = 1, failures = 0; offset < end; transfers++) {
      try {
        this.#requests++
        for await (const chunk of file.stream({ offset, length: end - offset }, chunkBytes, { version, signal })) {
          offset += chunk.length
          failures = 0
          yield chunk
        }
      } catch (error) {
        if (transfers === MAX_TRANSFERS) throw error
        await beforeRetry(error, ++failures, signal)
      }
    }
  }

  get #ignoresRanges(): boolean {
    return isStreamed(this.#file) && this.#file.ignoresRanges
  }

  /** How much a lone read should bring when requests are dear: it doubles with every 16 past the first hundred. */
  get #thriftyBytes(): number {
    if (this.#ignoresRanges) return MAX_BLOCK_BYTES
    const scarcity = Math.floor((this.#requests - REQUEST_ALLOWANCE / 4) / 16)
    return scarcity < 0 ? 0 : MIN_READ_BYTES * 2 ** scarcity
  }

  #checked<Range extends ByteRange>(range: Range): Range {
    const { offset, length } = range
    if (Number.isInteger(offset) && Number.isInteger(length) && offset >= 0 && length >= 0)
      if (offset + length <= this.size) return range
    throw new CorruptImageError(`it is truncated, or points past its end at byte ${this.size}`)
  }

  #finder(): (range: ByteRange) => Uint8Array | undefined {
    const shared = this.#scope.cache.read ? blockFinder(this.key) : undefined
    return (range) => (range.length === 0 ? new Uint8Array(0) : (viewIn(this.#own, range) ?? shared?.(range)))
  }

  async #fill(span: Span<Wanted>, leastBytes: number, results: Uint8Array[]): Promise<void> {
    const bytes = await this.#fetch(span, leastBytes)
    for (const { offset, length, index } of span.ranges)
      results[index] = bytes.subarray(offset - span.offset, offset - span.offset + length)
  }

  /** A span in pieces. Where each piece is a request of its own, it starts at the next byte that is wanted. */
  async *#pieces(span: Span<Wanted>): AsyncGenerator<Block> {
    let { offset } = span
    if (isStreamed(this.#file)) {
      for await (const bytes of this.stream(span, SIEVE_BYTES)) {
        yield { offset, bytes }
        offset += bytes.length
      }
      return
    }
    for (const range of span.ranges)
      for (offset = Math.max(offset, range.offset); offset < range.offset + range.length; offset += MAX_BLOCK_BYTES) {
        const length = Math.min(MAX_BLOCK_BYTES, span.offset + span.length - offset)
        yield { offset, bytes: await this.#request({ offset, length }) }
      }
  }

  /** Reads and keeps a block that starts with `range`, and is `leastBytes` long where the file has that many. */
  async #fetch({ offset, length }: ByteRange, leastBytes: number): Promise<Uint8Array> {
    const ahead = Math.min(leastBytes, MAX_BLOCK_BYTES, this.size - offset)
    const block = { offset, bytes: await this.#request({ offset, length: Math.max(length, ahead) }) }
    if (ahead > length) this.#own[1] = block
    if (this.#scope.cache.write) keepBlock(this.key, block)
    return block.bytes
  }

  #request(range: ByteRange): Promise<Uint8Array> {
    const { signal } = this.#scope
    return withRetries(signal, async () => {
      signal.throwIfAborted()
      this.#requests++
      const { bytes, version } = await this.#file.read(range, { version: this.version, signal })
      if (version !== this.version) throw new SourceChangedError()
      if (bytes.length !== range.length) throw new TransientError('broke off its answer')
      return bytes
    })
  }
}

const readStart = (file: StoredFile, length: number, { signal }: ReaderScope) =>
  withRetries(signal, () => file.read({ offset: 0, length }, { signal }))

/** The size and version that a file has now, from one storage request. */
export async function statFile(file: StoredFile, scope: ReaderScope): Promise<FileStat> {
  const { size, version, lastModified } = await readStart(file, 1, scope)
  return { size, version, lastModified }
}

/**
 * A reader pinned to one version of `file`: the current one, learnt by reading the file's start, or `knownStat`'s,
 * with no I/O until bytes are asked for. It stops when `scope.signal` aborts. A purge raises `generation`,
 * which gives the reader another key and so leaves behind all that memory holds under the old one.
 *
 * @example
 * const reader = await openReader(file, scope)
 * const outlivesRequest = await openReader(file, { ...scope, signal: new AbortController().signal }, reader)
 */
export async function openReader(
  file: StoredFile,
  scope: ReaderScope,
  knownStat?: FileStat,
  generation = 0,
): Promise<ByteReader> {
  if (knownStat) return new Reader(file, scope, knownStat, generation)
  const { bytes, ...stat } = await readStart(file, HEAD_BYTES, scope)
  return new Reader(file, scope, stat, generation, bytes)
}
