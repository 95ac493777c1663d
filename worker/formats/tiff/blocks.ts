import type { Rect } from '../../geometry.ts'
import { wholeBlocks } from '../shared/blocks.ts'
import { macroblocksOf } from '../webp/picture.ts'
import type { Image } from './image.ts'

const square = (side: number) => ({ width: side, height: side })

/** The pixels that share a lossy block, or their chrominance, with those of `box`. */
export function codedWith({ codec, segment, pixels, jpegSubsampling = 2 }: Image, box: Rect): Rect {
  // A wavelet spreads a pixel over all of its codestream.
  if (codec === 'JPEG 2000') return wholeBlocks(box, segment, 0)
  if (codec === 'WebP') return macroblocksOf(box)
  // Only a segment's own header says whether its colours are subsampled, and files that declare none may have it.
  if (codec === 'JPEG' && pixels.samples > 1 && !pixels.planar)
    return wholeBlocks(box, square(8 * jpegSubsampling), 1, segment)
  if (codec === 'JPEG') return wholeBlocks(box, square(8), 0, segment)
  const [width, height] = pixels.subsampling ?? [1, 1]
  return wholeBlocks(box, { width, height }, 0, segment)
}
