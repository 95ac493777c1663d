import type { Band, Master } from '../contracts/format.ts'
import { strips } from '../encoders/strips.ts'
import type { Raster } from '../raster/raster.ts'
import { budget } from '../runtime/budget.ts'
import { pause } from '../runtime/lifetime.ts'
import { cropRows } from './crop.ts'
import { levelRaster } from './levels.ts'
import type { Manifest, TileGroup } from './manifest.ts'
import { type PyramidShape, tileRowBytes, tileRowsOf } from './shape.ts'
import type { PyramidStore } from './store.ts'
import { encodeReadyTile, encodeTile, maxTileBytes, PIECE_BYTES, tileCodecBytes } from './tiles.ts'

/** A run shares its request's 1,000 subrequests with the request itself and with the reads of the master. */
const MAX_SUBREQUESTS = 300
const WRITES_AT_ONCE = 2

/** The tiles of one row, in the groups that are stored together. */
async function* piecesOf(shape: PyramidShape, { width, channels }: Raster, strip: Band, scratch: Uint8Array) {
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
    if (length < PIECE_BYTES && x + size.width < width) continue
    yield tiles
    tiles = empty()
    length = 0
  }
}

/** Stores rows of tiles until the level is whole or `goOn` says no. A row enters the manifest once all of it is stored. */
async function storeRows(
  { scope }: Master,
  store: PyramidStore,
  manifest: Manifest,
  { level, raster, goOn }: { level: number; raster: Raster; goOn(pixels: number): boolean },
): Promise<void> {
  const { shape } = store
  const rows = manifest.levels[level]
  const scratch = new Uint8Array(tileRowBytes(shape, shape.tile.width))
  const writing: Promise<TileGroup>[] = []
  let entered: Promise<unknown> = Promise.resolve()
  let row = rows.length
  try {
    for await (const strip of strips(raster, new Uint8Array(tileRowBytes(shape, raster.width)))) {
      const groups: Promise<TileGroup>[] = []
      for await (const tiles of piecesOf(shape, raster, strip, scratch)) {
        if (writing.length === WRITES_AT_ONCE) await writing.shift()
        const group = store.writeGroup({ level, row, index: groups.length }, tiles)
        group.catch(() => {})
        groups.push(group)
        writing.push(group)
        await pause(scope)
      }
      entered = Promise.all([Promise.all(groups), entered]).then(([stored]) => {
        rows.push(stored)
        store.remember(manifest)
      })
      entered.catch(() => {})
      row++
      if (!goOn(strip.rows * raster.width)) break
    }
  } finally {
    await Promise.allSettled([...writing, entered])
  }
  await entered
}

/** Adds rows to the manifest, level by level, until the pyramid is complete or this run has done its share. */
export async function build(master: Master, store: PyramidStore, manifest: Manifest): Promise<void> {
  const { shape } = store
  const { signal, settings } = master.scope
  let pixelsLeft = settings['cache.server.source.pixels_per_run']
  const goOn = (pixelsDone: number) => {
    pixelsLeft -= pixelsDone
    return pixelsLeft > 0 && store.subrequests < MAX_SUBREQUESTS
  }
  for (const [level, rows] of manifest.levels.entries()) {
    if (rows.length === tileRowsOf(shape, level) || !goOn(0)) continue
    const raster = await levelRaster(master, store, manifest, { level, top: rows.length * shape.tile.height })
    const pieceBytes = (WRITES_AT_ONCE + 1) * (PIECE_BYTES + maxTileBytes(shape))
    const ownBytes = tileRowBytes(shape, raster.width + shape.tile.width) + tileCodecBytes(shape) + pieceBytes
    await budget.spend(raster.bytes + ownBytes, signal, () =>
      storeRows(master, store, manifest, { level, raster, goOn }),
    )
  }
}
