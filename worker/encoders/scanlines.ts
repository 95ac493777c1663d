import { constants, deflateRawSync } from 'node:zlib'
import { pngFilters } from '../../wasm/png-filter.ts'
import { withKernel } from '../raster/bands.ts'
import type { Raster } from '../raster/raster.ts'
import { packBits, rowsPerStrip, strips } from './strips.ts'

const STRIP_BYTES = 256 * 1024
const ZLIB_STATE_BYTES = 400_000
const ZLIB_HEADER = [0x78, 0x01]

/** The most memory that `deflatedScanlines` holds: a strip, filtered, deflated, joined and framed. */
export const scanlineBytes = (raster: Raster): number =>
  6 * rowsPerStrip(raster, STRIP_BYTES) * (raster.width * raster.channels + 1) + ZLIB_STATE_BYTES

/**
 * The raster as one zlib stream of filtered rows: PNG's image data, which PDF also reads.
 * Each strip is deflated alone and ends on a byte, so no compressor lives from one strip to the next.
 */
export function deflatedScanlines(raster: Raster, bilevel: boolean): AsyncIterable<Uint8Array> {
  return withKernel(pngFilters, raster.bands(), async function* (kernel, bands) {
    const rowBytes = raster.width * raster.channels
    const stripRows = rowsPerStrip(raster, STRIP_BYTES)
    kernel.reset()
    const above = kernel.allocate((stripRows + 1) * rowBytes)
    const filtered = kernel.allocate(stripRows * (rowBytes + 1))
    const rowAbove = kernel.bytes(above, rowBytes).fill(0)
    let checksum = 1
    yield Uint8Array.from(ZLIB_HEADER)
    let rowsLeft = raster.height
    for await (const strip of strips(
      { ...raster, bands: () => bands },
      kernel.bytes(above + rowBytes, stripRows * rowBytes),
    )) {
      let lines = kernel.bytes(filtered, strip.rows * (rowBytes + 1))
      if (bilevel) {
        const packed = packBits(strip, raster.width, 1)
        lines = lines.subarray(0, packed.length)
        lines.set(packed)
      } else {
        kernel.exports.filterRows(above + rowBytes, filtered, rowBytes, strip.rows, raster.channels)
        rowAbove.set(strip.data.subarray(-rowBytes))
      }
      checksum = kernel.exports.adler32(checksum, filtered, lines.length)
      rowsLeft -= strip.rows
      yield deflateRawSync(lines, {
        strategy: bilevel ? constants.Z_DEFAULT_STRATEGY : constants.Z_RLE,
        finishFlush: rowsLeft ? constants.Z_SYNC_FLUSH : constants.Z_FINISH,
      })
    }
    yield Uint8Array.of(checksum >>> 24, checksum >>> 16, checksum >>> 8, checksum)
  })
}
