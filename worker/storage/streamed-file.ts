import type { ByteRange, FileStat, StoredFile } from '../contracts/file.ts'
import { HttpError, SourceChangedError } from '../errors.ts'
import { free } from '../runtime/buffers.ts'
import { withTimeout } from '../runtime/timeout.ts'
import { TransientError, timedOut } from './failures.ts'

export type ReadOptions = Parameters<StoredFile['read']>[1]

/** A file whose storage can send a long range in one request. */
export interface StreamedFile extends StoredFile {
  /** Set once storage has answered a range with the whole file: every request then costs all the bytes before it. */
  readonly ignoresRanges: boolean
  /** One storage request for a range that lies inside the file. */
  stream(range: ByteRange, chunkBytes: number, options: ReadOptions): AsyncIterable<Uint8Array>
}

/** Storage's answer to one request, with its body unread. */
export interface Part extends FileStat {
  readonly body: ReadableStream | null
  /** The body is the whole file, although less was asked for. */
  readonly whole?: boolean
}

interface StreamedFileOptions {
  location: string
  /** How long storage may take over its headers, and over each piece of its body. Unset means no limit. */
  timeoutMs?: number
  open(range: ByteRange, options: ReadOptions): Promise<Part>
}

const DISCARD_BYTES = 1 << 18

const received = new WeakSet<Uint8Array>()

/** Whether these bytes came straight from storage, and so are the caller's to free. Other files may keep theirs. */
export const isReceived = (bytes: Uint8Array): boolean => received.has(bytes)

/** One request to storage. It ends with `close`, however far it got. */
class Exchange {
  readonly #options: StreamedFileOptions
  #stop?: AbortController
  #reader?: ReadableStreamBYOBReader
  #finished = false

  constructor(options: StreamedFileOptions) {
    this.#options = options
  }

  async open(range: ByteRange, { version, signal }: ReadOptions): Promise<Part> {
    signal.throwIfAborted()
    if (this.#options.timeoutMs) {
      this.#stop = new AbortController()
      signal = AbortSignal.any([signal, this.#stop.signal])
    }
    const part = await this.#guarded(this.#options.open(range, { version, signal }), 'could not be reached')
    this.#reader = part.body?.getReader({ mode: 'byob' })
    if (version !== undefined && part.version !== version) throw new SourceChangedError()
    for (let left = part.whole ? Math.min(range.offset, part.size) : 0; left > 0; left -= DISCARD_BYTES)
      free(await this.take(Math.min(left, DISCARD_BYTES)))
    return part
  }

  /** Exactly `length` bytes, so a body longer than it claims cannot fill memory. */
  async take(length: number): Promise<Uint8Array> {
    if (length === 0) return new Uint8Array(0)
    const reading = this.#reader?.readAtLeast(length, new Uint8Array(length))
    const result = reading && (await this.#guarded(reading, 'broke off its answer'))
    if (result?.value?.length !== length) throw new TransientError('broke off its answer')
    received.add(result.value)
    return result.value
  }

  /** Notes that the body was read to its end, which leaves the connection fit for the next request. */
  finish(): void {
    this.#finished = true
  }

  close(): void {
    this.#reader?.cancel().catch(() => {})
    if (!this.#finished) this.#stop?.abort()
  }

  async #guarded<T>(work: Promise<T>, failure: string): Promise<T> {
    const { timeoutMs } = this.#options
    try {
      return await (timeoutMs ? withTimeout(timeoutMs, work, timedOut) : work)
    } catch (error) {
      throw error instanceof HttpError ? error : new TransientError(failure)
    }
  }
}

/** Makes a file out of a function that asks storage for one range. Adds version pinning, time-outs and length checks. */
export function streamedFile(options: StreamedFileOptions): StreamedFile {
  const file = {
    location: options.location,
    ignoresRanges: false,

    async read(range: ByteRange, readOptions: ReadOptions) {
      const exchange = new Exchange(options)
      try {
        const { size, version, lastModified, whole = false } = await exchange.open(range, readOptions)
        file.ignoresRanges = whole
        const bytes = await exchange.take(Math.max(0, Math.min(range.length, size - range.offset)))
        if (!whole) exchange.finish()
        return { size, version, lastModified, bytes }
      } finally {
        exchange.close()
      }
    },

    async *stream(range: ByteRange, chunkBytes: number, readOptions: ReadOptions) {
      const exchange = new Exchange(options)
      try {
        const { whole = false } = await exchange.open(range, readOptions)
        file.ignoresRanges = whole
        for (let left = range.length; left > 0; left -= chunkBytes) {
          readOptions.signal.throwIfAborted()
          yield await exchange.take(Math.min(left, chunkBytes))
        }
        if (!whole) exchange.finish()
      } finally {
        exchange.close()
      }
    },
  }
  return file
}

export const isStreamed = (file: StoredFile): file is StreamedFile => 'ignoresRanges' in file
