import { bufferOf } from '../bytes.ts'
import type { FileStat, StoredFile } from '../contracts/file.ts'
import type { Scope } from '../contracts/scope.ts'
import { CorruptImageError, HttpError, UnsupportedImageError } from '../errors.ts'
import { budget, MB } from '../runtime/budget.ts'
import { MemoryCache } from '../runtime/memory-cache.ts'
import { SingleFlight } from '../runtime/single-flight.ts'
import { withRetries } from '../storage/failures.ts'
import { statFile } from '../storage/reader.ts'
import { streamFrom } from './stream-from.ts'
import {
  damaged,
  findDirectory,
  MAX_ENTRIES,
  parseCentralHeader,
  TAIL_BYTES,
  tooManyEntries,
  type ZipMember,
} from './zip.ts'

const CHUNK_BYTES = 256 << 10
const UNRESERVED_BYTES = 1 * MB
const MAX_PARSED_BYTES = 20 * MB
/** What a member's numbers and its place in the map take, besides its name. */
const MEMBER_BYTES = 130

/** The members of one version of an archive. */
export interface ZipDirectory {
  readonly stat: FileStat
  readonly members: ReadonlyMap<string, ZipMember>
}

const directories = new MemoryCache<ZipDirectory>('archive directories', MAX_PARSED_BYTES)
const reading = new SingleFlight<ZipDirectory>()

/** Whether asking again would be no use. */
export const isUnreadableArchive = (error: unknown): error is HttpError =>
  error instanceof CorruptImageError ||
  error instanceof UnsupportedImageError ||
  (error instanceof HttpError && [403, 404].includes(error.status))

async function readMembers(archive: StoredFile, { size, version }: FileStat, signal: AbortSignal) {
  const tailRange = { offset: Math.max(0, size - TAIL_BYTES), length: Math.min(size, TAIL_BYTES) }
  const [tail = new Uint8Array(0)] = await Array.fromAsync(
    streamFrom(archive, tailRange, TAIL_BYTES, { version, signal }),
  )
  const { shift, ...range } = findDirectory(tail, size)
  const chunks =
    range.offset >= tailRange.offset
      ? [tail.subarray(range.offset - tailRange.offset).subarray(0, range.length)]
      : streamFrom(archive, range, CHUNK_BYTES, { version, signal })

  // Those of ordinary books are too small to wait for.
  const parse = () => parseDirectory(chunks, shift)
  return range.length > UNRESERVED_BYTES
    ? budget.spend(Math.min(2 * range.length, MAX_PARSED_BYTES), signal, parse)
    : parse()
}

async function parseDirectory(chunks: AsyncIterable<Uint8Array> | Uint8Array[], shift: number) {
  const members = new Map<string, ZipMember>()
  let unparsed: Buffer = Buffer.alloc(0)
  // Archivers that know no ZIP64 let the count of entries wrap around, so the directory's length is what ends it.
  let entries = 0
  for await (const chunk of chunks) {
    unparsed = unparsed.length > 0 ? Buffer.concat([unparsed, chunk]) : bufferOf(chunk)
    for (let header = parseCentralHeader(unparsed); header; header = parseCentralHeader(unparsed)) {
      if (++entries > MAX_ENTRIES) throw tooManyEntries()
      const { name, member, length } = header
      // Of two members with one name the later counts, as when the archive is unpacked.
      if (name) members.set(name, shift ? { ...member, headerOffset: member.headerOffset + shift } : member)
      unparsed = unparsed.subarray(length)
    }
  }
  if (unparsed.length > 0) throw damaged('has a broken directory')
  return members
}

/** The directory that this isolate read last. The archive may have changed since. */
export const recallDirectory = (archive: StoredFile, { cache }: Scope): ZipDirectory | undefined =>
  cache.read ? directories.get(archive.location) : undefined

/** The directory of the archive as it is now: one read if it is known, and otherwise two or three. */
export async function readDirectory(archive: StoredFile, scope: Scope): Promise<ZipDirectory> {
  const stat = await statFile(archive, scope)
  const known = recallDirectory(archive, scope)
  if (known?.stat.version === stat.version) return known
  return reading.run(`${stat.version} ${archive.location}`, scope, async () => {
    const members = await withRetries(scope.signal, () => readMembers(archive, stat, scope.signal))
    const bytes = members.keys().reduce((sum, name) => sum + MEMBER_BYTES + name.length, 0)
    if (scope.cache.write) directories.set(archive.location, { stat, members }, bytes)
    return { stat, members }
  })
}
