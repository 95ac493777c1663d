import { MB } from '../../worker/runtime/budget.ts'
import { startEdgeloupe } from '../edgeloupe.ts'
import { ZOOMABLE_MASTERS } from '../masters.ts'
import { medianOf, type Options, type Row, type Suite } from '../report.ts'
import { using } from '../servers.ts'
import { get, getTiles, seededRandom, tilePath, timed, visit } from '../viewer.ts'

const measure = (master: string, { folder, seed }: Options): Promise<Row> =>
  using(startEdgeloupe(folder), async (server) => {
    const screens = visit(seededRandom(seed))
    await server.usage()
    const idle = server.residentBytes()
    const first = await timed(() => get(server, master, tilePath(screens[3][0])))
    const thumbnail = await timed(() => get(server, master, 'full/!256,256/0/default.jpg'))
    let resident = 0
    for (const screen of screens) {
      await getTiles(server, master, screen, 12)
      resident = Math.max(resident, server.residentBytes())
    }
    return {
      Master: master,
      'First tile ms': first.ms,
      'Thumbnail ms': thumbnail.ms,
      'Accounted peak MB': (await server.usage()).budget.peak / MB,
      'Process growth MB': (resident - idle) / MB,
    }
  })

/** A new isolate's first requests, and then its memory under twelve tiles at a time. */
export const cold: Suite = {
  masters: ZOOMABLE_MASTERS,
  run: (masters, options) =>
    Array.fromAsync(masters, (master) => medianOf(options.runs, () => measure(master, options))),
}
