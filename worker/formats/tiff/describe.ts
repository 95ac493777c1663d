import type { ByteRange } from '../../contracts/file.ts'
import type { Description, Input } from '../../contracts/format.ts'
import { CorruptImageError } from '../../errors.ts'
import { type Size, uprightSize } from '../../geometry.ts'
import { budget, MB } from '../../runtime/budget.ts'
import type { Logger } from '../../runtime/log.ts'
import { MemoryCache } from '../../runtime/memory-cache.ts'
import { HEAD_BYTES } from '../../storage/reader.ts'
import { MAX_FIELD_BYTES } from '../metadata/exif.ts'
import { type Directory, inlineNumber, parseHeader } from '../metadata/ifd.ts'
import { MAX_METADATA_BYTES, readMetadata } from '../metadata/index.ts'
import { BASELINE } from '../metadata/tag-names.ts'
import { checkPage, checkSize, MAX_ICC_BYTES, MAX_PASS_PIXELS } from '../shared/limits.ts'
import { cameraRaw, isCameraRaw } from '../shared/unread.ts'
import { checkFirstSegment, checkTables, endsInZeros } from './checks.ts'
import { TiffFile, valueRanges } from './file.ts'
import { IMAGE_VALUES, type Image, type TiffLayout } from './image.ts'
import { imageOf, isDeep, isQuick, levelOf, readLevels } from './levels.ts'
import { groupPages, levelsOf, type Outline, type TiffPage } from './pages.ts'
import { isD65Lab } from './pixels.ts'
import { chooseTone, statedTone } from './range.ts'
import { Tag } from './tags.ts'
import { firstWindow, subdirectoryRanges, walkChain, walkSubdirectories } from './walk.ts'

const EXIF_WINDOW = 16 << 10
const MAX_LEVELS = 32

const PAGE_VALUES: ReadonlyMap<number, number> = new Map([
  ...[...BASELINE.tags.keys()].map((tag) => [tag, MAX_FIELD_BYTES] as const),
  ...IMAGE_VALUES,
  [Tag.icc, MAX_ICC_BYTES],
  [Tag.xmp, MAX_METADATA_BYTES],
  [Tag.iptc, MAX_METADATA_BYTES],
  [Tag.photoshop, MAX_METADATA_BYTES],
])

/** So that each page of a long document does not walk the whole list again. */
const pageLists = new MemoryCache<readonly TiffPage[]>('TIFF page lists', 2 * MB)

/** Everything of a page's first directory that describing it takes. */
function pageRanges(directory: Directory): ByteRange[] {
  const exif = [Tag.exif, Tag.gps].flatMap((tag) => inlineNumber(directory, tag) ?? [])
  const around = exif.map((offset) => ({ offset: Math.max(0, offset - EXIF_WINDOW), length: 3 * EXIF_WINDOW }))
  return [...valueRanges(directory, PAGE_VALUES), ...around]
}

async function listPages(file: TiffFile, { reader, page, scope }: Input): Promise<readonly TiffPage[]> {
  const known = scope.cache.read && pageLists.get(reader.key)
  if (known) return known
  const first = await file.directory(file.header.firstDirectory, () => [firstWindow(file)])
  const alongside = page === 1 ? [...pageRanges(first), ...(await subdirectoryRanges(file, first))] : []
  const outlines = await walkChain(file, first, alongside, scope.log)
  await file.load(alongside)
  const pages = groupPages(outlines)
  if (pages.length === 0) throw new CorruptImageError('none of its TIFF directories holds an image')
  if (pages.length > 1 && scope.cache.write) pageLists.set(reader.key, pages, 240 * outlines.length)
  return pages
}

/** Why release 0.1.0 may have stored other pixels for this page. Its tone is added later. */
function revisionOf(
  { afterDoubt }: TiffPage,
  [full, ...reduced]: Image[],
  levels: number,
  others: Record<string, boolean>,
) {
  const reasons = {
    pages: afterDoubt,
    levels: reduced.length + 1 < levels,
    mask: full.mask,
    'no data': full.pixels.noData,
    'old-style JPEG': full.oldJpeg,
    fax: full.codec === 'CCITT Group 4' || full.twoDimensionalFax,
    ...others,
  }
  return Object.entries(reasons)
    .flatMap(([reason, holds]) => (holds ? reason : []))
    .join()
}

