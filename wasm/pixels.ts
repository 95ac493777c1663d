import { MB } from '../worker/runtime/budget.ts'
import { InstancePool } from '../worker/runtime/instance-pool.ts'
import { Kernel } from './kernel.ts'

/** The functions of wasm/kernels/pixels, where they are described. `from`, `to` and tables are addresses. */
interface PixelFunctions {
  widen(from: number, to: number, samples: number): void
  narrow(from: number, to: number, samples: number): void
  premultiply(from: number, to: number, pixels: number, channels: number): void
  unpremultiply(from: number, to: number, pixels: number, channels: number): void
  widenLinear(from: number, to: number, pixels: number, channels: number, curve: number): void
  narrowLinear(from: number, to: number, pixels: number, channels: number, curve: number): void
  accumulate(from: number, sums: number, samples: number): void
  average(sums: number, to: number, samples: number, rows: number): void
  accumulateBytes(from: number, sums: number, samples: number): void
  averageBytes(sums: number, to: number, samples: number, rows: number): void
  verticalBytes(rows: number, weights: number, taps: number, to: number, samples: number): void
  vertical(rows: number, weights: number, taps: number, to: number, samples: number): void
  horizontal(
    from: number,
    to: number,
    pixels: number,
    channels: number,
    firsts: number,
    weights: number,
    taps: number,
  ): void
  gather(from: number, to: number, width: number, rows: number, channels: number, across: number, down: number): void
  warp(
    from: number,
    width: number,
    height: number,
    channels: number,
    to: number,
    pixels: number,
    ...line: number[]
  ): void
  sharpenRow(rows: number, scratch: number, to: number, samples: number, channels: number, gain: number): void
  convertBySums(from: number, to: number, pixels: number, channels: number, table: number): void
  convertByMatrix(from: number, to: number, pixels: number, table: number): void
  convertByGrid(
    from: number,
    to: number,
    pixels: number,
    channels: number,
    table: number,
    inks: number,
    points: number,
  ): void
  convertLab(from: number, to: number, pixels: number, channels: number, table: number): void
  convertInks(from: number, to: number, pixels: number, channels: number): void
  toRgb(from: number, to: number, pixels: number, channels: number): void
  toRgba(from: number, to: number, pixels: number, channels: number): void
  toGray(from: number, to: number, pixels: number, channels: number): void
  flatten(from: number, to: number, pixels: number, channels: number, colours: number, background: number): void
  mapLevels(from: number, to: number, pixels: number, channels: number, table: number): void
}

export type PixelKernel = Kernel<PixelFunctions>

/** What an instance needs beyond its buffers: its own tables, alignment and the rest of the last page. */
export const KERNEL_OVERHEAD = 140_000

const pool = (name: string) =>
  new InstancePool<PixelKernel>({
    name,
    create: async () => new Kernel((await import('../build/kernels/pixels.wasm')).default),
    heapBytes: (kernel) => kernel.heapBytes,
    maxIdleBytes: 3 * MB,
  })

/** For steps that hold a few rows. */
export const rowKernels = pool('pixel rows')
/** For steps that hold a picture, kept apart so that their heaps are not lent under small reservations. */
export const frameKernels = pool('pixel frames')
