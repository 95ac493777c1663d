import { channelCount, type Master } from '../contracts/format.ts'
import type { Scope } from '../contracts/scope.ts'
import type { Size } from '../geometry.ts'
import { type Axis, partOf } from '../raster/axis.ts'
import { paced, through } from '../raster/bands.ts'
import { FILTERS } from '../raster/filters.ts'
import type { Raster } from '../raster/raster.ts'
import { scale, windowOf } from '../raster/scale.ts'
import { conversionFor } from '../render/colour/index.ts'
import { levelScale } from '../render/sampling.ts'
import { decode } from '../render/steps/decode.ts'
import { Lease } from '../runtime/buffers.ts'
import { givingWay } from './foreground.ts'
import type { Manifest } from './manifest.ts'
import type { PyramidShape } from './shape.ts'
import type { PyramidStore } from './store.ts'
import { decodeRuns, runsOf, type TileRun } from './window.ts'

type Side = keyof Size

/** The rows of a level from `top` down. */
interface LevelRows {
  readonly level: number
  readonly top: number
}

/** Makes `wanted` from a source that is `stepOf` times as fine, with the filter that a direct rendering would use. */
function reduction({ settings }: Scope, source: Size, wanted: Size, top: number, stepOf: (side: Side) => number) {
  const filter = FILTERS[settings['processor.downscale_filter']]
  const axis = (side: Side): Axis => ({
    start: 0,
    step: stepOf(side),
    length: wanted[side],
    min: 0,
    max: source[side],
    filter,
  })
  const y = partOf(axis('height'), top, wanted.height - top)
  return { x: axis('width'), y, linear: settings['processor.downscale_linear'] }
}

/** The bytes of each run, which last until the next is asked for. That one is on its way meanwhile. */
async function* readAhead(
  store: PyramidStore,
  manifest: Manifest,
  runs: readonly TileRun[],
): AsyncGenerator<Uint8Array> {
  const leases = [new Lease(), new Lease()]
  const read = (index: number) => store.readGroup(manifest, runs[index], leases[index % 2])
  try {
    for (let index = 0, ahead = read(0); index < runs.length; index++) {
      const bytes = await ahead
      if (index + 1 < runs.length) ahead = read(index + 1)
      ahead.catch(() => {})
      yield bytes
      leases[index % 2].release()
    }
  } finally {
    for (const lease of leases) lease.release()
  }
}

function fromLevelBefore(
  { scope }: Master,
  store: PyramidStore,
  manifest: Manifest,
  { level, top }: LevelRows,
): Raster {
  const { levels, colour } = store.shape
  const scaling = reduction(scope, levels[level - 1], levels[level], top, () => 2)
  const window = windowOf(scaling)
  const runs = runsOf(store, manifest, { level: level - 1, window })
  const { bytes, bands } = decodeRuns(store, window, runs, () => readAhead(store, manifest, runs))
  const readBytes = 2 * runs.reduce((most, { length }) => Math.max(most, length), 0)
  const stored = { width: window.width, height: window.height, channels: channelCount(colour), bands }
  return scale(paced({ ...stored, bytes: bytes + readBytes }, scope), scaling)
}

async function fromMaster(
  master: Master,
  shape: PyramidShape,
  own: number,
  { level, top }: LevelRows,
): Promise<Raster> {
  const { description, scope } = master
  const [source, wanted] = [description.levels[own], shape.levels[level]]
  const scaling = reduction(scope, source, wanted, top, (side) => wanted.scale / levelScale(description, source, side))
  const convert = shape.converted && (await conversionFor(master))
  // Gray and RGB are converted where there are fewer pixels, as in a direct rendering.
  const late = ['gray', 'rgb'].includes(description.colour.model) && !scaling.linear
  return through(await decode(master, { level: own, window: windowOf(scaling) }), [
    (raster) => givingWay(raster, scope),
    !late && convert,
    (raster) => scale(raster, scaling),
    late && convert,
  ])
}

/**
 * One level from row `top` down. A master that can only be read from its start is read for the first level alone; any
 * other gives each level that it has, so that stored tiles and direct ones join. It needs nothing from an earlier run
 * but what that stored. The caller holds no reservation.
 */
export async function levelRaster(
  master: Master,
  store: PyramidStore,
  manifest: Manifest,
  rows: LevelRows,
): Promise<Raster> {
  const { levels, access } = master.description
  const wanted = store.shape.levels[rows.level].scale
  const own = levels.findLastIndex((level) => level.scale <= wanted)
  return rows.level === store.shape.first || (access === 'random' && levels[own].scale === wanted)
    ? fromMaster(master, store.shape, own, rows)
    : fromLevelBefore(master, store, manifest, rows)
}
