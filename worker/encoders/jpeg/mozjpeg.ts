// MozJPEG's files are smaller than the kernel's and take far longer, so by default it writes only files to keep.
import { encodeWithMozjpeg, mozjpegBytes } from '../../../wasm/codecs/mozjpeg-encoder.ts'
import { area } from '../../geometry.ts'
import { asRgba, holding } from '../../raster/bands.ts'
import type { Raster } from '../../raster/raster.ts'
import { MB } from '../../runtime/budget.ts'
import type { Encoding } from '../encoder.ts'
import { roomBeside } from '../limits.ts'
import type { JpegOptions } from './encode.ts'
import { embeddedBytes, withEmbedded } from './write-headers.ts'

/** MozJPEG holds the whole picture several times over: this is about 1.2 megapixels. */
const MAX_BYTES = 48 * MB
/** For the step that makes RGBA. */
const STEP_BYTES = 1 * MB

type MozjpegOptions = Omit<JpegOptions, 'subsample'>

/** MozJPEG's encoding of a raster, if it fits in memory. */
export function mozjpegEncoding(
  raster: Raster,
  options: MozjpegOptions,
  { progressive }: { progressive: boolean },
): Encoding | undefined {
  const bytes = STEP_BYTES + 6 * area(options) + mozjpegBytes(options.width, options.height) + embeddedBytes(options)
  if (bytes > Math.min(MAX_BYTES, roomBeside(raster))) return undefined
  return {
    bytes,
    chunks: () =>
      holding(asRgba(raster), async function* ({ data }) {
        yield withEmbedded(await encodeWithMozjpeg(data, options, progressive), options)
      }),
  }
}
