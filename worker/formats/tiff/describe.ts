import type { ByteRange } from '../../contracts/file.ts'
import type { Description, Input, Level } from '../../contracts/format.ts'
import { CorruptImageError, HttpError } from '../../errors.ts'
import { area } from '../../geometry.ts'
import { budget, MB } from '../../runtime/budget.ts'
import type { Logger } from '../../runtime/log.ts'
import { MemoryCache } from '../../runtime/memory-cache.ts'
import { HEAD_BYTES } from '../../storage/reader.ts'
import { MAX_FIELD_BYTES } from '../metadata/exif.ts'
import { type Directory, parseHeader } from '../metadata/ifd.ts'
import { MAX_METADATA_BYTES, readMetadata } from '../metadata/index.ts'
import { BASELINE } from '../metadata/tag-names.ts'
import { checkPage, checkSize, MAX_ICC_BYTES, MAX_PASS_PIXELS } from '../shared/limits.ts'
import { TiffFile, valueRanges } from './file.ts'
import { IMAGE_VALUES, type Image, readImage, type TiffLayout } from './image.ts'
import { groupPages, halvingScale, levelsOf, type Page } from './pages.ts'
import { Tag } from './tags.ts'
import { firstWindow, subdirectoryRanges, walkChain, walkSubdirectories } from './walk.ts'

const EXIF_WINDOW = 16 << 10
const MAX_LEVELS = 32
/** A pyramid whose smallest level, or whose tiles, are larger than this does not answer every request quickly. */
const QUICK_PIXELS = 2048 ** 2

const PAGE_VALUES: ReadonlyMap<number, number> = new Map([
  ...[...BASELINE.tags.keys()].map((tag) => [tag, MAX_FIELD_BYTES] as const),
  ...IMAGE_VALUES,
  [Tag.icc, MAX_ICC_BYTES],
  [Tag.xmp, MAX_METADATA_BYTES],
  [Tag.iptc, MAX_METADATA_BYTES],
  [Tag.photoshop, MAX_METADATA_BYTES],
])

/** So that each page of a long document does not walk the whole list again. */
const pageLists = new MemoryCache<readonly Page[]>('TIFF page lists', 2 * MB)

/** Everything of a page's first directory that describing it takes. */
function pageRanges(file: TiffFile, directory: Directory): ByteRange[] {
  const exif = [Tag.exif, Tag.gps].flatMap((tag) => file.inline(directory, tag) ?? [])
  const around = exif.map((offset) => ({ offset: Math.max(0, offset - EXIF_WINDOW), length: 3 * EXIF_WINDOW }))
  return [...valueRanges(directory, PAGE_VALUES), ...around]
}

async function listPages(file: TiffFile, { reader, page, scope }: Input): Promise<readonly Page[]> {
  const known = scope.cache.read && pageLists.get(reader.key)
  if (known) return known
  const first = await file.directory(file.header.firstDirectory, () => [firstWindow(file)])
  const alongside = page === 1 ? [...pageRanges(file, first), ...(await subdirectoryRanges(file, first))] : []
  const outlines = await walkChain(file, first, alongside, scope.log)
  await file.load(alongside)
  const pages = groupPages(outlines)
  if (pages.length === 0) throw new CorruptImageError('none of its TIFF directories holds an image')
  if (pages.length > 1 && scope.cache.write) pageLists.set(reader.key, pages, 180 * outlines.length)
  return pages
}

/** Reduced images that cannot stand in for the full one are passed over. */
async function readReductions(file: TiffFile, directories: Directory[], full: Image, log: Logger): Promise<Image[]> {
  const images: Image[] = []
  const kind = ({ pixels }: Image) => `${pixels.model} ${pixels.packing.channels.length}`
  for (const directory of directories) {
    const peek = await file.load(valueRanges(directory, IMAGE_VALUES))
    try {
      const image = readImage(file.fields(directory, peek, IMAGE_VALUES), file.header)
      if (kind(image) === kind(full)) images.push(image)
    } catch (error) {
      if (!(error instanceof HttpError)) throw error
      log.warn(`A reduced image of a TIFF file is ignored. ${error.message}`)
    }
  }
  return images
}

function levelOf(image: Image, full: Image): Level {
  const { width, height, tiled, segment } = image
  const scale = halvingScale(full, image) ?? (width > height ? full.width / width : full.height / height)
  return { width, height, scale, ...(tiled && { tile: segment }) }
}

function isQuick(images: readonly Image[]): boolean {
  const quickLevel = (image: Image) => area(image.tiled ? image.segment : image) <= QUICK_PIXELS
  return images[0].tiled && images.every(quickLevel) && area(images[images.length - 1]) <= QUICK_PIXELS
}

async function describePage(file: TiffFile, input: Input): Promise<Description<TiffLayout>> {
  const { header } = file
  const { log } = input.scope
  const pages = await listPages(file, input)
  checkPage(input.page, pages.length)
  const page = pages[input.page - 1]
  const below = await walkSubdirectories(file, await file.directory(page.full.offset), log)
  const directories: Directory[] = []
  for (const { offset } of levelsOf({ ...page, companions: [...page.companions, ...below] }).slice(0, MAX_LEVELS))
    directories.push(await file.directory(offset))

  const [directory, ...reduced] = directories
  const peek = await file.load(pageRanges(file, directory))
  const fields = file.fields(directory, peek, PAGE_VALUES)
  const full = readImage(fields, header)
  const icc = fields.bytes(Tag.icc)
  if (!icc && directory.entries.has(Tag.icc))
    log.warn('The ICC profile of a TIFF file is ignored: it is cut short or too large')
  const colour = {
    model: full.pixels.model,
    alpha: full.pixels.alpha !== 'none',
    ...(icc && { icc: new Uint8Array(icc) }),
  }
  const embedded = readMetadata({
    exif: { header, directory, peek },
    iptc: fields.bytes(Tag.iptc) ?? fields.bytes(Tag.photoshop),
    xmp: fields.bytes(Tag.xmp),
  })
  const images = [full, ...(await readReductions(file, reduced, full, log))]
  checkSize(images[images.length - 1], 'a TIFF without a pyramid', MAX_PASS_PIXELS)
  return {
    format: 'tiff',
    width: full.width,
    height: full.height,
    pageCount: pages.length,
    levels: images.map((image) => levelOf(image, full)),
    access: isQuick(images) ? 'random' : 'sequential',
    colour,
    ...embedded,
    layout: { big: header.big, images },
  }
}

export async function describeTiff(input: Input): Promise<Description<TiffLayout>> {
  const { reader, scope } = input
  const head = await reader.read(0, Math.min(HEAD_BYTES, reader.size))
  const header = parseHeader(head, reader.size)
  if (!header) throw new CorruptImageError('its TIFF header is cut short')
  const room = Math.min(Math.max(Math.ceil(reader.size / 16), 4 * MB), 16 * MB)
  // What is kept, and one more load: the tail, a profile and metadata.
  const bytes = Math.min(2 * room + MAX_ICC_BYTES + 3 * MAX_METADATA_BYTES, 8 * reader.size + MB)
  return budget.spend(bytes, scope.signal, () => describePage(new TiffFile(reader, header, head, room), input))
}
