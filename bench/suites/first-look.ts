// What a visitor waits for when the isolate has never seen the master.
import { linkSync, mkdtempSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { MB } from '../../worker/runtime/budget.ts'
import { type Edgeloupe, startEdgeloupe } from '../edgeloupe.ts'
import { startFarOrigin } from '../far-origin.ts'
import { startIipImage } from '../iipimage.ts'
import { PAGE, PAGE_MASTERS } from '../masters.ts'
import { medianRow, type Options, type Row, type Suite } from '../report.ts'
import { type Server, using } from '../servers.ts'
import { get, getTiles, quantile, TILE, type Tile, timed } from '../viewer.ts'

const MAX_BACKGROUND_MS = 30_000

/** Every tile from the top level down to a quarter of full size. */
const FIRST_SCREEN: Tile[] = [16, 8, 4].flatMap((factor) => {
  const step = TILE * factor
  const starts = (side: number) => Array.from({ length: Math.ceil(side / step) }, (_, index) => index * step)
  return starts(PAGE.height).flatMap((y) =>
    starts(PAGE.width).map((x) => ({
      x,
      y,
      width: Math.min(step, PAGE.width - x),
      height: Math.min(step, PAGE.height - y),
      factor,
    })),
  )
})

const LOOKS: Record<string, (server: Server, name: string) => Promise<unknown>> = {
  thumbnail: (server, name) => get(server, name, 'full/!256,256/0/default.jpg'),
  preview: (server, name) => get(server, name, 'full/!1024,1024/0/default.jpg'),
  'first screen': (server, name) =>
    get(server, name, 'info.json').then(() => getTiles(server, name, FIRST_SCREEN, FIRST_SCREEN.length)),
}
const LOOK_NAMES = Object.keys(LOOKS)

/** One look at one master, with the names under which no server has seen it. The first only warms the code. */
interface Case {
  readonly master: string
  readonly look: string
  readonly names: readonly string[]
}

async function medianMs(server: Server | undefined, { look, names }: Case): Promise<number | undefined> {
  if (!server) return undefined
  const times = await Array.fromAsync(names, async (name) => (await timed(() => LOOKS[look](server, name))).ms)
  return quantile(times.slice(1), 0.5)
}

const UNCACHED = { 'cache.server.info.enabled': 'false', 'cache.server.source.enabled': 'false' }

const onLocalDisk = (folder: string, cases: readonly Case[]): Promise<Row[]> =>
  using(startEdgeloupe(folder, { settings: UNCACHED }), (ours) =>
    using(startIipImage(folder), (peer) =>
      Array.fromAsync(cases, async (each) => {
        // IIPImage reads neither JPEG nor TIFF in strips.
        const peerMs = await medianMs(/archival|camera/.test(each.master) ? undefined : peer, each)
        const ms = (await medianMs(ours, each)) as number
        return { 'Local ms': ms, 'IIPImage ms': peerMs, Ratio: peerMs && ms / peerMs }
      }),
    ),
  )

async function callsTo(server: Edgeloupe): Promise<(binding: string) => number> {
  const calls = (await server.usage()).requests.flatMap((request) => Object.entries(request.calls))
  return (binding) => calls.reduce((sum, [name, count]) => sum + (name.startsWith(binding) ? count : 0), 0)
}

async function overviewsMade({ log }: Edgeloupe, count: number): Promise<void> {
  for (let waited = 0; log.filter((line) => line.includes('Prepared an overview')).length < count; waited += 20) {
    if (waited > MAX_BACKGROUND_MS) throw new Error(`No overview was prepared:\n${log.slice(-5).join('\n')}`)
    await sleep(20)
  }
}

/** Each master is looked at once, and then in another way from a new isolate that has only KV and R2 from the first. */
const fromFarStorage = (folder: string, cases: readonly Case[]): Promise<Row[]> =>
  using(startFarOrigin(folder), async (origin) => {
    const settings = { 'source.static': 'HttpSource', 'HttpSource.BasicLookupStrategy.url_prefix': origin.endpoint }
    const start = () => startEdgeloupe(folder, { settings, counted: true, state: join(folder, 'state') })
    const unseen = await using(start(), (server) =>
      Array.fromAsync(cases.entries(), async ([index, { look, names }]) => {
        const { ms } = await timed(() => LOOKS[look](server, names[0]))
        const { reads, bytes } = origin.takeCounts()
        await overviewsMade(server, index + 1)
        const later = origin.takeCounts().bytes / MB
        return {
          'Unseen ms': ms,
          Reads: reads,
          MB: bytes / MB,
          'MB later': later,
          'KV calls': (await callsTo(server))('INFO'),
        }
      }),
    )
    const seen = await using(start(), (server) =>
      Array.fromAsync(cases, async ({ master, look }) => {
        const other = cases.find(
          (each) => each.master === master && each.look === LOOK_NAMES.at(LOOK_NAMES.indexOf(look) - 1),
        )
        const { ms } = await timed(() => LOOKS[look](server, (other as Case).names[0]))
        const calls = await callsTo(server)
        return {
          'Seen ms': ms,
          'Seen reads': origin.takeCounts().reads,
          'Seen R2 calls': calls('CACHE'),
          'Seen KV calls': calls('INFO'),
        }
      }),
    )
    return unseen.map((row, index) => ({ ...row, ...seen[index] }))
  })

async function run(masters: readonly string[], options: Options): Promise<Row[]> {
  const folder = mkdtempSync(join(options.folder, 'first-look-'))
  try {
    const cases = masters.flatMap((master) =>
      LOOK_NAMES.map((look, place) => {
        const names = Array.from({ length: options.runs + 1 }, (_, count) => `${place}-${count}-${master}`)
        for (const name of names) linkSync(join(options.folder, master), join(folder, name))
        return { master, look, names }
      }),
    )
    // A look takes milliseconds, so one busy moment of the machine spoils all the masters of one server.
    const servers = await Array.fromAsync({ length: options.runs }, () => onLocalDisk(folder, cases))
    const local = cases.map((_, index) => medianRow(servers.map((rows) => rows[index])))
    const far = await fromFarStorage(folder, cases)
    return cases.map(({ master, look }, index) => ({ Master: master, Look: look, ...local[index], ...far[index] }))
  } finally {
    rmSync(folder, { recursive: true })
  }
}

/** Thumbnails, previews and first screens: from a local disk beside IIPImage, and from storage 40 ms away. */
export const firstLook: Suite = { masters: PAGE_MASTERS, run }
