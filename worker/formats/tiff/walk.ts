// Follows the links between directories in as few round trips as their usual places allow.

import type { ByteRange } from '../../contracts/file.ts'
import { CorruptImageError, UnsupportedImageError } from '../../errors.ts'
import type { Logger } from '../../runtime/log.ts'
import type { Directory } from '../metadata/ifd.ts'
import { MAX_PAGES } from '../shared/limits.ts'
import type { TiffFile } from './file.ts'
import { type Outline, outlineOf } from './pages.ts'
import { Tag } from './tags.ts'

const MAX_SUBDIRECTORIES = 64
const LEAST_WINDOW = 32 << 10
const MOST_WINDOW = 1 << 20
/** A level has about a quarter of the bytes of the one before; well-compressed ones have more. */
const TAIL_SHARE = 0.45
const NEAR_BYTES = 256 << 10

const windowOf = (bytes: number) => Math.ceil(Math.min(Math.max(bytes, LEAST_WINDOW), MOST_WINDOW))

/** Offset tables follow a directory, and grow with the file. */
export const firstWindow = ({ header }: TiffFile): ByteRange => ({
  offset: header.firstDirectory,
  length: windowOf(2 * LEAST_WINDOW + header.size / 512),
})

/** The values of one directory take no more room than those of the one before it. */
const windowAfter = ({ entries }: Directory) =>
  windowOf([...entries.values()].reduce((sum, { length }) => sum + length, 4096))

function readAhead(file: TiffFile, previous: Directory, hops: number): ByteRange[] {
  const offset = previous.next
  const rest = file.header.size - offset
  const window = { offset, length: windowAfter(previous) }
  if (rest <= Math.max(NEAR_BYTES, 2 * window.length)) return [{ offset, length: rest }]
  // Whether a pyramid's directories go before or after their tiles, all after the next are in the file's tail.
  const tail = Math.ceil(rest * TAIL_SHARE)
  const shrinking = previous.entries.has(Tag.tileWidth) && rest < file.header.size / 2 && hops < 4
  if (file.isFar && shrinking && tail <= 0.75 * file.room)
    return [window, { offset: offset + rest - tail, length: tail }]
  // Small pages come many to a read, and larger ones too once reads run short.
  const gap = offset - previous.offset
  const near = gap > 0 && gap < (file.roundTrips < 200 ? NEAR_BYTES : file.room / 4)
  return near && hops > 1 ? [{ offset, length: Math.floor(file.room / 2) }] : [window]
}

async function subdirectoryOffsets(file: TiffFile, directory: Directory): Promise<number[]> {
  const entry = directory.entries.get(Tag.subDirectories)
  if (!entry) return []
  if (entry.count > MAX_SUBDIRECTORIES) throw new CorruptImageError(`a TIFF directory claims ${entry.count} SubIFDs`)
  return (await file.firstNumbers(directory, [Tag.subDirectories], entry.count)).filter((offset) => offset > 0)
}

/** What to read in order to have the SubIFDs of `directory`, and their values, at hand. */
export async function subdirectoryRanges(file: TiffFile, directory: Directory): Promise<ByteRange[]> {
  const offsets = await subdirectoryOffsets(file, directory)
  const length = Math.min(windowAfter(directory), Math.floor(file.room / 2 / offsets.length))
  return offsets.map((offset) => ({ offset, length }))
}

/** A directory that cannot be read ends its list: what came before it is still right. */
async function unlessDamaged(reading: Promise<Directory>, log: Logger): Promise<Directory | undefined> {
  try {
    return await reading
  } catch (error) {
    if (!(error instanceof CorruptImageError)) throw error
    log.warn(`Part of a TIFF file is ignored. ${error.message}`)
    return undefined
  }
}

/** The images of the main list. The ranges in `alongside` are read with the first directory that takes a read. */
export async function walkChain(file: TiffFile, first: Directory, alongside: ByteRange[], log: Logger) {
  const outlines: Outline[] = []
  const seen = new Set<number>()
  for (let directory: Directory | undefined = first; directory; ) {
    const current: Directory = directory
    const outline = outlineOf(current)
    if (outline) outlines.push(outline)
    seen.add(current.offset)
    // A link back to an earlier directory leads to nothing new.
    if (current.next === 0 || seen.has(current.next)) break
    if (seen.size >= MAX_PAGES) throw new UnsupportedImageError(`it has over ${MAX_PAGES} TIFF directories`)
    const ahead = () => [...alongside.splice(0), ...readAhead(file, current, seen.size)]
    directory = await unlessDamaged(file.directory(current.next, ahead), log)
  }
  return outlines
}

/** The images below `parent`, whether it lists them all or they link to each other. Their own SubIFDs are not read. */
export async function walkSubdirectories(file: TiffFile, parent: Directory, log: Logger): Promise<Outline[]> {
  const ranges = await subdirectoryRanges(file, parent)
  const offsets = new Set(ranges.map(({ offset }) => offset))
  const outlines: Outline[] = []
  for (const offset of offsets) {
    if (offset === parent.offset) continue
    const directory = await unlessDamaged(
      file.directory(offset, () => ranges),
      log,
    )
    const outline = directory && outlineOf(directory)
    if (outline) outlines.push(outline)
    if (directory?.next && offsets.size < MAX_SUBDIRECTORIES) offsets.add(directory.next)
  }
  return outlines
}
