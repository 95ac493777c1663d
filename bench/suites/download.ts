import { setTimeout as sleep } from 'node:timers/promises'
import { MB } from '../../worker/runtime/budget.ts'
import { startEdgeloupe } from '../edgeloupe.ts'
import type { Options, Row, Suite } from '../report.ts'
import { using } from '../servers.ts'
import { get, getTiles, quantile, seededRandom, tilePath, timed, visit, WARM_UP } from '../viewer.ts'

const besideDownload = (master: string, format: string, { folder, seed }: Options): Promise<Row> =>
  using(startEdgeloupe(folder, { settings: { max_pixels: '0' } }), async (server) => {
    const tiles = visit(seededRandom(seed)).flat()
    await getTiles(server, 'pyramid256.tif', WARM_UP)
    let running = true
    const download = timed(() => get(server, master, `full/max/0/default.${format}`)).finally(() => {
      running = false
    })
    const waits: number[] = []
    for (let i = 0; running; i++) {
      waits.push((await timed(() => get(server, 'pyramid256.tif', tilePath(tiles[i % tiles.length])))).ms)
      await sleep(50)
    }
    const { ms, result } = await download
    return {
      Download: `${master} as ${format}`,
      Seconds: ms / 1000,
      MB: result.length / MB,
      'Accounted peak MB': (await server.usage()).budget.peak / MB,
      'Tile meanwhile, median ms': quantile(waits, 0.5),
      'Slowest ms': Math.max(...waits),
    }
  })

/** A full-size download, and the tiles of pyramid256.tif that are asked for meanwhile. */
export const download: Suite = {
  masters: ['untiled.jp2', 'pyramid256.tif'],
  yardsticks: ['pyramid256.tif'],
  run: (masters, options) =>
    Array.fromAsync(
      masters.flatMap((master) => ['jpg', 'png', 'tif'].map((format) => ({ master, format }))),
      ({ master, format }) => besideDownload(master, format, options),
    ),
}
