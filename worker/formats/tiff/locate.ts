// The tables of where segments are can take megabytes, so they are read in blocks, as tiles ask for them.

import { dataViewOf } from '../../bytes.ts'
import type { ByteRange } from '../../contracts/file.ts'
import type { Input } from '../../contracts/format.ts'
import { MB } from '../../runtime/budget.ts'
import { MemoryCache } from '../../runtime/memory-cache.ts'
import { numberAt, TYPE_BYTES } from '../metadata/ifd.ts'
import { type Image, segmentCount, type Table } from './image.ts'

const BLOCK_ENTRIES = 512

const blocks = new MemoryCache<DataView>('TIFF tile tables', 2 * MB)

/** Reads, in at most one round trip, what it takes to look these indexes up in either table. */
async function tablesAt({ reader, scope }: Input, image: Image, indexes: number[]) {
  const { offsets, byteCounts, littleEndian } = image
  const count = segmentCount(image)
  const found = new Map<number, DataView>()
  const missing: (ByteRange & { key: string; place: number })[] = []
  const wanted = new Set(indexes.map((index) => index - (index % BLOCK_ENTRIES)))
  const place = (table: Table, first: number) => 2 * first + (table === offsets ? 0 : 1)
  for (const table of [offsets, byteCounts]) {
    if (!table || 'values' in table) continue
    for (const first of wanted) {
      const offset = table.offset + first * TYPE_BYTES[table.type]
      const length = Math.min(BLOCK_ENTRIES, count - first) * TYPE_BYTES[table.type]
      const key = `${reader.key} ${offset} ${length}`
      const block = scope.cache.read && blocks.get(key)
      if (block) found.set(place(table, first), block)
      else missing.push({ offset, length, key, place: place(table, first) })
    }
  }
  if (missing.length > 0)
    for (const [i, bytes] of (await reader.readRanges(missing)).entries()) {
      const block = dataViewOf(new Uint8Array(bytes))
      if (scope.cache.write) blocks.set(missing[i].key, block, bytes.length + 200)
      found.set(missing[i].place, block)
    }

  return (table: Table, index: number) => {
    if ('values' in table) return table.values[index]
    const within = index % BLOCK_ENTRIES
    const block = found.get(place(table, index - within)) as DataView
    return numberAt(block, within * TYPE_BYTES[table.type], table.type, littleEndian)
  }
}

/**
 * Where the segments with these indexes are, cut to the file. One that was never written has offset 0 and length 0.
 * It takes at most one round trip, or two if a byte count is missing.
 */
export async function locateSegments(input: Input, image: Image, indexes: number[]): Promise<ByteRange[]> {
  const { offsets, byteCounts, codec } = image
  const { size } = input.reader
  const count = segmentCount(image)
  const entry = await tablesAt(input, image, indexes)
  const stated = indexes.map((index) => ({
    offset: entry(offsets, index),
    length: byteCounts ? entry(byteCounts, index) : 0,
  }))
  const following = indexes.flatMap((index, i) =>
    stated[i].offset && !stated[i].length && index + 1 < count ? index + 1 : [],
  )
  const nextEntry = following.length > 0 && codec !== 'none' && (await tablesAt(input, image, following))
  return stated.map(({ offset, length }, i) => {
    if (offset === 0) return { offset, length }
    // The byte count of a lone uncompressed strip is often wrong, and is not needed.
    const counted = length > 0 && (count > 1 || codec !== 'none')
    const next = !length && nextEntry && indexes[i] + 1 < count ? nextEntry(offsets, indexes[i] + 1) : 0
    const end = counted ? offset + length : next > offset ? next : size
    return offset > 0 && offset < size ? { offset, length: Math.min(end, size) - offset } : { offset: size, length: 0 }
  })
}
