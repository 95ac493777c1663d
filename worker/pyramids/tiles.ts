import { constants, deflateSync, inflateSync } from 'node:zlib'
import { type Band, channelCount } from '../contracts/format.ts'
import { encodeJpeg } from '../encoders/jpeg/encode.ts'
import { jpegSegmentBands, jpegSegmentBytes } from '../formats/tiff/jpeg-segment.ts'
import { area, type Rect, type Size } from '../geometry.ts'
import { free } from '../runtime/buffers.ts'
import { cropRows } from './crop.ts'
import { type PyramidShape, tileRowBytes } from './shape.ts'

/** A group is closed once it has this many bytes. */
export const GROUP_BYTES = 1_500_000

/** No tile is longer than this with its ready copy: JPEG at its finest makes noise larger. */
export const maxTileBytes = (shape: PyramidShape): number =>
  (shape.jpeg ? 2 : 1.01) * tileRowBytes(shape, shape.tile.width)

const segmentOf = ({ colour }: PyramidShape, { width, height }: Size) => ({
  width,
  height,
  ycbcr: true,
  channels: channelCount(colour),
})

/** The most memory that encoding or decoding one tile takes. */
export const tileCodecBytes = (shape: PyramidShape): number =>
  shape.jpeg ? jpegSegmentBytes(segmentOf(shape, shape.tile)) : 3 * maxTileBytes(shape)

/** A JPEG without subsampling, or the rows' differences from those above, deflated. It may overwrite `pixels`. */
export async function encodeTile(shape: PyramidShape, pixels: Uint8Array, size: Size): Promise<Uint8Array> {
  const channels = channelCount(shape.colour)
  if (shape.jpeg) return encodeJpeg(pixels, { ...size, channels, quality: shape.jpeg.quality, subsample: false })
  const stride = size.width * channels
  for (let i = pixels.length - 1; i >= stride; i--) pixels[i] -= pixels[i - stride]
  return deflateSync(pixels, { strategy: constants.Z_RLE })
}

/** The tile exactly as a request for it would have it encoded, if the shape has such copies. */
export const encodeReadyTile = ({ jpeg, colour }: PyramidShape, pixels: Uint8Array, size: Size) =>
  jpeg && encodeJpeg(pixels, { ...size, channels: channelCount(colour), quality: jpeg.readyQuality })

/** The rows of `window`, which is in the tile's own pixels. */
export async function* decodeTile(
  shape: PyramidShape,
  bytes: Uint8Array,
  size: Size,
  window: Rect,
): AsyncGenerator<Band> {
  if (shape.jpeg) return yield* jpegSegmentBands(bytes, segmentOf(shape, size), window)
  const channels = channelCount(shape.colour)
  const stride = size.width * channels
  const length = area(size) * channels
  const pixels = inflateSync(bytes, { maxOutputLength: length, chunkSize: length + 64 })
  try {
    for (let i = stride; i < (window.y + window.height) * stride; i++) pixels[i] += pixels[i - stride]
    yield cropRows(pixels, { stride, channels }, window, pixels)
  } finally {
    free(pixels)
  }
}
