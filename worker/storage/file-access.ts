// The one place that sends requests to a master's storage: it caps, retries, checks and counts them.
import type { ByteRange, FileStat, StoredFile } from '../contracts/file.ts'
import type { Scope } from '../contracts/scope.ts'
import { SourceChangedError } from '../errors.ts'
import { free, leaveToCollector } from '../runtime/buffers.ts'
import { isolateNow } from '../runtime/clock.ts'
import { Slots } from '../runtime/slots.ts'
import { beforeRetry, isThrottle, TransientError, withRetries } from './failures.ts'
import { noteRoundTrip } from './round-trips.ts'
import { isReceived, isStreamed, type StreamedFile } from './streamed-file.ts'

/** R2 throttles simultaneous reads of one object, at a number that it does not publish. */
export const READS_AT_ONCE = 16
/** Longer than a throttle is ridden out, so that it draws no more reads. */
const SLOT_MS = 10_000
const MAX_TRANSFERS = 20
/** Only requests that the runtime ended leave idle slots behind. */
const TIDY_AT_FILES = 256
const WARN_EVERY_MS = 1000

export type ReaderScope = Pick<Scope, 'signal' | 'cache'> & Partial<Pick<Scope, 'waitUntil' | 'log' | 'meter'>>

const slotsByLocation = new Map<string, Slots>()
/** Reads of members that hold a slot of their archive, and may look at the archive itself under it. */
const memberReads = new WeakMap<AbortSignal, string[]>()
let warnedAt = 0

/** One request's way to one file. Its methods other than `inSlot` and `stream` are called inside `inSlot`. */
export class FileAccess {
  readonly file: StoredFile
  readonly scope: ReaderScope
  /** How many requests it has sent. */
  requests = 0

  constructor(file: StoredFile, scope: ReaderScope) {
    this.file = file
    this.scope = scope
  }

  /** Runs `work` when this isolate has fewer than `READS_AT_ONCE` reads of the file under way. */
  async inSlot<T>(work: () => Promise<T>): Promise<T> {
    const { container } = this.file
    const location = container ?? this.file.location
    if (!container && memberReads.get(this.scope.signal)?.includes(location)) return work()
    if (slotsByLocation.size >= TIDY_AT_FILES)
      for (const [other, { idle }] of slotsByLocation) if (idle) slotsByLocation.delete(other)
    const slots = slotsByLocation.get(location) ?? new Slots(READS_AT_ONCE, SLOT_MS)
    slotsByLocation.set(location, slots)
    try {
      return await slots.run(this.scope.signal, container ? () => this.#asMember(container, work) : work)
    } finally {
      if (slots.idle && slotsByLocation.get(location) === slots) slotsByLocation.delete(location)
    }
  }

  /** A range of `version`, all of it; or without one, as much of the range as the file has now. */
  read(range: ByteRange, version?: string): Promise<FileStat & { bytes: Uint8Array }> {
    const { signal } = this.scope
    return withRetries(signal, async () => {
      this.#count(range)
      const sentAt = Date.now()
      const answer = await this.file.read(range, { version, signal }).catch((error) => {
        throw this.#noted(error)
      })
      noteRoundTrip(this.file.location, Date.now() - sentAt)
      if (!isReceived(answer.bytes)) leaveToCollector(answer.bytes)
      if (version === undefined) return answer
      if (answer.version !== version) throw new SourceChangedError()
      if (answer.bytes.length !== range.length) throw new TransientError('broke off its answer')
      return answer
    })
  }

  /** A range in chunks which the caller may pass to `free`. */
  async *chunks(range: ByteRange, version: string, chunkBytes: number): AsyncGenerator<Uint8Array> {
    if (isStreamed(this.file)) return yield* this.#transfer(this.file, range, version, chunkBytes)
    for (let { offset } = range, end = offset + range.length; offset < end; offset += chunkBytes)
      yield (await this.read({ offset, length: Math.min(chunkBytes, end - offset) }, version)).bytes
  }

  /** Like `chunks`, with a slot only while a chunk is awaited: a slow client must not hold one. */
  async *stream(range: ByteRange, version: string, chunkBytes: number, reuse: boolean): AsyncGenerator<Uint8Array> {
    const chunks = this.chunks(range, version, chunkBytes)
    try {
      for (;;) {
        const { done, value } = await this.inSlot(() => chunks.next())
        if (done) return
        try {
          yield value
        } finally {
          if (reuse) free(value)
        }
      }
    } finally {
      await chunks.return(undefined)
    }
  }

  /** A broken transfer goes on from the chunk that it broke in. Origins drop connections that a slow client leaves idle. */
  async *#transfer(file: StreamedFile, range: ByteRange, version: string, chunkBytes: number) {
    const { signal } = this.scope
    const end = range.offset + range.length
    for (let { offset } = range, transfers = 1, failures = 0; offset < end; transfers++) {
      try {
        const rest = { offset, length: end - offset }
        this.#count(rest)
        for await (const chunk of file.stream(rest, chunkBytes, { version, signal })) {
          offset += chunk.length
          failures = 0
          if (!isReceived(chunk)) leaveToCollector(chunk)
          yield chunk
        }
      } catch (error) {
        if (transfers === MAX_TRANSFERS) throw error
        await beforeRetry(this.#noted(error), ++failures, signal)
      }
    }
  }

  async #asMember<T>(container: string, work: () => Promise<T>): Promise<T> {
    const containers = memberReads.get(this.scope.signal) ?? []
    memberReads.set(this.scope.signal, containers)
    containers.push(container)
    try {
      return await work()
    } finally {
      containers.splice(containers.indexOf(container), 1)
    }
  }

  #count({ length }: ByteRange): void {
    this.scope.signal.throwIfAborted()
    this.requests++
    this.scope.meter?.read(length)
  }

  /** A throttle that is ridden out fails no request, so nothing else would tell of it. */
  #noted(error: unknown): unknown {
    if (isThrottle(error) && isolateNow() - warnedAt >= WARN_EVERY_MS) {
      warnedAt = isolateNow()
      this.scope.log?.warn(error.message)
    }
    return error
  }
}
