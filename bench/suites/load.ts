import { createHash } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { MB } from '../../worker/runtime/budget.ts'
import { ZOOMABLE_MASTERS } from '../masters.ts'
import type { Options, Row, Suite } from '../report.ts'
import { type Edgeloupe, startEdgeloupe, using } from '../servers.ts'
import { get, getTiles, quantile, seededRandom, tilePath, visit } from '../viewer.ts'

const VIEWERS = 64
const CONNECTIONS = 6
const VISITS_A_MASTER = 4
/** The share of tiles that a viewer gives up on, as when it pans away. */
const ABANDONED = 0.05

type Visit = { master: string; screens: ReturnType<typeof visit> }

const hash = (bytes: Uint8Array) => createHash('sha256').update(bytes).digest('hex')

/** Every tile of every visit, as a server with nothing else to do renders it. */
const expectedTiles = (visits: Visit[], folder: string) =>
  using(startEdgeloupe(folder), async (server) => {
    const hashes = new Map<string, string>()
    for (const { master, screens } of visits)
      for (const { tile, body } of await getTiles(server, master, screens.flat()))
        hashes.set(`${master}/${tilePath(tile)}`, hash(body))
    return hashes
  })

async function crowd(server: Edgeloupe, visits: Visit[], expected: Map<string, string>, options: Options) {
  const random = seededRandom(options.seed)
  const end = Date.now() + options.seconds * 1000
  const tally = { right: 0, wrong: 0, abandoned: 0, failed: 0 }
  async function fetchTile(master: string, path: string) {
    const signal = random() < ABANDONED ? AbortSignal.timeout(Math.floor(random() * 500)) : undefined
    try {
      tally[hash(await get(server, master, path, signal)) === expected.get(`${master}/${path}`) ? 'right' : 'wrong']++
    } catch (error) {
      tally[signal?.aborted ? 'abandoned' : 'failed']++
      if (!signal?.aborted) console.error((error as Error).message)
    }
  }
  async function viewer() {
    while (Date.now() < end) {
      const { master, screens } = visits[Math.floor(random() * visits.length)]
      const queue = screens.flat().values()
      const connection = async () => {
        for (const tile of queue) if (Date.now() < end) await fetchTile(master, tilePath(tile))
      }
      await Promise.all(Array.from({ length: CONNECTIONS }, connection))
    }
  }
  const idle = server.residentBytes()
  const growth: number[] = []
  const sampler = setInterval(() => growth.push((server.residentBytes() - idle) / MB), 1000)
  await Promise.all(Array.from({ length: VIEWERS }, viewer))
  clearInterval(sampler)
  return { tally, growth }
}

async function run(masters: readonly string[], options: Options): Promise<Row[]> {
  const random = seededRandom(options.seed)
  const visits = masters.flatMap((master) =>
    Array.from({ length: VISITS_A_MASTER }, () => ({ master, screens: visit(random) })),
  )
  const expected = await expectedTiles(visits, options.folder)
  return using(startEdgeloupe(options.folder), async (server) => {
    await server.usage()
    const { tally, growth } = await crowd(server, visits, expected, options)
    await sleep(1000)
    const { budget } = await server.usage()
    if (tally.wrong || tally.failed || budget.reserved) process.exitCode = 1
    const fifth = (n: number) => growth.slice((n * growth.length) / 5, ((n + 1) * growth.length) / 5)
    return [
      {
        'Right tiles': tally.right,
        Wrong: tally.wrong,
        Failed: tally.failed,
        Abandoned: tally.abandoned,
        'Accounted peak MB': budget.peak / MB,
        'Reserved afterwards MB': budget.reserved / MB,
        'Process growth MB, median of each fifth': [0, 1, 2, 3, 4]
          .map((n) => quantile(fifth(n), 0.5)?.toFixed(0))
          .join(', '),
      },
    ]
  })
}

/** 64 viewers of six connections each, without a pause, over all the masters. */
export const load: Suite = { masters: ZOOMABLE_MASTERS, run }
