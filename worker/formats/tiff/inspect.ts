import type { Description, Inspection } from '../../contracts/format.ts'
import { area } from '../../geometry.ts'
import { adviceForFlat, PYRAMID_COMMAND } from '../shared/advice.ts'
import { segmentCount, type TiffLayout } from './image.ts'

const SMALL_LEVEL_PIXELS = 1024 ** 2

function adviceFor(description: Description<TiffLayout>): string[] {
  const { levels, layout } = description
  const [{ tiled, segment, codec, pixels }] = layout.images
  if (!tiled) return adviceForFlat(description, 'It is stored in strips, so a tile costs whole rows')
  const advice: string[] = []
  const gaps = levels.some(({ scale }, i) => i > 0 && scale > 4.1 * levels[i - 1].scale)
  if (gaps || area(levels[levels.length - 1]) > 4 * SMALL_LEVEL_PIXELS)
    advice.push(`Levels are missing, so small views decode many pixels. ${PYRAMID_COMMAND}`)
  if (area(description) <= SMALL_LEVEL_PIXELS) return advice
  if (area(segment) < 256 ** 2 || area(segment) > 1024 ** 2)
    advice.push(`Its tiles are ${segment.width}x${segment.height}; tiles of 512x512 match what viewers ask for.`)
  if (codec === 'WebP') advice.push('WebP tiles are slow to decode; JPEG tiles can be sent as they are.')
  if (pixels.planar) advice.push('Each channel is stored apart, so a tile takes several reads; interleave them.')
  return advice
}

export function inspectTiff(description: Description<TiffLayout>): Inspection {
  const { big, images } = description.layout
  const [image] = images
  const { tiled, segment, pixels } = image
  return {
    facts: {
      container: big ? 'BigTIFF' : 'TIFF',
      'byte order': image.littleEndian ? 'little-endian' : 'big-endian',
      compression: image.oldJpeg ? 'old-style JPEG' : image.codec,
      predictor: image.predictor,
      [tiled ? 'tiles' : 'strips']: `${segmentCount(image)} of ${segment.width}x${segment.height}`,
      samples: `${pixels.samples} of ${pixels.bits} bits${pixels.kind === 'unsigned' ? '' : `, ${pixels.kind}`}`,
      planar: pixels.planar,
      alpha: image.mask ? 'mask' : pixels.alpha,
    },
    advice: adviceFor(description),
  }
}
