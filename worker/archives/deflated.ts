// Deflated data can only be read from its start, while decoders read anywhere. So a member is unpacked once: a small
// one into memory, a large one into the cache bucket.
import { crc32 } from 'node:zlib'
import { folderOf } from '../cache/keys.ts'
import type { ByteRange, StoredFile } from '../contracts/file.ts'
import type { Scope } from '../contracts/scope.ts'
import { digest } from '../digest.ts'
import { HttpError } from '../errors.ts'
import { inflate } from '../formats/shared/inflate.ts'
import { budget, MB } from '../runtime/budget.ts'
import { free } from '../runtime/buffers.ts'
import { MemoryCache } from '../runtime/memory-cache.ts'
import { SingleFlight } from '../runtime/single-flight.ts'
import { generationOf } from '../state/generations.ts'
import { sharedState } from '../state/shared-state.ts'
import { TransientError } from '../storage/failures.ts'
import { streamedFile } from '../storage/streamed-file.ts'
import { streamFrom } from './stream-from.ts'
import { damaged } from './zip.ts'

/** A read that ends before this is of headers, and is not worth unpacking the rest for. */
const HEAD_BYTES = 256 << 10
export const MAX_IN_MEMORY = 2 * MB
const PACKED_CHUNK_BYTES = 256 << 10
/** With this in front, raw deflate data is a zlib stream that lacks only its checksum. */
const ZLIB_HEADER = Uint8Array.of(0x78, 0x9c)
const COPY_FORMAT = 1

/** Where a member's data is, in one version of its archive. */
export interface PackedData {
  readonly archiveVersion: string
  readonly offset: number
  readonly packedSize: number
  readonly size: number
  readonly crc: number
}

interface DeflatedMember {
  readonly archive: StoredFile
  readonly data: PackedData
  readonly scope: Scope
}

const smallMembers = new MemoryCache<Uint8Array>('unpacked members', 6 * MB)
const unpacking = new SingleFlight<Uint8Array>()
const copying = new SingleFlight<void>()

const nameOf = ({ archive, data }: DeflatedMember) => digest(archive.location, data.archiveVersion, data.offset)

/** The member up to `end` at least. All of it is checked against its size and checksum before the last chunk is given. */
async function* inflated(
  { archive, data }: DeflatedMember,
  end: number,
  signal: AbortSignal,
): AsyncGenerator<Uint8Array> {
  const range = { offset: data.offset, length: Math.min(data.packedSize, 2 * end + PACKED_CHUNK_BYTES / 4) }
  async function* packed() {
    yield ZLIB_HEADER
    for await (const chunk of streamFrom(archive, range, PACKED_CHUNK_BYTES, {
      version: data.archiveVersion,
      signal,
    })) {
      yield chunk
      free(chunk)
    }
  }
  let [length, crc] = [0, 0]
  for await (const chunk of inflate('deflate', packed(), data.size)) {
    length += chunk.length
    crc = crc32(chunk, crc)
    if (length > data.size) throw damaged('holds more of it than its directory says')
    if (length === data.size && crc !== data.crc) throw damaged('holds other bytes than its checksum says')
    yield chunk
    if (length >= end) return
  }
  throw damaged('holds less of it than its directory says')
}

/** A range of what `source` gives, in chunks of `chunkBytes` that each have a buffer of their own. */
async function* cut(source: AsyncIterable<Uint8Array> | Uint8Array[], range: ByteRange, chunkBytes: number) {
  let [skip, left, filled] = [range.offset, range.length, 0]
  let chunk: Uint8Array | undefined
  for await (const bytes of source) {
    let rest = bytes.subarray(Math.min(skip, bytes.length))
    skip -= bytes.length - rest.length
    while (rest.length > 0) {
      chunk ??= new Uint8Array(Math.min(chunkBytes, left))
      const taken = rest.subarray(0, chunk.length - filled)
      chunk.set(taken, filled)
      filled += taken.length
      rest = rest.subarray(taken.length)
      if (filled < chunk.length) continue
      left -= filled
      yield chunk
      if (left === 0) return
      ;[chunk, filled] = [undefined, 0]
    }
  }
}

