import type { ByteRange, ByteReader, FileStat, StoredFile } from '../contracts/file.ts'
import { digest } from '../digest.ts'
import { CorruptImageError } from '../errors.ts'
import { Lease, leaveToCollector } from '../runtime/buffers.ts'
import { type Block, blockFinder, keepBlock, MAX_BLOCK_BYTES, viewIn } from './block-cache.ts'
import { FileAccess, type ReaderScope } from './file-access.ts'
import { roundTripOf } from './round-trips.ts'
import { type NumberedRange, SharedRead } from './shared-reads.ts'
import { mergeRanges } from './spans.ts'
import { isStreamed } from './streamed-file.ts'
import type { PinnedFile } from './transfer.ts'

/** Most headers fit in the first read. */
export const HEAD_BYTES = 64 << 10
const MIN_READ_BYTES = 4 << 10
const MAX_WALK_BYTES = 256 << 10
const STREAM_CHUNK_BYTES = 1 << 20
/** As a reader's requests approach this number, it reads more bytes in fewer of them. */
const REQUEST_ALLOWANCE = 400

class Reader implements ByteReader {
  readonly size: number
  readonly version: string
  readonly lastModified?: number
  readonly key: string
  readonly #access: FileAccess
  readonly #pinned: PinnedFile
  /** The head and the last block read ahead, which a walk needs even when the shared cache is off or full. */
  readonly #own: Block[] = []
  #aheadLease?: Lease
  #walkBytes = MIN_READ_BYTES
  #walkEnd = 0

  constructor(access: FileAccess, stat: FileStat, generation: number, head: Uint8Array = new Uint8Array(0)) {
    this.size = stat.size
    this.version = stat.version
    this.lastModified = stat.lastModified
    this.key = digest(access.file.location, stat.version, generation)
    this.#access = access
    this.#pinned = { access, version: this.version, key: this.key }
    this.#own.push({ offset: 0, bytes: head })
    leaveToCollector(head)
    if (head.length > 0 && access.scope.cache.write) keepBlock(this.key, this.#own[0])
  }

  get roundTripMs(): number | undefined {
    return roundTripOf(this.#access.file.location)
  }

  async read(offset: number, length: number, lease?: Lease): Promise<Uint8Array> {
    const range = this.#checked({ offset, length })
    const [known] = this.#known([range], lease)
    if (known) return known
    // A read that goes on near where the last one ended is a walk through headers: each step reads further ahead.
    const walking = this.#walkEnd > 0 && Math.abs(offset - this.#walkEnd) <= this.#walkBytes
    this.#walkBytes = walking ? Math.min(4 * this.#walkBytes, MAX_WALK_BYTES) : MIN_READ_BYTES
    const bytes = await this.#readAhead(range, Math.max(this.#walkBytes, this.#thriftyBytes), lease)
    this.#walkEnd = offset + bytes.length
    return bytes.length === length ? bytes : bytes.subarray(0, length)
  }

  async readRanges(ranges: readonly ByteRange[], spareBytes = 0, lease?: Lease): Promise<Uint8Array[]> {
    for (const range of ranges) this.#checked(range)
    const results = this.#known(ranges, lease) as Uint8Array[]
    const missing: NumberedRange[] = []
    ranges.forEach(({ offset, length }, index) => {
      if (!results[index]) missing.push({ offset, length, index })
    })
    if (missing.length === 0) return results
    const share = Math.max(1, Math.floor((REQUEST_ALLOWANCE - this.#access.requests) / 4))
    const plan = (rest: readonly NumberedRange[]) => mergeRanges(rest, this.#ignoresRanges ? 1 : share, spareBytes)
    const [lone, second] = this.#thriftyBytes > 0 ? plan(missing) : []
    if (lone && !second && lone.length < this.#thriftyBytes) {
      const block = [{ offset: lone.offset, bytes: await this.#readAhead(lone, this.#thriftyBytes, lease) }]
      for (const range of missing) results[range.index] = viewIn(block, range) as Uint8Array
    } else await new SharedRead(this.#pinned, results, lease).run(missing, plan)
    return results
  }

  async *stream(range: ByteRange, chunkBytes = STREAM_CHUNK_BYTES, { reuse = false } = {}): AsyncGenerator<Uint8Array> {
    const known = this.#checked(range).length > 0 && range.length <= chunkBytes && viewIn(this.#own, range)
    if (known) yield lent(known, undefined)
    else yield* this.#access.stream(range, this.version, chunkBytes, reuse)
  }

  get #ignoresRanges(): boolean {
    return isStreamed(this.#access.file) && this.#access.file.ignoresRanges
  }

  /** How much a lone read should bring when requests are dear: it doubles with every 16 past the first hundred. */
  get #thriftyBytes(): number {
    if (this.#ignoresRanges) return MAX_BLOCK_BYTES
    const scarcity = Math.floor((this.#access.requests - REQUEST_ALLOWANCE / 4) / 16)
    return scarcity < 0 ? 0 : MIN_READ_BYTES * 2 ** scarcity
  }

  #checked<Range extends ByteRange>(range: Range): Range {
    const { offset, length } = range
    if (Number.isInteger(offset) && Number.isInteger(length) && offset >= 0 && length >= 0)
      if (offset + length <= this.size) return range
    throw new CorruptImageError(`it is truncated, or points past its end at byte ${this.size}`)
  }

  /** The bytes of those ranges that memory holds. */
  #known(ranges: readonly ByteRange[], lease?: Lease): (Uint8Array | undefined)[] {
    const holder = lease ?? new Lease()
    const find = this.#access.scope.cache.read ? blockFinder(this.key, holder) : undefined
    const known = ranges.map((range) => {
      const own = range.length === 0 ? new Uint8Array(0) : viewIn(this.#own, range)
      if (own) return lent(own, lease)
      return lease ? find?.(range) : find?.(range)?.slice()
    })
    if (!lease) holder.release()
    return known
  }

  /** Reads a block that starts with `range`, and is `leastBytes` long where the file has that many. */
  async #readAhead({ offset, length }: ByteRange, leastBytes: number, lease?: Lease): Promise<Uint8Array> {
    const ahead = Math.min(leastBytes, MAX_BLOCK_BYTES, this.size - offset)
    const results: Uint8Array[] = []
    const holder = ahead > length ? new Lease() : lease
    const wanted = { offset, length: Math.max(length, ahead), index: 0 }
    await new SharedRead(this.#pinned, results, holder).run([wanted], (rest) => mergeRanges(rest, 1))
    if (ahead <= length) return results[0]
    this.#aheadLease?.release()
    this.#aheadLease = holder
    this.#own[1] = { offset, bytes: results[0] }
    return lent(results[0], lease)
  }
}

/** Bytes of the reader's own, which must outlast its hold on them. */
function lent(bytes: Uint8Array, lease: Lease | undefined): Uint8Array {
  if (lease) lease.hold(bytes)
  else leaveToCollector(bytes)
  return bytes
}

const readStart = (access: FileAccess, length: number) => access.inSlot(() => access.read({ offset: 0, length }))

/** The size and version that a file has now, from one storage request. */
export async function statFile(file: StoredFile, scope: ReaderScope): Promise<FileStat> {
  const { size, version, lastModified } = await readStart(new FileAccess(file, scope), 1)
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
  const access = new FileAccess(file, scope)
  if (knownStat) return new Reader(access, knownStat, generation)
  const { bytes, ...stat } = await readStart(access, HEAD_BYTES)
  return new Reader(access, stat, generation, bytes)
}
