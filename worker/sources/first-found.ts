import { readFrom, streamFrom } from '../archives/stream-from.ts'
import type { StoredFile } from '../contracts/file.ts'
import { HttpError, SourceChangedError } from '../errors.ts'
import { isStreamed, type StreamedFile } from '../storage/streamed-file.ts'

/** S3 answers 403 for a missing object, unless the credentials may also list the bucket. */
export const mayBeMissing = (error: unknown): boolean => error instanceof HttpError && [403, 404].includes(error.status)

/** The first place's versions go untagged, as they were stored by earlier releases, unless they could pass for a tag. */
const tagged = (place: number, version: string) => (place || version[0] === '~' ? `~${place} ${version}` : version)

/**
 * The first of several files that exists, under the location of the first. Its version says which one that was, so a
 * read that is pinned to a version goes straight there, in any isolate.
 */
export function firstFound(
  first: StoredFile,
  others: readonly (() => Promise<StoredFile> | StoredFile)[],
  container?: string,
): StreamedFile {
  const places: Promise<StoredFile>[] = [Promise.resolve(first)]
  let current = first

  async function fileAt(place: number): Promise<StoredFile> {
    if (place > others.length) throw new SourceChangedError()
    places[place] ??= Promise.try(others[place - 1])
    current = await places[place]
    return current
  }

  function untagged(version = '') {
    const [, place = 0, own = version] = /^~(\d+) (.*)$/s.exec(version) ?? []
    return { place: Number(place), own }
  }

  /** A file that has gone from one place may be in another now. */
  function changedIfGone(error: unknown): never {
    throw error instanceof HttpError && error.status === 404 ? new SourceChangedError() : error
  }

  return {
    location: first.location,
    container,

    get ignoresRanges() {
      return isStreamed(current) && current.ignoresRanges
    },

    async read(range, options) {
      const readAt = async (place: number, version?: string) => {
        const part = await readFrom(await fileAt(place), range, { ...options, version })
        return { ...part, version: tagged(place, part.version) }
      }
      if (options.version !== undefined) {
        const { place, own } = untagged(options.version)
        return readAt(place, own).catch(changedIfGone)
      }
      const failures: unknown[] = []
      for (let place = 0; place <= others.length; place++) {
        try {
          return await readAt(place)
        } catch (error) {
          if (!mayBeMissing(error)) throw error
          failures.push(error)
        }
      }
      throw failures[0]
    },

    async *stream(range, chunkBytes, options) {
      const { place, own } = untagged(options.version)
      try {
        yield* streamFrom(await fileAt(place), range, chunkBytes, { ...options, version: own })
      } catch (error) {
        changedIfGone(error)
      }
    },
  }
}
