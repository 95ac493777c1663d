import { ZOOMABLE_MASTERS } from '../masters.ts'
import { medianOf, type Options, type Row, type Suite } from '../report.ts'
import { type Server, startEdgeloupe, startIipImage, using } from '../servers.ts'
import { type Fetched, fidelity, getTiles, mean, seededRandom, timed, visit, WARM_UP } from '../viewer.ts'

/** Replays one visit on each server, a screen at a time in turn, so that all meet the same noise. */
export async function replay(servers: Server[], master: string, { folder, seed }: Options) {
  const runs = servers.map((server) => ({ server, ms: 0, fetched: [] as Fetched[] }))
  for (const { server } of runs) await getTiles(server, master, WARM_UP)
  for (const screen of visit(seededRandom(seed)))
    for (const run of runs) {
      const { ms, result } = await timed(() => getTiles(run.server, master, screen))
      run.ms += ms
      run.fetched.push(...result)
    }
  return Promise.all(
    runs.map(async ({ ms, fetched }) => ({
      ms: ms / fetched.length,
      kB: mean(fetched.map(({ body }) => body.length)) / 1000,
      dB: await fidelity(folder, fetched),
    })),
  )
}

const measure = (master: string, options: Options): Promise<Row> =>
  using(startEdgeloupe(options.folder), (edgeloupe) =>
    using(startIipImage(options.folder), async (iipImage) => {
      const [ours, peer] = await replay(iipImage ? [edgeloupe, iipImage] : [edgeloupe], master, options)
      return {
        Master: master,
        'ms a tile': ours.ms,
        'IIPImage ms': peer?.ms,
        Ratio: peer && ours.ms / peer.ms,
        kB: ours.kB,
        'IIPImage kB': peer?.kB,
        dB: ours.dB,
        'IIPImage dB': peer?.dB,
      }
    }),
  )

/** Time, size and fidelity of a viewer's tiles, beside IIPImage's. */
export const tiles: Suite = {
  masters: ZOOMABLE_MASTERS,
  run: (masters, options) =>
    Array.fromAsync(masters, (master) => medianOf(options.runs, () => measure(master, options))),
}