/** The outlines of a page's levels, largest first, and all that belong to it. */
async function outlinesOf(file: TiffFile, page: TiffPage, log: Logger) {
  const below = await walkSubdirectories(file, await file.directory(page.full.offset), log)
  const companions = [...page.companions, ...below]
  return { levels: levelsOf({ full: page.full, companions }).slice(0, MAX_LEVELS), companions }
}

async function describePage(file: TiffFile, input: Input): Promise<Description<TiffLayout>> {
  const { header } = file
  const { log } = input.scope
  const pages = await listPages(file, input)
  checkPage(input.page, pages.length)
  const page = pages[input.page - 1]
  const { levels, companions } = await outlinesOf(file, page, log)
  const directory = await file.directory(levels[0].offset)
  const peek = await file.load(pageRanges(directory))
  const fields = file.fields(directory, peek, PAGE_VALUES)
  const full = await imageOf(file, fields)
  await checkTables(file, directory, full)
  const icc = fields.bytes(Tag.icc)
  if (!icc && directory.entries.has(Tag.icc))
    log.warn('The ICC profile of a TIFF file is ignored: it is cut short or too large')
  const embedded = readMetadata({
    exif: { header, directory, peek },
    iptc: fields.bytes(Tag.iptc) ?? fields.bytes(Tag.photoshop),
    xmp: fields.bytes(Tag.xmp),
  })
  const images = await readLevels(file, full, levels.slice(1), companions, log)
  checkSize(images[images.length - 1], 'a TIFF without a pyramid', MAX_PASS_PIXELS)
  await checkFirstSegment(file, input, images)
  const quick = isQuick(images)
  const zeroed = !quick && (await endsInZeros(file, directory, full))
  const revision = revisionOf(page, images, levels.length, { zeroed, D65: isD65Lab(fields) })
  const tone = statedTone(fields, full.pixels)
  return {
    format: 'tiff',
    width: full.width,
    height: full.height,
    pageCount: pages.length,
    levels: images.map((image) => levelOf(image, full)),
    access: quick ? 'random' : 'sequential',
    colour: {
      model: full.pixels.model,
      alpha: full.pixels.alpha !== 'none' || images[0].mask !== undefined,
      ...(icc && { icc: new Uint8Array(icc) }),
      ...(isD65Lab(fields) && { white: 'D65' as const }),
    },
    ...(isDeep(full) && { deep: true }),
    ...(tone && { tone }),
    ...(revision && { revision }),
    ...embedded,
    layout: { big: header.big, images },
  }
}

async function withFile<Result>({ reader, scope }: Input, work: (file: TiffFile) => Promise<Result>): Promise<Result> {
  const head = await reader.read(0, Math.min(HEAD_BYTES, reader.size))
  const header = parseHeader(head, reader.size)
  if (!header) throw new CorruptImageError('its TIFF header is cut short')
  if (isCameraRaw(head.subarray(0, 16))) throw cameraRaw()
  const room = Math.min(Math.max(Math.ceil(reader.size / 16), 4 * MB), 16 * MB)
  // What is kept, and one more load: the tail, a profile and metadata.
  const bytes = Math.min(2 * room + MAX_ICC_BYTES + 3 * MAX_METADATA_BYTES, 8 * reader.size + MB)
  return budget.spend(bytes, scope.signal, async () => {
    const file = new TiffFile(reader, header, head, room)
    return work(file).finally(() => file.close())
  })
}

export async function describeTiff(input: Input): Promise<Description<TiffLayout>> {
  const { tone: stated, ...description } = await withFile(input, (file) => describePage(file, input))
  const tone = await chooseTone(input, description.layout.images, stated)
  return { ...description, ...(tone && { tone }) }
}

export const tiffPageSizes = (input: Input): Promise<Size[]> =>
  withFile(input, async (file) => {
    const sizes: Size[] = []
    for (const page of await listPages(file, input)) {
      // Only below a thumbnail can there be a larger image.
      const full = page.full.role === 'reduced' ? (await outlinesOf(file, page, input.scope.log)).levels[0] : page.full
      sizes.push(uprightSize(full, full.orientation ?? (await orientationInXmp(file, full))))
    }
    return sizes
  })

async function orientationInXmp(file: TiffFile, { xmp }: Outline) {
  const readable = xmp && xmp.length <= MAX_METADATA_BYTES
  return readMetadata({ xmp: readable ? await file.bytesAt(xmp.offset, xmp.length) : undefined }).orientation
}
