import { startEdgeloupe } from '../edgeloupe.ts'
import { startIipImage } from '../iipimage.ts'
import { ZOOMABLE_MASTERS } from '../masters.ts'
import { medianOf, type Options, type Row, type Suite } from '../report.ts'
import { type Server, using } from '../servers.ts'
import { type Fetched, fidelity, getTiles, mean, seededRandom, timed, visit, WARM_UP } from '../viewer.ts'

/** Replays one visit on each server's master, a screen at a time in turn, so that all meet the same noise. */
export async function replay(contestants: { server: Server; master: string }[], { folder, seed }: Options) {
  const runs = contestants.map((contestant) => ({ ...contestant, ms: 0, fetched: [] as Fetched[] }))
  for (const { server, master } of runs) await getTiles(server, master, WARM_UP)
  for (const screen of visit(seededRandom(seed)))
    for (const run of runs) {
      const { ms, result } = await timed(() => getTiles(run.server, run.master, screen))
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
      const servers = iipImage ? [edgeloupe, iipImage] : [edgeloupe]
      const [ours, peer] = await replay(
        servers.map((server) => ({ server, master })),
        options,
      )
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
