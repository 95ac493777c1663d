import { startEdgeloupe } from '../edgeloupe.ts'
import { ZOOMABLE_MASTERS } from '../masters.ts'
import type { Options, Row, Suite } from '../report.ts'
import { using } from '../servers.ts'
import { get, getTiles, mean, seededRandom, timed, visit, WARM_UP } from '../viewer.ts'

const READ_DELAY_MS = 40

const measureReads = (master: string, { folder, seed }: Options): Promise<Row> =>
  using(startEdgeloupe(folder, { counted: true, readDelay: READ_DELAY_MS }), async (server) => {
    await get(server, master, 'info.json')
    await getTiles(server, master, WARM_UP.slice(0, 1))
    const [info, first] = (await server.usage()).requests
    const { ms } = await timed(() => getTiles(server, master, visit(seededRandom(seed)).flat()))
    const { requests } = await server.usage()
    await get(server, master, 'full/!256,256/0/default.jpg')
    const [thumbnail] = (await server.usage()).requests
    return {
      Master: master,
      'info.json trips': info.roundTrips,
      'First tile trips': first.roundTrips,
      'Most trips a tile': Math.max(...requests.map(({ roundTrips }) => roundTrips)),
      'Thumbnail trips': thumbnail.roundTrips,
      'Reads a tile': mean(requests.map(({ reads }) => reads)),
      'kB read a tile': mean(requests.map(({ bytesRead }) => bytesRead)) / 1000,
      'ms a tile': ms / requests.length,
      'Most subrequests': Math.max(...[info, first, thumbnail, ...requests].map(({ subrequests }) => subrequests)),
    }
  })

/** What requests read, and how long they wait when every read takes 40 ms and six go at a time. */
export const far: Suite = {
  masters: ZOOMABLE_MASTERS,
  run: (masters, options) => Array.fromAsync(masters, (master) => measureReads(master, options)),
}
