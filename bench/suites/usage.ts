import { bundleWorker } from '../../cli/bundle.ts'
import { startLocalWorker } from '../../cli/local-worker.ts'
import { simulateIsolates } from '../../test/support/isolates.js'
import { startEdgeloupe } from '../edgeloupe.ts'
import type { Options, Row, Suite } from '../report.ts'
import { using } from '../servers.ts'
import { getTiles, seededRandom, timed, visit } from '../viewer.ts'

const ISOLATES = 1000
const ROUNDS = 12

async function ledgerRow(seconds: number): Promise<Row> {
  const modules = await bundleWorker(`export { default } from './test/support/workers/usage.js'
    export * from './worker/durable-objects.ts'`)
  const { url, miniflare } = await startLocalWorker({ modules, port: 0, direct: true })
  const { waits, unanswered } = await simulateIsolates(url, ISOLATES, seconds).finally(() => miniflare.dispose())
  const Measure = `${ISOLATES} isolates report in ${seconds} s (${unanswered} unanswered): the wait of each`
  return { Measure, 'Median ms': waits[ISOLATES >> 1], 'Worst ms': waits[ISOLATES - 1] }
}

/** The two servers take the same screens in alternation, so that they share whatever else the machine does. */
const tileRows = (master: string, { folder, seed }: Options): Promise<Row[]> =>
  using(startEdgeloupe(folder, { settings: { 'usage.enabled': 'false' } }), (off) =>
    using(startEdgeloupe(folder), async (on) => {
      const random = seededRandom(seed)
      const times = new Map([off, on].map((server) => [server, [] as number[]]))
      for (let round = 0; round < ROUNDS; round++)
        for (const screen of visit(random))
          for (const server of round % 2 ? [off, on] : [on, off]) {
            const { ms } = await timed(() => getTiles(server, master, screen, 1))
            if (round > 1) times.get(server)?.push(ms / screen.length)
          }
      return [...times].map(([server, list]) => {
        const sorted = list.sort((a, b) => a - b)
        const Measure = `A tile of ${master}, counting ${server === on ? 'on' : 'off'}`
        return { Measure, 'Median ms': sorted[sorted.length >> 1], 'Worst ms': sorted.at(-1) }
      })
    }),
  )

/** What counting adds to the cheapest tile, and how the ledger bears the default rate of reports and four times that. */
export const usage: Suite = {
  masters: ['pyramid512.tif'],
  run: async ([master], options) => [...(await tileRows(master, options)), await ledgerRow(20), await ledgerRow(5)],
}
