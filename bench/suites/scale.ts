import { MB } from '../../worker/runtime/budget.ts'
import { startEdgeloupe } from '../edgeloupe.ts'
import { LARGE_MASTERS, SIZE } from '../masters.ts'
import { medianOf, type Options, type Row, type Suite } from '../report.ts'
import { using } from '../servers.ts'
import { getTiles, seededRandom, TILE, timed, visit, WARM_UP } from '../viewer.ts'

const smallTwin = (master: string) => master.replace('large-', '')

const measure = (master: string, { folder, seed }: Options) =>
  using(startEdgeloupe(folder), async (server) => {
    // The small master's edge tiles are no tiles of the large one.
    const whole = visit(seededRandom(seed))
      .flat()
      .filter(({ x, y, factor }) => x + TILE * factor <= SIZE.width && y + TILE * factor <= SIZE.height)
    const first = await timed(() => getTiles(server, master, WARM_UP.slice(0, 1)))
    await getTiles(server, master, WARM_UP.slice(1))
    const { ms } = await timed(() => getTiles(server, master, whole))
    return { first: first.ms, ms: ms / whole.length, peak: (await server.usage()).budget.peak / MB }
  })

async function compare(master: string, options: Options): Promise<Row> {
  const small = await measure(smallTwin(master), options)
  const large = await measure(master, options)
  return {
    Master: smallTwin(master),
    '72 MP ms a tile': small.ms,
    '716 MP ms a tile': large.ms,
    Ratio: large.ms / small.ms,
    '716 MP first tile ms': large.first,
    '716 MP accounted peak MB': large.peak,
  }
}

/** The same tiles from a master ten times larger. */
export const scale: Suite = {
  masters: LARGE_MASTERS,
  yardsticks: LARGE_MASTERS.map(smallTwin),
  run: (masters, options) =>
    Array.fromAsync(masters, (master) => medianOf(options.runs, () => compare(master, options))),
}
