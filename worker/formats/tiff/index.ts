import type { Format } from '../../contracts/format.ts'
import { parseHeader } from '../metadata/ifd.ts'
import { codedWith } from './blocks.ts'
import { jpegSegmentOf } from './codecs.ts'
import { decodeTiff } from './decode.ts'
import { describeTiff } from './describe.ts'
import type { TiffLayout } from './image.ts'
import { inspectTiff } from './inspect.ts'
import { jpegShortcut } from './jpeg-shortcut.ts'
import { locateSegments } from './locate.ts'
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
  inspect: inspectTiff,
  codedWith: ({ layout }, level, box) => codedWith(layout.images[level], box),

  async asJpeg(master, request) {
    const image = master.description.layout.images[request.level]
    const { planar, photometric, samples, packing } = image.pixels
    const plain = !planar && JPEG_SAMPLES[photometric] === samples && !packing.channels[0].flip
    if (image.codec !== 'JPEG' || !image.tiled || !plain) return undefined
    const locate = (indexes: number[]) => locateSegments(master, image, indexes)
    return jpegShortcut(master, { ...jpegSegmentOf(image), tile: image.segment, size: image, locate }, request)
  },
}
