import { KERNEL_OVERHEAD, type PixelKernel, rowKernels } from '../../wasm/pixels.ts'
import type { Band } from '../contracts/format.ts'
import type { Scope } from '../contracts/scope.ts'
import { area, type Size } from '../geometry.ts'
import { free } from '../runtime/buffers.ts'
import type { InstancePool } from '../runtime/instance-pool.ts'
import { pause } from '../runtime/lifetime.ts'
import type { Raster } from './raster.ts'

/** Steps work on bands of about this size, which stay in the processor's cache. */
const BAND_BYTES = 128_000
const PIXELS_BETWEEN_PAUSES = 600_000

type Shape = Size & { readonly channels: number }

/** A whole picture in memory. */
export interface Pixels extends Shape {
  readonly data: Uint8Array
}

export type Step = (input: Raster) => Raster

/** Runs a raster through a list of steps, leaving out those that are not wanted. */
export const through = (input: Raster, steps: readonly (Step | false | undefined)[]): Raster =>
  steps.reduce<Raster>((raster, step) => (step ? step(raster) : raster), input)

export const hasAlpha = ({ channels }: Pick<Shape, 'channels'>): boolean => channels % 2 === 0

export const sampleCount = (shape: Shape): number => area(shape) * shape.channels

export const bandRows = ({ width, height, channels }: Shape): number =>
  Math.min(height, Math.ceil(BAND_BYTES / (width * channels)))

export const bandBytes = (shape: Shape): number => bandRows(shape) * shape.width * shape.channels

/**
 * Starts `work` on a source only once its first item has come. Work that borrows a kernel then holds none while storage
 * answers, so a screen of tiles shares one instance where it would have made one for each.
 */
export async function* afterFirst<In, Out>(
  source: AsyncIterable<In> | Iterable<In>,
  work: (items: AsyncIterable<In>) => AsyncIterable<Out>,
): AsyncGenerator<Out> {
  const rest = Symbol.asyncIterator in source ? source[Symbol.asyncIterator]() : source[Symbol.iterator]()
  try {
    const waiting = [await rest.next()]
    yield* work({ [Symbol.asyncIterator]: () => ({ next: async () => waiting.pop() ?? rest.next() }) })
  } finally {
    await rest.return?.()
  }
}

/** Runs `work` on a raster's bands with a kernel from `pool`, which is borrowed when the first band has come. */
export const withKernel = <Kernel, Out>(
  pool: InstancePool<Kernel>,
  bands: AsyncIterable<Band> | Iterable<Band>,
  work: (kernel: Kernel, bands: AsyncIterable<Band>) => AsyncIterable<Out>,
): AsyncIterable<Out> => afterFirst(bands, (started) => pool.stream((kernel) => work(kernel, started)))

/** The bands of a raster, cut to at most `most` rows, each with the number of its first row. */
export async function* shortBands(raster: Raster, most: number): AsyncGenerator<Band & { top: number }> {
  const stride = raster.width * raster.channels
  let top = 0
  for await (const band of raster.bands())
    for (let done = 0; done < band.rows; ) {
      const rows = Math.min(most, band.rows - done)
      yield { top, rows, data: band.data.subarray(done * stride, (done + rows) * stride) }
      done += rows
      top += rows
    }
}

/** Runs a raster to its end, into `data`. The caller has reserved `raster.bytes` and the samples. */
export async function collect(raster: Raster, data: Uint8Array = new Uint8Array(sampleCount(raster))): Promise<Pixels> {
  const { width, height, channels } = raster
  for await (const band of shortBands(raster, height)) data.set(band.data, band.top * width * channels)
  return { width, height, channels, data }
}

/** Holds all of a raster's pixels for as long as `work` runs. */
export async function* holding<Out>(raster: Raster, work: (pixels: Pixels) => AsyncIterable<Out>): AsyncGenerator<Out> {
  const data = new Uint8Array(sampleCount(raster))
  try {
    yield* work(await collect(raster, data))
  } finally {
    free(data)
  }
}

export function rasterOf({ width, height, channels, data }: Pixels): Raster {
  async function* bands() {
    yield { rows: height, data }
  }
  return { width, height, channels, bytes: data.length, bands }
}

/** Lets other requests run between the bands of a large raster, and stops once its own is abandoned. */
export function paced(raster: Raster, scope: Pick<Scope, 'signal'>): Raster {
  if (area(raster) <= PIXELS_BETWEEN_PAUSES) return raster
  async function* bands() {
    let pixels = 0
    for await (const band of shortBands(raster, Math.ceil(PIXELS_BETWEEN_PAUSES / raster.width))) {
      yield band
      pixels += band.rows * raster.width
      if (pixels < PIXELS_BETWEEN_PAUSES) continue
      pixels = 0
      await pause(scope)
    }
  }
  return { ...raster, bands }
}

export interface PixelStep {
  /** Of the result. */
  readonly channels: number
  /** Copied into the kernel before the first band. */
  readonly table?: Uint8Array
  run(kernel: PixelKernel['exports'], from: number, to: number, pixels: number, table: number): void
}

/**
 * A step that runs a kernel function over each band on its own.
 *
 * @example
 * mapPixels(rgb, { channels: 1, run: (kernel, from, to, pixels) => kernel.toGray(from, to, pixels, 3) })
 */
export function mapPixels(input: Raster, { channels, table = new Uint8Array(), run }: PixelStep): Raster {
  const most = bandRows(input)
  const outputBytes = most * input.width * channels
  async function* bands(kernel: PixelKernel, source: AsyncIterable<Band>) {
    kernel.reset()
    const [tableAt, from, to] = [table.length, bandBytes(input), outputBytes].map((bytes) => kernel.allocate(bytes))
    kernel.bytes(tableAt, table.length).set(table)
    for await (const { rows, data } of source) {
      kernel.bytes(from, data.length).set(data)
      run(kernel.exports, from, to, rows * input.width, tableAt)
      yield { rows, data: kernel.bytes(to, rows * input.width * channels) }
    }
  }
  const bytes = input.bytes + KERNEL_OVERHEAD + 2 * table.length + bandBytes(input) + outputBytes
  return { ...input, channels, bytes, bands: () => withKernel(rowKernels, shortBands(input, most), bands) }
}

/** Four bytes a pixel, as packaged encoders want them. */
export const asRgba = (input: Raster): Raster =>
  input.channels === 4
    ? input
    : mapPixels(input, {
        channels: 4,
        run: (kernel, from, to, pixels) => kernel.toRgba(from, to, pixels, input.channels),
      })

/** A step that draws on a copy of each band between rows `from` and `to`: a decoder's own bands may be cached. */
export function drawOn(
  input: Raster,
  from: number,
  to: number,
  draw: (band: Band, top: number) => void | Promise<void>,
): Raster {
  async function* bands() {
    const copy = new Uint8Array(bandBytes(input))
    try {
      for await (const band of shortBands(input, bandRows(input))) {
        if (band.top >= to || band.top + band.rows <= from) {
          yield band
          continue
        }
        copy.set(band.data)
        const drawn = { rows: band.rows, data: copy.subarray(0, band.data.length) }
        await draw(drawn, band.top)
        yield drawn
      }
    } finally {
      free(copy)
    }
  }
  return { ...input, bytes: input.bytes + bandBytes(input), bands }
}
