import type { Format } from '../../contracts/format.ts'
import { CorruptImageError } from '../../errors.ts'
import { parseHeader } from '../metadata/ifd.ts'
import { codedWith } from './blocks.ts'
import { jpegSegmentOf } from './codecs.ts'
import { decodeTiff } from './decode.ts'
import { describeTiff, tiffPageSizes } from './describe.ts'
import type { TiffLayout } from './image.ts'
import { inspectTiff } from './inspect.ts'
import { jpegShortcut } from './jpeg-shortcut.ts'
import { locateSegments } from './locate.ts'
import { isDirect, measureSamples } from './range.ts'
import { Photometric } from './tags.ts'

/** The photometric interpretations that a plain JPEG file can carry, and their samples. */
const JPEG_SAMPLES: Readonly<Record<number, number>> = {
  [Photometric.minIsBlack]: 1,
  [Photometric.rgb]: 3,
  [Photometric.ycbcr]: 3,
}

export const tiff: Format<TiffLayout> = {
  name: 'tiff',
  sniff: (head) => parseHeader(head) !== undefined,
  describe: describeTiff,
  decode: decodeTiff,
  pageSizes: tiffPageSizes,
  inspect: inspectTiff,
  codedWith: ({ layout }, level, box) => codedWith(layout.images[level], box),

  async measure(master) {
    const { deep, layout } = master.description
    return deep || layout.images.every(isDirect) ? measureSamples(master, layout.images) : undefined
  },

  async asJpeg(master, request) {
    const image = master.description.layout.images[request.level]
    const { planar, photometric, samples, packing } = image.pixels
    const plain = !planar && JPEG_SAMPLES[photometric] === samples && !packing.channels[0].flip
    if (image.codec !== 'JPEG' || image.oldJpeg || !image.tiled || !plain) return undefined
    const locate = (indexes: number[]) => locateSegments(master, image, indexes)
    const grid = { ...jpegSegmentOf(image), tile: image.segment, size: image, locate }
    // Decoding judges whether damage may be patched.
    return jpegShortcut(master, grid, request).catch((error) => {
      if (!(error instanceof CorruptImageError)) throw error
      return undefined
    })
  },
}
