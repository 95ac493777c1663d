import type { ByteRange, ByteReader } from '../../contracts/file.ts'
import { sliceOf } from '../../storage/slice.ts'
import { parseBytes, parseChunks } from './parser.ts'
import type { Scan, Structure } from './structure.ts'
import { writtenLength, writtenPart } from './zeroed-tail.ts'

/** A JPEG: in memory, or a stretch of a file. Offsets in its structure count from its own start. */
export type CodedData = Uint8Array | { readonly reader: ByteReader; readonly range: ByteRange }

export const wholeFile = (reader: ByteReader): CodedData => ({ reader, range: { offset: 0, length: reader.size } })

/** One pass over a file makes about this many reads at most, however long it is and however many scans it has. */
const READS_PER_PASS = 250
const CHUNK_BYTES = 1 << 20
const LEAST_CHUNK_BYTES = 1 << 18

/** The size of the reads for `length` bytes that are one of `streams` read side by side. */
export function chunkBytesFor(length: number, streams = 1): number {
  const wanted = Math.max(CHUNK_BYTES / streams, LEAST_CHUNK_BYTES, (length * streams) / READS_PER_PASS)
  return Math.max(1, Math.min(length, Math.ceil(wanted)))
}

/** The memory that streaming all the scans holds: the reader's two chunks of each. */
export const streamingBytes = (scans: readonly Scan[]): number =>
  scans.reduce((sum, { start, end }) => sum + Math.min(end - start, 2 * chunkBytesFor(end - start, scans.length)), 0)

/** The memory that `readStructure` holds for a file of `length` bytes. */
export const parsingBytes = (length: number): number => 3 * chunkBytesFor(length) + 200_000

/** The structure of a file whose zeroed tail, if it had one, has been cut off. */
export function parseFile(reader: ByteReader, tables?: Uint8Array): Promise<Structure> {
  const { size } = reader
  return parseChunks(reader.stream({ offset: 0, length: size }, chunkBytesFor(size), { reuse: true }), { size, tables })
}

/** The scans end where a zeroed tail begins. */
export function readStructure(data: CodedData, tables?: Uint8Array): Promise<Structure> | Structure {
  if (data instanceof Uint8Array) return parseBytes(writtenPart(data), { tables })
  const { reader, range } = data
  return writtenLength(sliceOf(reader, range)).then((length) =>
    parseFile(sliceOf(reader, { ...range, length }), tables),
  )
}
