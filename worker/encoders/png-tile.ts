// @jsquash/png deflates a tile in about half of zlib's time, but takes only RGBA, which would make a tile with fewer
// channels a quarter larger and give it an alpha that it does not have. So it is shown each row as a shorter one of
// RGBA, altered so that its Sub filter gives what the true pixels' would. Its image data then suits the true header.
import { encodePng, pngEncoderBytes, pngEncoders } from '../../wasm/codecs/png-encoder.ts'
import { pngFilters } from '../../wasm/png-filter.ts'
import { holding, type Pixels, rasterOf, sampleCount } from '../raster/bands.ts'
import type { Raster } from '../raster/raster.ts'
import { free } from '../runtime/buffers.ts'
import { roomBeside } from './limits.ts'
import { deflatedScanlines, scanlineBytes } from './scanlines.ts'

/** A tile of 512 pixels with alpha. */
const MAX_SAMPLES = 4 * 512 * 512
/** After the signature and IHDR. */
const FIRST_CHUNK = 33
/** In the first byte of a deflate block (RFC 1951 section 3.2.3). Both are zero in one that is stored. */
const BLOCK_TYPE = 0b110

/** The most memory that `quickScanlines` holds. */
export const quickTileBytes = (raster: Raster): number =>
  4 * sampleCount(raster) + pngEncoderBytes(sampleCount(raster)) + scanlineBytes(raster)

export const isQuickTile = (raster: Raster): boolean =>
  sampleCount(raster) <= MAX_SAMPLES &&
  (raster.width * raster.channels) % 4 === 0 &&
  quickTileBytes(raster) <= roomBeside(raster)

const encodeAsRgba = ({ width, height, channels, data }: Pixels) =>
  pngFilters.use((kernel) => {
    kernel.reset()
    const [source, target] = [kernel.allocate(data.length), kernel.allocate(data.length)]
    kernel.bytes(source, data.length).set(data)
    kernel.exports.restep(source, target, width * channels, height, channels)
    return pngEncoders.use((codec) =>
      encodePng(codec, kernel.bytes(target, data.length), (width * channels) / 4, height),
    )
  })

/** Like `deflatedScanlines`, in less time and more bytes. */
export const quickScanlines = (raster: Raster): AsyncIterable<Uint8Array> =>
  holding(raster, async function* (pixels) {
    const file = await encodeAsRgba(pixels)
    const data = file.subarray(FIRST_CHUNK + 8).subarray(0, new DataView(file.buffer).getUint32(FIRST_CHUNK))
    if (data[2] & BLOCK_TYPE) return yield data
    // Rows that do not compress are stored with no filter, and so are not the true ones.
    free(file)
    yield* deflatedScanlines(rasterOf(pixels), false)
  })
