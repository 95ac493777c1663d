import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import sharp from 'sharp'
import type { Pixels } from '../../worker/raster/bands.ts'
import { MB } from '../../worker/runtime/budget.ts'
import { instancePools } from '../../worker/runtime/instance-pool.ts'
import { loadPanel, PANEL } from '../picture.ts'
import type { Row } from '../report.ts'

/** Work is repeated this often, or until it has taken this long. */
const MOST_RUNS = 30
const MOST_MS = 700

let memories: WebAssembly.Memory[] = []
WebAssembly.Instance = new Proxy(WebAssembly.Instance, {
  construct(Instance, [module, imports]) {
    const instance = new Instance(module, imports)
    memories.push(...Object.values(instance.exports).filter((value) => value instanceof WebAssembly.Memory))
    return instance
  },
})

const panel = await loadPanel()

export const imageOf = ({ data, width, height, channels }: Pixels) =>
  sharp(data, { raw: { width, height, channels: channels as 3 } })

/** A crop of the benchmark's picture, in RGB or opaque RGBA. */
export async function crop(width: number, height: number, channels = 3): Promise<Pixels> {
  const image = imageOf({ ...PANEL, channels: 3, data: panel }).extract({ left: 0, top: 0, width, height })
  return { width, height, channels, data: await (channels === 4 ? image.ensureAlpha() : image).raw().toBuffer() }
}

/** Workers cannot compile WASM, so their types do not allow it. */
const Module = WebAssembly.Module as unknown as new (bytes: Uint8Array) => WebAssembly.Module

export const packagedModule = (path: string) => new Module(readFileSync(createRequire(import.meta.url).resolve(path)))

// jSquash's decoders give their pixels to this class of the browser's.
Object.assign(globalThis, { ImageData: class {} })

let copies = 0

/** @jsquash/png through its own glue, which holds one instance, and is therefore imported anew. */
export async function packagedPng() {
  const glue = await import(`${import.meta.resolve('@jsquash/png/codec/pkg/squoosh_png.js')}?${copies++}`)
  glue.initSync(packagedModule('@jsquash/png/codec/pkg/squoosh_png_bg.wasm'))
  return glue as typeof import('@jsquash/png/codec/pkg/squoosh_png.js')
}

async function fidelity(file: Uint8Array, { data }: Pixels): Promise<number | string> {
  const back = await sharp(file).removeAlpha().raw().toBuffer()
  let error = 0
  for (let at = 0; at < data.length; at++) error += (data[at] - back[at]) ** 2
  return error ? 10 * Math.log10((255 ** 2 * data.length) / error) : 'lossless'
}

export type Work = () => unknown
/** Makes whatever the work needs, such as an instance. Its memory counts and its time does not. */
type Contender = () => Work | Promise<Work>

/** One row for each contender. With `source`, each gives a file of those pixels, whose size and PSNR are added. */
export async function* compare(
  job: string,
  contenders: Record<string, Contender>,
  source?: Pixels,
): AsyncGenerator<Row> {
  for (const [name, prepare] of Object.entries(contenders)) {
    for (const pool of instancePools as unknown as { bytes: number; evict(): void }[])
      while (pool.bytes > 0) pool.evict()
    memories = []
    const work = await prepare()
    const file = (await work()) as Uint8Array
    const heapBytes = memories.reduce((sum, { buffer }) => sum + buffer.byteLength, 0)
    const times: number[] = []
    for (const until = performance.now() + MOST_MS; times.length < MOST_RUNS && performance.now() < until; ) {
      const start = performance.now()
      await work()
      times.push(performance.now() - start)
    }
    yield {
      Job: job,
      By: name,
      ms: Math.min(...times),
      'WASM MB': heapBytes ? heapBytes / MB : '-',
      kB: source ? Math.round(file.length / 1000) : '-',
      dB: source ? await fidelity(file, source) : '-',
    }
  }
}
