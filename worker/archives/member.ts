// A member of an archive as a file of its own.
import type { ByteRange, FileStat, StoredFile } from '../contracts/file.ts'
import type { Scope } from '../contracts/scope.ts'
import { SourceChangedError, UnsupportedImageError } from '../errors.ts'
import { free } from '../runtime/buffers.ts'
import { notFound } from '../storage/failures.ts'
import { isStreamed, type ReadOptions, type StreamedFile } from '../storage/streamed-file.ts'
import { MAX_IN_MEMORY, type PackedData, unpack, unpackedSlowly } from './deflated.ts'
import { readDirectory, recallDirectory, type ZipDirectory } from './directory.ts'
import { readFrom, streamFrom } from './stream-from.ts'
import { DEFLATED, damaged, ENCRYPTED, LOCAL_HEADER_BYTES, localHeaderLength, STORED, type ZipMember } from './zip.ts'

const MAX_DEFLATED_BYTES = 512 << 20
/** Deflate cannot pack more bytes than this into one. */
const MAX_RATIO = 1032
/** Room for a local header's name and extra fields, so that one read brings the header and the start of the data. */
const HEADER_SLACK = 2048

const METHOD_NAMES: Record<number, string> = { 9: 'Deflate64', 12: 'bzip2', 14: 'LZMA', 93: 'Zstandard', 95: 'XZ' }

/** All that a read needs to know. A member's version spells it out, so a pinned read never needs the directory. */
interface MemberLocation extends PackedData {
  readonly method: number
}

const VERSION_FORMAT = 'zip1'

const versionOf = ({ method, offset, packedSize, size, crc, archiveVersion }: MemberLocation) =>
  [VERSION_FORMAT, method, offset, packedSize, size, crc, archiveVersion].join(' ')

function placedAt(version = ''): MemberLocation {
  const [format, ...fields] = version.split(' ')
  if (format !== VERSION_FORMAT) throw new SourceChangedError()
  const [method, offset, packedSize, size, crc] = fields.map(Number)
  return { method, offset, packedSize, size, crc, archiveVersion: fields.slice(5).join(' ') }
}

/** The most calls that unpacking adds to a file's first reads: none, unless it is a deflated member. */
export function unpackingCalls({ version, size }: FileStat): number {
  if (!version.includes(`${VERSION_FORMAT} ${DEFLATED} `)) return 0
  return size > MAX_IN_MEMORY ? 4 : 1
}

function checkReadable({ method, size, packedSize, headerOffset }: ZipMember, archiveSize: number): void {
  if (method === ENCRYPTED) throw new UnsupportedImageError('its archive is encrypted')
  if (method !== STORED && method !== DEFLATED)
    throw new UnsupportedImageError(
      `its archive packs it with ${METHOD_NAMES[method] ?? `method ${method}`}, where only store and deflate are read`,
    )
  if (method === DEFLATED && size > MAX_DEFLATED_BYTES)
    throw new UnsupportedImageError(
      `it is deflated in its archive and over ${MAX_DEFLATED_BYTES >> 20} MiB; store it without compression (zip -0)`,
    )
  if (method === STORED ? size !== packedSize : size > MAX_RATIO * packedSize)
    throw damaged('gives it a size that its data cannot have')
  if (headerOffset + LOCAL_HEADER_BYTES + packedSize > archiveSize) throw damaged('is cut short')
}

const cutAt = (size: number, { offset, length }: ByteRange): ByteRange => ({
  offset,
  length: Math.max(0, Math.min(length, size - offset)),
})

/** The member called `name`. Its first read finds it; every later one is a single read of the archive. */
export function memberFile(archive: StoredFile, name: string, scope: Scope): StreamedFile {
  let lastPlaced: MemberLocation | undefined

  function stream(placed: MemberLocation, range: ByteRange, chunkBytes: number, options: ReadOptions) {
    lastPlaced = placed
    if (placed.method === DEFLATED) return unpack({ archive, data: placed, scope }, range, chunkBytes, options.signal)
    const inArchive = { offset: placed.offset + range.offset, length: range.length }
    return streamFrom(archive, inArchive, chunkBytes, { ...options, version: placed.archiveVersion })
  }

  async function readPlaced(placed: MemberLocation, wanted: ByteRange, options: ReadOptions) {
    const range = cutAt(placed.size, wanted)
    const [bytes] = range.length > 0 ? await Array.fromAsync(stream(placed, range, range.length, options)) : []
    return { size: placed.size, version: versionOf(placed), bytes: bytes ?? new Uint8Array(0) }
  }

  async function readListed({ stat, members }: ZipDirectory, wanted: ByteRange, options: ReadOptions) {
    const member = members.get(name)
    if (!member) throw notFound()
    checkReadable(member, stat.size)
    const range = cutAt(member.size, wanted)
    const early = member.method === STORED && range.offset === 0 ? range.length : 0
    const start = cutAt(stat.size, { offset: member.headerOffset, length: HEADER_SLACK + early })
    const { bytes, version } = await readFrom(archive, start, { signal: options.signal, version: stat.version })
    if (version !== stat.version) throw new SourceChangedError()
    const skip = localHeaderLength(bytes)
    const placed = { ...member, offset: member.headerOffset + skip, archiveVersion: stat.version }
    if (placed.offset + placed.packedSize > stat.size) throw damaged('is cut short')
    const part =
      early > 0 && skip + early <= bytes.length
        ? { size: placed.size, version: versionOf(placed), bytes: new Uint8Array(bytes.subarray(skip, skip + early)) }
        : await readPlaced(placed, range, options)
    free(bytes)
    return { ...part, lastModified: stat.lastModified }
  }

  return {
    location: `${archive.location} member ${name}`,
    container: archive.container ?? archive.location,

    get ignoresRanges() {
      if (lastPlaced?.method === DEFLATED) return unpackedSlowly(lastPlaced, scope)
      return isStreamed(archive) && archive.ignoresRanges
    },

    async read(range, options) {
      if (options.version !== undefined) return readPlaced(placedAt(options.version), range, options)
      // The read of the member's header is pinned, so it also shows whether a remembered directory still holds.
      const known = recallDirectory(archive, scope)
      const part = known && (await readListed(known, range, options).catch(() => undefined))
      return part ?? readListed(await readDirectory(archive, scope), range, options)
    },

    stream: (range, chunkBytes, options) => stream(placedAt(options.version), range, chunkBytes, options),
  }
}
