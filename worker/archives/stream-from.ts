import type { ByteRange, StoredFile } from '../contracts/file.ts'
import { SourceChangedError } from '../errors.ts'
import { TransientError } from '../storage/failures.ts'
import { isStreamed, type ReadOptions } from '../storage/streamed-file.ts'

/** A range that lies inside one version of a file, in chunks: from one request if storage can, else from one each. */
export async function* streamFrom(
  file: StoredFile,
  range: ByteRange,
  chunkBytes: number,
  options: ReadOptions,
): AsyncGenerator<Uint8Array> {
  if (range.length === 0) return
  if (isStreamed(file)) return yield* file.stream(range, chunkBytes, options)
  for (let done = 0; done < range.length; done += chunkBytes) {
    const length = Math.min(chunkBytes, range.length - done)
    const { bytes, version } = await file.read({ offset: range.offset + done, length }, options)
    if (version !== options.version) throw new SourceChangedError()
    if (bytes.length !== length) throw new TransientError('broke off its answer')
    yield bytes
  }
}
