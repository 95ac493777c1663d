import { constants, deflateSync, inflateSync } from 'node:zlib'
import { encodeJpeg } from '../../../wasm/jpeg/encode.ts'
import { type Band, channelCount } from '../../formats/format.ts'
import { jpegSegmentBands, jpegSegmentBytes } from '../../formats/tiff/jpeg-segment.ts'
import { area, type Rect, type Size } from '../../geometry.ts'
import { cropRows } from './crop.ts'
import { type Layout, tileRowBytes } from './layout.ts'

/** A piece is closed once it has this many bytes. */
export const PIECE_BYTES = 1_500_000

/** No tile is longer than this with its ready copy: JPEG at its finest makes noise larger. */
export const maxTileBytes = (layout: Layout): number =>
  (layout.jpeg ? 2 : 1.01) * tileRowBytes(layout, layout.tile.width)

const segmentOf = ({ colour }: Layout, { width, height }: Size) => ({
  width,
  height,
  ycbcr: true,
  channels: channelCount(colour),
})

/** The most memory that encoding or decoding one tile takes. */
export const tileCodecBytes = (layout: Layout): number =>
  layout.jpeg ? jpegSegmentBytes(segmentOf(layout, layout.tile)) : 3 * maxTileBytes(layout)

/** A JPEG without subsampling, or the rows' differences from those above, deflated. It may overwrite `pixels`. */
export async function encodeTile(layout: Layout, pixels: Uint8Array, size: Size): Promise<Uint8Array> {
  const channels = channelCount(layout.colour)
  if (layout.jpeg) return encodeJpeg(pixels, { ...size, channels, quality: layout.jpeg.quality, subsample: false })
  const stride = size.width * channels
  for (let i = pixels.length - 1; i >= stride; i--) pixels[i] -= pixels[i - stride]
  return deflateSync(pixels, { strategy: constants.Z_RLE })
}

/** The tile exactly as a request for it would have it encoded, if the layout has such copies. */
export const encodeReadyTile = ({ jpeg, colour }: Layout, pixels: Uint8Array, size: Size) =>
  jpeg && encodeJpeg(pixels, { ...size, channels: channelCount(colour), quality: jpeg.readyQuality })

/** The rows of `window`, which is in the tile's own pixels. */
export function decodeTile(
  layout: Layout,
  bytes: Uint8Array,
  size: Size,
  window: Rect,
): AsyncIterable<Band> | Iterable<Band> {
  if (layout.jpeg) return jpegSegmentBands(bytes, segmentOf(layout, size), window)
  const channels = channelCount(layout.colour)
  const stride = size.width * channels
  const length = area(size) * channels
  const pixels = inflateSync(bytes, { maxOutputLength: length, chunkSize: length + 64 })
  for (let i = stride; i < (window.y + window.height) * stride; i++) pixels[i] += pixels[i - stride]
  return [cropRows(pixels, { stride, channels }, window, pixels)]
}