/** All of a small member, or undefined if there is no room for it just now. */
async function fromMemory(packed: DeflatedMember, signal: AbortSignal): Promise<Uint8Array | undefined> {
  const { data, scope } = packed
  const name = nameOf(packed)
  const known = smallMembers.get(name)
  const reservation = known ? undefined : budget.tryReserve(data.size, signal)
  if (!reservation) return known
  try {
    return await unpacking.run(name, scope, async () => {
      const [whole] = await Array.fromAsync(
        cut(inflated(packed, data.size, signal), { offset: 0, length: data.size }, data.size),
      )
      smallMembers.set(name, whole, whole.length)
      return whole
    })
  } finally {
    reservation.release()
  }
}

async function storeCopy(packed: DeflatedMember, bucket: R2Bucket, key: string): Promise<void> {
  const { readable, writable } = new FixedLengthStream(packed.data.size)
  const writer = writable.getWriter()
  const fill = async () => {
    try {
      // Others are waiting for the copy too, so it goes on when this client leaves.
      for await (const chunk of inflated(packed, packed.data.size, new AbortController().signal))
        await writer.write(chunk)
      await writer.close()
    } catch (error) {
      writer.abort().catch(() => {})
      throw error
    }
  }
  // A write that nobody reads never ends, so the first failure of either side must end both.
  const filling = fill()
  const storing = bucket.put(key, readable).catch(async (error) => {
    readable.cancel().catch(() => {})
    throw error
  })
  await Promise.all([filling, storing])
}

/** The unpacked copy of a large member, under a key that purges and the daily sweep know. */
function copyIn(bucket: R2Bucket, packed: DeflatedMember) {
  const { data, scope } = packed
  const item = nameOf(packed)
  const key = `${folderOf(item, generationOf(sharedState().generations, item))}unpacked/${COPY_FORMAT}`
  return streamedFile({
    location: key,
    async open({ offset, length }) {
      const get = () => bucket.get(key, { range: { offset, length } })
      const object = (await get()) ?? (await copying.run(key, scope, () => storeCopy(packed, bucket, key)).then(get))
      return { size: data.size, version: item, body: object?.body ?? null }
    },
  })
}

const copyBucket = ({ env, cache }: Scope) => (cache.read && cache.write ? env.CACHE : undefined)

/** Whether each read of the member costs all the bytes before it. */
export const unpackedSlowly = ({ size }: PackedData, scope: Scope): boolean =>
  size > MAX_IN_MEMORY && !copyBucket(scope)

/** A range that lies inside a deflated member, in chunks. */
export async function* unpack(packed: DeflatedMember, range: ByteRange, chunkBytes: number, signal: AbortSignal) {
  const { data, scope } = packed
  const end = range.offset + range.length
  const isHead = end <= HEAD_BYTES && data.size > HEAD_BYTES
  const isSmall = data.size <= MAX_IN_MEMORY
  const bucket = !isHead && !isSmall && copyBucket(scope)
  let done = 0
  try {
    if (bucket) {
      for await (const chunk of copyIn(bucket, packed).stream(range, chunkBytes, { signal })) {
        done += chunk.length
        yield chunk
      }
      return
    }
  } catch (error) {
    signal.throwIfAborted()
    if (error instanceof HttpError && !(error instanceof TransientError)) throw error
    scope.log.warn(`Could not use the unpacked copy of a member: ${(error as Error).message}`)
  }
  const whole = isSmall && (isHead ? smallMembers.get(nameOf(packed)) : await fromMemory(packed, signal))
  const rest = { offset: range.offset + done, length: range.length - done }
  yield* cut(whole ? [whole] : inflated(packed, end, signal), rest, chunkBytes)
}
