import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { connect } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { Client } from '../../cli/client.ts'
import { MB } from '../../worker/runtime/budget.ts'
import type { Task } from '../../worker/state/task.ts'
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

const API = { 'endpoint.api.enabled': 'true', 'endpoint.api.secret': 'benchmark' }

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

const tilesFrom = async (server: Edgeloupe, visits: Visit[]): Promise<string[]> => {
  const found: string[] = []
  for (const { master, screens } of visits)
    for (const { tile, body } of await getTiles(server, master, screens.flat()))
      found.push(`${master}/${tilePath(tile)} ${hash(body)}`)
  return found
}

/** Every tile of every visit as an idle server renders it: from the master, and from its overview, whose bytes differ. */
async function expectedTiles(visits: Visit[], folder: string): Promise<Set<string>> {
  const direct = startEdgeloupe(folder, { settings: { 'cache.server.source.enabled': 'false' } })
  const fromMasters = await using(direct, (server) => tilesFrom(server, visits))
  const fromOverviews = await using(startEdgeloupe(folder, { settings: API }), async (server) => {
    const client = new Client(new URL(server.endpoint).origin, `admin:${API['endpoint.api.secret']}`)
    for (const prefix of new Set(visits.map(({ master }) => master))) {
      const { uuid } = await client.api<Task>('/tasks', { verb: 'Prepare', prefix })
      while (!(await client.api<Task>(`/tasks/${uuid}`)).stopped_at) await sleep(200)
    }
    return tilesFrom(server, visits)
  })
  return new Set([...fromMasters, ...fromOverviews])
}

async function crowd(server: Edgeloupe, visits: Visit[], expected: Set<string>, options: Options) {
  const random = seededRandom(options.seed)
  const end = Date.now() + options.seconds * 1000
  const tally = { right: 0, wrong: 0, abandoned: 0, failed: 0 }
  async function fetchTile(master: string, path: string) {
    if (random() < ABANDONED)
      return abandon(`${server.endpoint}/${master}/${path}`, random() * 500).then(() => tally.abandoned++)
    try {
      tally[expected.has(`${master}/${path} ${hash(await get(server, master, path))}`) ? 'right' : 'wrong']++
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
