import type { Band, Master } from '../contracts/format.ts'
import { strips } from '../encoders/strips.ts'
import { area } from '../geometry.ts'
import type { Raster } from '../raster/raster.ts'
import { budget } from '../runtime/budget.ts'
import { free, Lease } from '../runtime/buffers.ts'
import { cropRows } from './crop.ts'
import { giveWay } from './foreground.ts'
import { levelRaster } from './levels.ts'
import { groupBytes, type Manifest, type TileGroup } from './manifest.ts'
import { passCost } from './need.ts'
import { type PyramidShape, tileRowBytes, tileRowsOf } from './shape.ts'
import type { PyramidStore } from './store.ts'
import { encodeReadyTile, encodeTile, GROUP_BYTES, maxTileBytes, tileCodecBytes } from './tiles.ts'

/** A run shares its request's 1,000 subrequests with the request itself and with the reads of the master. */
const MAX_SUBREQUESTS = 300
const WRITES_AT_ONCE = 2

/** Is told of work that was done, counted in pixels, and says whether more may be. */
export type GoOn = (pixels: number) => boolean

/** The tiles of one row, in the groups that are stored together. */
async function* groupsOf(shape: PyramidShape, { width, channels }: Raster, strip: Band, scratch: Uint8Array) {
  const empty = () => ({ fine: [] as Uint8Array[], ready: [] as Uint8Array[] })
  let tiles = empty()
  let length = 0
  for (let x = 0; x < width; x += shape.tile.width) {
    const size = { width: Math.min(shape.tile.width, width - x), height: strip.rows }
    const { data } = cropRows(strip.data, { stride: width * channels, channels }, { x, y: 0, ...size }, scratch)
    const ready = await encodeReadyTile(shape, data, size)
    const fine = await encodeTile(shape, data, size)
    tiles.fine.push(fine)
    if (ready) tiles.ready.push(ready)
    length += fine.length + (ready?.length ?? 0)
    if (length < GROUP_BYTES && x + size.width < width) continue
    yield tiles
    tiles = empty()
    length = 0
  }
}

const lengthsOf = (tiles: readonly Uint8Array[]) => tiles.map(({ length }) => length)

/** Stores rows of tiles until the level is whole or `goOn` says no. A row enters the manifest once all of it is stored. */
async function storeRows(
  { scope }: Master,
  store: PyramidStore,
  manifest: Manifest,
  { level, raster, goOn }: { level: number; raster: Raster; goOn: GoOn },
): Promise<void> {
  const { shape } = store
  const rows = manifest.levels[level]
  const lease = new Lease()
  const scratch = lease.allocate(tileRowBytes(shape, shape.tile.width))
  const writing: Promise<TileGroup>[] = []
  let entered: Promise<unknown> = Promise.resolve()
  let row = rows.length
  try {
    for await (const strip of strips(raster, lease.allocate(tileRowBytes(shape, raster.width)))) {
      const groups: Promise<TileGroup>[] = []
      for await (const { fine, ready } of groupsOf(shape, raster, strip, scratch)) {
        if (writing.length === WRITES_AT_ONCE) await writing.shift()
        const lengths = { fine: lengthsOf(fine), ready: lengthsOf(ready) }
        const bytes = Buffer.concat([...fine, ...ready])
        for (const tile of [...fine, ...ready]) free(tile)
        const group = store.writeGroup({ level, row, index: groups.length }, bytes, lengths).finally(() => free(bytes))
        group.catch(() => {})
        groups.push(group)
        writing.push(group)
        await giveWay(scope)
      }
      entered = Promise.all([Promise.all(groups), entered]).then(([stored]) => {
        rows.push(stored)
        store.noteRow(manifest)
      })
      entered.catch(() => {})
      row++
      if (!goOn(strip.rows * raster.width)) break
    }
  } finally {
    lease.release()
    await Promise.allSettled([...writing, entered])
  }
  await entered
}

/** Adds rows to the manifest, level by level, until it is complete or this run has done its share. */
export async function build(master: Master, store: PyramidStore, manifest: Manifest, mayGoOn: GoOn): Promise<void> {
  const { shape } = store
  for (const [level, rows] of manifest.levels.entries()) {
    // The first level bears the cost of reading the master, unless that has one of its size to give.
    const readsAll = level === shape.first && master.description.access === 'sequential'
    const weight = readsAll ? passCost(master) / area(shape.levels[level]) : 1
    const goOn = (pixels: number) => mayGoOn(weight * pixels) && store.subrequests < MAX_SUBREQUESTS
    if (rows.length === tileRowsOf(shape, level) || !goOn(0)) continue
    const raster = await levelRaster(master, store, manifest, { level, top: rows.length * shape.tile.height })
    const groupsBytes = (WRITES_AT_ONCE + 1) * (GROUP_BYTES + maxTileBytes(shape))
    const ownBytes = tileRowBytes(shape, raster.width + shape.tile.width) + tileCodecBytes(shape) + groupsBytes
    await budget.spend(raster.bytes + ownBytes, master.scope.signal, () =>
      storeRows(master, store, manifest, { level, raster, goOn }),
    )
  }
}

/** Fills an overview with the top of a complete pyramid of the same tiles, which spares the master another read. */
export async function copyTop(pyramid: PyramidStore, stored: Manifest, overview: PyramidStore, manifest: Manifest) {
  for (let level = overview.shape.first; level < stored.levels.length; level++)
    for (const [row, groups] of stored.levels[level].entries()) {
      const parts = groups.map((group, index) => ({ level, row, index, offset: 0, length: groupBytes(group) }))
      const read = await pyramid.readGroups(stored, parts)
      const copies = groups.map(({ fine, ready }, at) => overview.writeGroup(parts[at], read[at], { fine, ready }))
      manifest.levels[level].push(await Promise.all(copies))
      for (const bytes of read) free(bytes)
    }
}
