// What decoding learns about a large JPEG, kept in memory and shared with other isolates.
import { jpegKernels, KERNEL_BYTES } from '../../../wasm/jpeg.ts'
import type { Input } from '../../contracts/format.ts'
import { budget, MB } from '../../runtime/budget.ts'
import { MemoryCache } from '../../runtime/memory-cache.ts'
import { SingleFlight } from '../../runtime/single-flight.ts'
import { BlockReader, blockReaderBytes } from './block-reader.ts'
import { parseFile, parsingBytes, streamingBytes, wholeFile } from './coded-data.ts'
import { EntryPoints } from './entry-points.ts'
import { patchSmallLoss } from './loss.ts'
import { hasOneScan, type Structure } from './structure.ts'

const SCANS = 'jpeg-scans'
const ENTRY_POINTS = 'jpeg-entry-points'
const SCANS_VERSION = 1
/** A scan's tables, as plain arrays. */
const SCAN_BYTES = 8_000
/** Until they are complete, entry points are shared when they cover this much more of the picture, and this long after. */
const SHARED_EVERY = 1 / 8
const SHARED_AFTER_MS = 30_000

export interface FileIndex {
  readonly structure: Structure
  readonly entryPoints: EntryPoints
  /** How many of the entry points other isolates have been given, and when. */
  shared: number
  sharedAt: number
}

const cache = new MemoryCache<FileIndex>('jpeg-indexes', 4 * MB)
const openings = new SingleFlight<FileIndex>()
const walks = new SingleFlight<void>()

/** Scans have no lengths, so finding them all takes one pass over the file. */
async function findScans({ reader, indexes, scope }: Input): Promise<Structure> {
  const stored = await indexes.get(SCANS)
  if (stored?.[0] === SCANS_VERSION) return JSON.parse(new TextDecoder().decode(stored.subarray(1)))
  const structure = await budget.spend(parsingBytes(reader.size), scope.signal, () => parseFile(reader))
  const json = JSON.stringify(structure, (_, value) => (value instanceof Uint8Array ? [...value] : value))
  indexes.put(SCANS, new TextEncoder().encode(String.fromCharCode(SCANS_VERSION) + json))
  return structure
}

async function openIndex(input: Input, headers: Structure): Promise<FileIndex> {
  const { reader, indexes, scope } = input
  const [structure, stored] = await Promise.all([
    hasOneScan(headers) ? headers : findScans(input),
    indexes.get(ENTRY_POINTS),
  ])
  const entryPoints = new EntryPoints(structure, stored)
  const index = { structure, entryPoints, shared: entryPoints.known, sharedAt: 0 }
  if (scope.cache.write) cache.set(reader.key, index, entryPoints.bytes.length + structure.scans.length * SCAN_BYTES)
  return index
}

/** `headers` is the structure as far as the first scan. */
export async function indexOf(input: Input, headers: Structure): Promise<FileIndex> {
  const { reader, scope } = input
  if (!scope.cache.read) return openIndex(input, headers)
  return cache.get(reader.key) ?? openings.run(reader.key, scope, () => openIndex(input, headers))
}

function walk({ reader, scope }: Input, { structure, entryPoints }: FileIndex, row: number): Promise<void> {
  // The decode that follows reports the patch.
  const onLoss = patchSmallLoss({ scope, onPatch() {} })
  const bytes = KERNEL_BYTES + blockReaderBytes(structure, 0) + streamingBytes(structure.scans)
  return budget.spend(bytes, scope.signal, () =>
    jpegKernels.use(async (kernel) => {
      kernel.reset()
      const nothing = { left: 0, right: 0, top: row, bottom: row }
      const blocks = new BlockReader(kernel, wholeFile(reader), structure, nothing, { entryPoints, onLoss })
      try {
        while (entryPoints.lacks(row)) await blocks.advance(scope)
      } finally {
        await blocks.close()
      }
    }),
  )
}

/** Finds the entry points down to `row`. A screenful of tiles waits for one walk, rather than each making its own. */
export async function reach(input: Input, index: FileIndex, row: number): Promise<void> {
  while (index.entryPoints.lacks(row)) await walks.run(input.reader.key, input.scope, () => walk(input, index, row))
}

export function shareProgress({ indexes }: Input, index: FileIndex): void {
  const { known, capacity, bytes } = index.entryPoints
  const due = known - index.shared >= capacity * SHARED_EVERY && Date.now() - index.sharedAt >= SHARED_AFTER_MS
  if (known === index.shared || (known < capacity && !due)) return
  index.shared = known
  index.sharedAt = Date.now()
  indexes.put(ENTRY_POINTS, bytes.slice())
}
