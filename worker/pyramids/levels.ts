import { channelCount, type Master } from '../contracts/format.ts'
import { paced } from '../raster/bands.ts'
import type { Raster } from '../raster/raster.ts'
import { type Axis, partOf } from '../render/axis.ts'
import { conversionFor } from '../render/colour/index.ts'
import { FILTERS } from '../render/filters.ts'
import { decode } from '../render/steps/decode.ts'
import { scale, windowOf } from '../render/steps/scale.ts'
import type { Manifest } from './manifest.ts'
import { ownLevel } from './shape.ts'
import type { PyramidStore } from './store.ts'
import { decodeRuns, runsOf } from './window.ts'

/** The level before, reduced with the filter that a direct rendering would use. */
function fromLevelBefore(
  { scope }: Master,
  store: PyramidStore,
  manifest: Manifest,
  level: number,
  top: number,
): Raster {
  const { levels, colour } = store.shape
  const filter = FILTERS[scope.settings['processor.downscale_filter']]
  const axis = (side: 'width' | 'height'): Axis => ({
    start: 0,
    step: 2,
    length: levels[level][side],
    min: 0,
    max: levels[level - 1][side],
    filter,
  })
  const scaling = {
    x: axis('width'),
    y: partOf(axis('height'), top, levels[level].height - top),
    linear: scope.settings['processor.downscale_linear'],
  }
  const window = windowOf(scaling)
  const runs = runsOf(store, manifest, { level: level - 1, window })
  // The next group is on its way while this one is decoded.
  let ahead: Promise<Uint8Array> | undefined
  const { bytes, bands } = decodeRuns(store, window, runs, (index) => {
    const current = ahead ?? store.readGroup(manifest, runs[index])
    ahead = runs[index + 1] && store.readGroup(manifest, runs[index + 1])
    ahead?.catch(() => {})
    return current
  })
  const readBytes = 2 * runs.reduce((most, { length }) => Math.max(most, length), 0)
  const stored = { width: window.width, height: window.height, channels: channelCount(colour), bands }
  return scale(paced({ ...stored, bytes: bytes + readBytes }, scope), scaling)
}

/**
 * One level of the pyramid from row `top` down: the master's own where it has that level, as JPEG does for three.
 * It needs nothing from an earlier run but what that stored. The caller holds no reservation.
 */
export async function levelRaster(
  master: Master,
  store: PyramidStore,
  manifest: Manifest,
  { level, top }: { level: number; top: number },
): Promise<Raster> {
  const wanted = store.shape.levels[level]
  const own = ownLevel(master.description, wanted)
  if (own < 0) return fromLevelBefore(master, store, manifest, level, top)
  const convert = store.shape.converted ? await conversionFor(master) : undefined
  const raster = await decode(master, {
    level: own,
    window: { x: 0, y: top, width: wanted.width, height: wanted.height - top },
  })
  return convert ? convert(raster) : raster
}
