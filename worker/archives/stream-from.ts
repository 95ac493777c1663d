import type { ByteRange, StoredFile } from '../contracts/file.ts'
import { SourceChangedError } from '../errors.ts'
import { leaveToCollector } from '../runtime/buffers.ts'
import { TransientError } from '../storage/failures.ts'
import { isStreamed, type ReadOptions } from '../storage/streamed-file.ts'

/** One read, for a file that passes the bytes on as the caller's to free. A plugin's source may go on using its own. */
export async function readFrom(file: StoredFile, range: ByteRange, options: ReadOptions) {
  const part = await file.read(range, options)
  if (!isStreamed(file)) leaveToCollector(part.bytes)
  return part
}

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
    const { bytes, version } = await readFrom(file, { offset: range.offset + done, length }, options)
    if (version !== options.version) throw new SourceChangedError()
    if (bytes.length !== length) throw new TransientError('broke off its answer')
    yield bytes
  }
}
