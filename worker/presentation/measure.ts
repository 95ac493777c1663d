// Reads the sizes of one master's pages from its headers. The description cache is passed by: it may be a minute behind.
import { unpackingCalls } from '../archives/member.ts'
import { indexStore } from '../cache/info-store.ts'
import { folderOf, itemOf } from '../cache/keys.ts'
import type { ByteRange, ByteReader, StoredFile } from '../contracts/file.ts'
import type { Description, Input } from '../contracts/format.ts'
import type { Scope } from '../contracts/scope.ts'
import { CorruptImageError, type HttpError, UnsupportedImageError } from '../errors.ts'
import { describe, formatNamed } from '../formats/index.ts'
import { type Size, uprightSize } from '../geometry.ts'
import { free } from '../runtime/buffers.ts'
import { infoGenerationOf } from '../state/generations.ts'
import { sharedState } from '../state/shared-state.ts'
import { withRetries } from '../storage/failures.ts'
import { HEAD_BYTES, openReader } from '../storage/reader.ts'
import { isStreamed } from '../storage/streamed-file.ts'
import type { MeasuredMaster } from './size-store.ts'

export const MAX_PAGES = 10_000

export interface MeasureRequest {
  readonly identifier: string
  readonly file: StoredFile
  readonly scope: Scope
  /** The version to note, given the one that storage has. */
  versionOf(stored: string): string
  /** What an earlier request got to. */
  readonly known?: MeasuredMaster
  /** Is told of the calls to storage that `scope.meter` does not hear of. */
  onCalls(count: number): void
  /** Is told of each step, so that nothing is lost if the work is broken off. */
  onProgress(measured: MeasuredMaster): void
}

const isUnreadable = (error: unknown): error is HttpError =>
  error instanceof CorruptImageError || error instanceof UnsupportedImageError

const pairOf = ({ width, height }: Size) => [width, height] as const
const sizeOf = (description: Description) => pairOf(uprightSize(description, description.orientation))

/** A reader whose first bytes are the caller's own. Hundreds of heads that were left to the collector would add up. */
function withHead(reader: ByteReader, head: Uint8Array): ByteReader {
  const isInHead = ({ offset, length }: ByteRange) => offset >= 0 && length >= 0 && offset + length <= head.length
  const part = ({ offset, length }: ByteRange) => head.subarray(offset, offset + length)
  const { key, size, version, lastModified } = reader
  return {
    ...{ key, size, version, lastModified },
    read: async (offset, length, lease) =>
      isInHead({ offset, length }) ? part({ offset, length }) : reader.read(offset, length, lease),
    readRanges: async (ranges, ...rest) =>
      ranges.every(isInHead) ? ranges.map(part) : reader.readRanges(ranges, ...rest),
    stream: (...args) => reader.stream(...args),
  }
}

async function measurePages(
  { identifier, scope: given, known, onProgress, onCalls }: MeasureRequest,
  reader: ByteReader,
  version: string,
) {
  const item = itemOf(identifier)
  const folder = folderOf(item, infoGenerationOf(sharedState().generations, item))
  // Normalising decodes the picture, and changes no size.
  const scope = given.settings['processor.normalize']
    ? { ...given, settings: { ...given.settings, 'processor.normalize': false } }
    : given
  function inputOf(page: number): Input {
    const store = indexStore(scope, folder, reader.key, page)
    const counted = <Result>(result: Result) => {
      onCalls(1)
      return result
    }
    return {
      reader,
      page,
      scope,
      indexes: { get: (name) => counted(store.get(name)), put: (name, bytes) => counted(store.put(name, bytes)) },
    }
  }
  const first = await describe(inputOf(1))
  const { pageCount } = first
  const sizes = known?.version === version && known.sizes.length > 0 ? [...known.sizes] : [sizeOf(first)]
  const report = () => onProgress({ version, pageCount, sizes: [...sizes] })
  const unlessUnreadable = (error: unknown) => {
    if (!isUnreadable(error)) throw error
  }
  const format = formatNamed(first.format, scope)
  let inOnePass = format?.pageSizes?.bind(format)
  for (report(); sizes.length < pageCount && pageCount <= MAX_PAGES; report()) {
    const page = sizes.length + 1
    const all: (Size | undefined)[] = (await inOnePass?.({ ...inputOf(1), page }).catch(unlessUnreadable)) ?? []
    for (let size = all[sizes.length]; size; size = all[sizes.length]) sizes.push(pairOf(size))
    if (sizes.length >= page) continue
    if (all.length === 0) inOnePass = undefined
    sizes.push((await describe(inputOf(page)).then(sizeOf, unlessUnreadable)) ?? null)
  }
}

/** Measures the master as it is now. One that is damaged, or in no known format, is reported with no pages. */
export async function measure(measuring: MeasureRequest): Promise<void> {
  const { identifier, file, scope, known, onProgress } = measuring
  const { signal } = scope
  const { bytes, ...stat } = await withRetries(signal, () => file.read({ offset: 0, length: HEAD_BYTES }, { signal }))
  scope.meter?.read(bytes.length)
  measuring.onCalls(unpackingCalls(stat))
  const version = measuring.versionOf(stat.version)
  try {
    if (known?.version === version && isComplete(known)) return onProgress(known)
    const reader = await openReader(file, { ...scope, cache: { ...scope.cache, write: false } }, stat)
    await measurePages(measuring, withHead(reader, bytes), version)
  } catch (error) {
    if (signal.aborted || !isUnreadable(error)) throw error
    onProgress(unreadable(identifier, version, error, scope))
  } finally {
    if (isStreamed(file)) free(bytes)
  }
}

export function unreadable(
  identifier: string,
  version: string,
  { status, message }: HttpError,
  { log }: Scope,
): MeasuredMaster {
  log.warn(`${identifier} is left out of its manifest. ${message}`)
  return { version, pageCount: 0, sizes: [], failure: { status, message } }
}

/** A file with too many pages for a manifest needs no sizes. */
export const isComplete = ({ sizes, pageCount }: MeasuredMaster): boolean =>
  sizes.length >= pageCount || pageCount > MAX_PAGES
