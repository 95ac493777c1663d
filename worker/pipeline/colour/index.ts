import type { Master } from '../../formats/format.ts'
import type { Raster } from '../raster.ts'

/** The step that takes a master's samples to sRGB or gray. */
export type Conversion = (input: Raster) => Raster

/** Undefined if the samples can be shown as they are. The caller holds no reservation. */
export async function conversionFor(_master: Master): Promise<Conversion | undefined> {
  return undefined
}
