// What decoding learns about a large JPEG, kept in memory and shared with other isolates.
import { budget, MB } from '../../runtime/budget.ts'
import { MemoryCache } from '../../runtime/memory-cache.ts'
import type { Input } from '../format.ts'
import { parsingBytes, readStructure } from './coded-data.ts'
import { EntryPoints } from './entry-points.ts'
import { hasOneScan, type Structure } from './structure.ts'

const SCANS = 'jpeg-scans'
const ENTRY_POINTS = 'jpeg-entry-points'
const SCANS_VERSION = 1
/** A scan's tables, as plain arrays. */
const SCAN_BYTES = 8_000
/** Entry points are shared each time they cover this much more of the picture. */
const SHARED_EVERY = 1 / 8

export interface FileIndex {
  readonly structure: Structure
  readonly entryPoints: EntryPoints
  /** How many of the entry points other isolates have been given. */
  shared: number
}

const cache = new MemoryCache<FileIndex>('jpeg-indexes', 4 * MB)

/** Scans have no lengths, so finding them all takes one pass over the file. */
async function findScans({ reader, indexes, scope }: Input): Promise<Structure> {
  const stored = await indexes.get(SCANS)
  if (stored?.[0] === SCANS_VERSION) return JSON.parse(new TextDecoder().decode(stored.subarray(1)))
  const data = { reader, range: { offset: 0, length: reader.size } }
  const structure = await budget.spend(parsingBytes(reader.size), scope.signal, () => readStructure(data))
  const json = JSON.stringify(structure, (_, value) => (value instanceof Uint8Array ? [...value] : value))
  indexes.put(SCANS, new TextEncoder().encode(String.fromCharCode(SCANS_VERSION) + json))
  return structure
}

/** `headers` is the structure as far as the first scan. */
export async function indexOf(input: Input, headers: Structure): Promise<FileIndex> {
  const { reader, indexes, scope } = input
  const cached = () => (scope.cache.read ? cache.get(reader.key) : undefined)
  const known = cached()
  if (known) return known
  const [structure, stored] = await Promise.all([
    hasOneScan(headers) ? headers : findScans(input),
    indexes.get(ENTRY_POINTS),
  ])
  const meanwhile = cached()
  if (meanwhile) return meanwhile
  const entryPoints = new EntryPoints(structure, stored)
  const index = { structure, entryPoints, shared: entryPoints.known }
  if (scope.cache.write) cache.set(reader.key, index, entryPoints.bytes.length + structure.scans.length * SCAN_BYTES)
  return index
}

export function shareProgress({ indexes }: Input, index: FileIndex): void {
  const { known, capacity, bytes } = index.entryPoints
  if (known === index.shared || (known < capacity && known - index.shared < capacity * SHARED_EVERY)) return
  index.shared = known
  indexes.put(ENTRY_POINTS, bytes.slice())
}
