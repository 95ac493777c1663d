import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { connect } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { MB } from '../../worker/runtime/budget.ts'
import { type Edgeloupe, startEdgeloupe } from '../edgeloupe.ts'
import { ZOOMABLE_MASTERS } from '../masters.ts'
import type { Options, Row, Suite } from '../report.ts'
import { using } from '../servers.ts'
import { get, getTiles, quantile, seededRandom, tilePath, visit } from '../viewer.ts'

const VIEWERS = 64
const CONNECTIONS = 6
const VISITS_A_MASTER = 4
/** The share of tiles that a viewer gives up on, as when it pans away. */
const ABANDONED = 0.05

type Visit = { master: string; screens: ReturnType<typeof visit> }

const hash = (bytes: Uint8Array) => createHash('sha256').update(bytes).digest('hex')

/** Asks for a URL and leaves. The local runtime notices only a reset, not an orderly close. */
async function abandon(address: string, afterMs: number): Promise<void> {
  const url = new URL(address)
  const socket = connect(Number(url.port), url.hostname).resume()
  await once(socket, 'connect')
  socket.write(`GET ${url.pathname} HTTP/1.1\r\nHost: ${url.host}\r\n\r\n`)
  await sleep(afterMs)
  socket.resetAndDestroy()
}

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
    if (random() < ABANDONED)
      return abandon(`${server.endpoint}/${master}/${path}`, random() * 500).then(() => tally.abandoned++)
    try {
      tally[hash(await get(server, master, path)) === expected.get(`${master}/${path}`) ? 'right' : 'wrong']++
    } catch (error) {
      tally.failed++
      console.error((error as Error).message)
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
  const scales = await server.scales()
  const growth: number[] = []
  const live: number[] = []
  async function watch() {
    while (Date.now() < end) {
      await sleep(1000)
      growth.push((server.residentBytes() - idle) / MB)
      if (growth.length % 3 === 0) live.push((await scales.live()).total / MB)
    }
  }
  await Promise.all([watch(), ...Array.from({ length: VIEWERS }, viewer)])
  scales.close()
  return { tally, growth, live }
}

async function run(masters: readonly string[], options: Options): Promise<Row[]> {
  const random = seededRandom(options.seed)
  const visits = masters.flatMap((master) =>
    Array.from({ length: VISITS_A_MASTER }, () => ({ master, screens: visit(random) })),
  )
  const expected = await expectedTiles(visits, options.folder)
  return using(startEdgeloupe(options.folder, { weighed: true }), async (server) => {
    await server.usage()
    const { tally, growth, live } = await crowd(server, visits, expected, options)
    await sleep(1000)
    const { budget } = await server.usage()
    const fifth = (n: number) => growth.slice((n * growth.length) / 5, ((n + 1) * growth.length) / 5)
    return [
      {
        'Right tiles': tally.right,
        Wrong: tally.wrong,
        Failed: tally.failed,
        Abandoned: tally.abandoned,
        'Accounted peak MB': budget.peak / MB,
        'Most live MB': Math.max(...live),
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
