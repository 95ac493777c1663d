// Reads the images of one page, and keeps those that can serve as its levels.
import type { Level } from '../../contracts/format.ts'
import { CorruptImageError, UnsupportedImageError } from '../../errors.ts'
import { area, sameSize } from '../../geometry.ts'
import type { Logger } from '../../runtime/log.ts'
import { MAX_PASS_PIXELS } from '../shared/limits.ts'
import { checkTables } from './checks.ts'
import { type TiffFields, type TiffFile, valueRanges } from './file.ts'
import { IMAGE_VALUES, type Image, readImage } from './image.ts'
import { readOldJpeg } from './old-jpeg.ts'
import { halvingScale, type Outline } from './pages.ts'
import { ycbcrMatrix } from './pixels.ts'
import { isDirect } from './range.ts'
import { LOSSY_JPEG_2000, OLD_JPEG, Photometric, Tag } from './tags.ts'

/** A pyramid whose smallest level, or whose tiles, are larger than this does not answer every request quickly. */
const QUICK_PIXELS = 2048 ** 2

/** Levels of this many bits or fewer were thresholded or subsampled, and have lost thin strokes. */
const MAX_BITONAL_BITS = 2

export const isDeep = (image: Image) => image.pixels.bits > 8 && isDirect(image)

/** libvips stores YCbCr under this compression and calls it RGB. Bio-Formats stores RGB, but in JP2's boxes. */
async function isLibvipsYcbcr(file: TiffFile, fields: TiffFields, { pixels }: Image): Promise<boolean> {
  const rgb = pixels.photometric === Photometric.rgb && pixels.samples === 3 && !pixels.planar
  if (!rgb || fields.number(Tag.compression) !== LOSSY_JPEG_2000) return false
  const [offset = 0] = await file.firstNumbers(fields.directory, [Tag.tileOffsets, Tag.stripOffsets], 1)
  return (await file.bytesAt(offset, 1))[0] === 0xff
}

export async function imageOf(file: TiffFile, fields: TiffFields): Promise<Image> {
  const oldJpeg = fields.number(Tag.compression) === OLD_JPEG ? await readOldJpeg(file, fields) : undefined
  const image = readImage(fields, file.header, oldJpeg)
  if (!(await isLibvipsYcbcr(file, fields, image))) return image
  return { ...image, pixels: { ...image.pixels, matrix: ycbcrMatrix(fields, 8) } }
}

/** A level or a mask. Undefined if it cannot be read, as the page may do without it. */
async function companionAt(file: TiffFile, { offset, role }: Outline, log: Logger): Promise<Image | undefined> {
  const directory = await file.directory(offset)
  const peek = await file.load(valueRanges(directory, IMAGE_VALUES))
  try {
    const image = await imageOf(file, file.fields(directory, peek, IMAGE_VALUES))
    await checkTables(file, directory, image)
    return image
  } catch (error) {
    if (!(error instanceof CorruptImageError || error instanceof UnsupportedImageError)) throw error
    log.warn(`A ${role === 'mask' ? role : 'reduced image'} of a TIFF file is ignored. ${error.message}`)
    return undefined
  }
}

/** The full image, and the reduced ones that can stand in for it, each with its mask. */
export async function readLevels(file: TiffFile, full: Image, reduced: Outline[], companions: Outline[], log: Logger) {
  async function masked(image: Image): Promise<Image> {
    const outline = companions.find((one) => one.role === 'mask' && sameSize(one, image))
    const mask = outline && (await companionAt(file, outline, log))
    return mask?.pixels.packing.channels.length === 1 ? { ...image, mask } : image
  }
  const kind = (image: Image) => `${image.pixels.model} ${image.pixels.kind} ${image.pixels.packing.channels.length}`
  const first = await masked(full)
  const images = [first]
  for (const outline of reduced) {
    const found = await companionAt(file, outline, log)
    if (!found || kind(found) !== kind(full) || (isDeep(full) && !isDirect(found))) continue
    // Past this size no request could read the full image, so a faint level is better than none.
    if (found.pixels.bits <= MAX_BITONAL_BITS && area(full) <= MAX_PASS_PIXELS) continue
    const image = first.mask ? await masked(found) : found
    if (!first.mask || image.mask) images.push(image)
  }
  return images
}

export function levelOf(image: Image, full: Image): Level {
  const { width, height, tiled, segment } = image
  const scale = halvingScale(full, image) ?? (width > height ? full.width / width : full.height / height)
  return { width, height, scale, ...(tiled && { tile: segment }) }
}

export function isQuick(images: readonly Image[]): boolean {
  const quickLevel = (image: Image) => area(image.tiled ? image.segment : image) <= QUICK_PIXELS
  return images[0].tiled && images.every(quickLevel) && area(images[images.length - 1]) <= QUICK_PIXELS
}
