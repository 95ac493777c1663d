import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import sharp from 'sharp'
import { makePdf, scanPage } from '../../test/support/make/pdf.js'
import { heaviestDuring } from '../../test/support/weigh.ts'
import { MB } from '../../worker/runtime/budget.ts'
import { type Edgeloupe, startEdgeloupe } from '../edgeloupe.ts'
import { ZOOMABLE_MASTERS } from '../masters.ts'
import type { Options, Row, Suite } from '../report.ts'
import { using } from '../servers.ts'
import { get, getTiles, screenAt, seededRandom, visit } from '../viewer.ts'

const READ_DELAY_MS = 40
const SAMPLE_EVERY_MS = 25
const CONNECTIONS = 6
/** V8 sizes its young generation by the machine's memory. This takes that part out. */
export const SMALL_YOUNG_GENERATION = ['--max-semi-space-size=4']

export interface Workload {
  readonly name: string
  readonly targetMB: number
  /** Those of the benchmark's masters that it needs. */
  readonly masters: readonly string[]
  /** Makes masters of its own out of `flat.jpg`, by name. */
  make?(picture: string): Promise<Record<string, Uint8Array>>
  run(server: Edgeloupe, seed: number): Promise<unknown>
}

/** One viewer visits the masters in turn; more visit one each, all at once. */
export const zooming = (viewers: number, masters: readonly string[] = ZOOMABLE_MASTERS): Workload => ({
  name: viewers === 1 ? 'One viewer' : `${viewers} viewers`,
  targetMB: 96,
  masters,
  run(server, seed) {
    const random = seededRandom(seed)
    async function viewer(_: unknown, number: number) {
      for (const master of viewers === 1 ? masters : [masters[number % masters.length]])
        for (const screen of visit(random)) await getTiles(server, master, screen, CONNECTIONS)
    }
    return Promise.all(Array.from({ length: viewers }, viewer))
  },
})

const inTurn = (requests: string[]) => async (server: Edgeloupe) => {
  for (const request of requests) await get(server, request.split('/')[0], request.replace(/^[^/]*\//, ''))
}

const download = (master: string, format: string): Workload => ({
  name: `Download of ${master} as ${format}`,
  targetMB: 120,
  masters: [master],
  run: inTurn([`${master}/full/max/0/default.${format}`]),
})

const part = (picture: string, width: number, height: number) =>
  sharp(picture).extract({ left: 0, top: 0, width, height })

const pdfPages: Workload = {
  name: 'Two PDF pages of 15 MP, drawn by PDFium',
  targetMB: 120,
  masters: ['flat.jpg'],
  async make(picture) {
    const scan = { width: 3307, height: 4677, jpeg: await part(picture, 3307, 4677).jpeg().toBuffer() }
    // A line over the scan keeps it from being read as a plain JPEG.
    const page = scanPage(scan, { dpi: 400, after: '10 10 m 500 800 l S' })
    return { 'a.pdf': makePdf([page]), 'b.pdf': makePdf([page]) }
  },
  run: inTurn(['a.pdf/full/max/0/default.jpg', 'b.pdf/full/max/0/default.jpg', 'a.pdf/full/400,/0/default.jpg']),
}

const webpMasters: Workload = {
  name: 'Two WebP masters of 6.8 MP',
  targetMB: 120,
  masters: ['flat.jpg'],
  async make(picture) {
    const file = await part(picture, 3000, 2280).webp({ effort: 0 }).toBuffer()
    return { 'a.webp': file, 'b.webp': file }
  },
  run: inTurn(['a.webp/full/max/0/default.jpg', 'b.webp/full/max/0/default.jpg']),
}

const webpOutputs: Workload = {
  name: 'WebP of 3.5 MP twice, then of 12 MP',
  targetMB: 120,
  masters: ['pyramid256.tif'],
  run: inTurn(
    ['0,0,2000,1730', '512,512,2000,1730', '0,0,4000,3000'].map((at) => `pyramid256.tif/${at}/max/0/default.webp`),
  ),
}

const preparation = (master: string): Workload => ({
  name: `Preparing a pyramid of ${master}`,
  targetMB: 120,
  masters: [master],
  async run(server) {
    const ended = () => server.log.some((line) => /Prepared (part of )?a pyramid|preparation of .* stopped/.test(line))
    await getTiles(server, master, screenAt(0, 0, 1), CONNECTIONS)
    for (const deadline = Date.now() + 60_000; !ended(); await sleep(250))
      if (Date.now() > deadline) throw new Error(`No pyramid of ${master} was prepared: ${server.log.join('; ')}`)
  },
})

export const WORKLOADS: readonly Workload[] = [
  zooming(1),
  zooming(32),
  download('untiled.jp2', 'jpg'),
  download('lossless.jp2', 'tif'),
  download('pyramid256.tif', 'png'),
  pdfPages,
  webpMasters,
  webpOutputs,
  preparation('flat.tif'),
  preparation('flat.png'),
]

/** The most that a new isolate weighs under a workload, garbage included, with its masters in a far bucket. */
export async function weighUnder(workload: Workload, options: Pick<Options, 'folder' | 'seed'>, v8Flags: string[]) {
  const made = await workload.make?.(join(options.folder, 'flat.jpg'))
  const folder = made ? mkdtempSync(join(tmpdir(), 'edgeloupe-bench-')) : options.folder
  for (const [name, bytes] of Object.entries(made ?? {})) writeFileSync(join(folder, name), bytes)
  const settings = { max_pixels: '0', 'cache.server.derivative.enabled': 'true', 'log.application.level': 'info' }
  const far = { counted: true, bucket: true, readDelay: READ_DELAY_MS }
  try {
    return await using(startEdgeloupe(folder, { ...far, weighed: true, v8Flags, settings }), async (server) => {
      const scales = await server.scales()
      const work = workload.run(server, options.seed)
      // The stand-in for production keeps a record of each request until it is asked, which no deployment would hold.
      const emptying = setInterval(() => server.usage().catch(() => {}), 10 * SAMPLE_EVERY_MS)
      return heaviestDuring(work, scales.withGarbage, SAMPLE_EVERY_MS).finally(() => {
        clearInterval(emptying)
        scales.close()
      })
    })
  } finally {
    if (made) rmSync(folder, { recursive: true })
  }
}

async function rowOf(workload: Workload, options: Options): Promise<Row> {
  const { total, heap, buffers, wasm } = await weighUnder(workload, options, SMALL_YOUNG_GENERATION)
  return {
    Work: workload.name,
    'Target MB': workload.targetMB,
    'Peak MB': total / MB,
    Heap: heap / MB,
    Buffers: buffers / MB,
    WASM: wasm / MB,
    "Peak under V8's defaults": (await weighUnder(workload, options, [])).total / MB,
  }
}

/** What the isolate weighs with its garbage, as production is thought to count it. */
export const memory: Suite = {
  masters: [...new Set(WORKLOADS.flatMap(({ masters }) => masters))],
  run: (masters, options) =>
    Array.fromAsync(
      WORKLOADS.filter((workload) => workload.masters.every((master) => masters.includes(master))),
      (workload) => rowOf(workload, options),
    ),
}
