import { InstancePool } from '../worker/runtime/instance-pool.ts'
import { Kernel } from './kernel.ts'

type Gathered = [
  from: number,
  bit: number,
  stepBits: number,
  bits: number,
  littleEndian: boolean,
  table: number,
  to: number,
  step: number,
  count: number,
]

/** Each function is described in wasm/kernels/samples. */
interface SampleFunctions {
  copyRows(from: number, fromStride: number, to: number, toStride: number, length: number, rows: number): void
  gather(...samples: Gathered): void
  gatherWide(...samples: [...Gathered, kind: number, channel: number]): void
  undoFloatDifferencing(row: number, pixels: number, samples: number, sampleBytes: number, scratch: number): void
  undoDifferencing(row: number, pixels: number, samples: number, sampleBytes: number, littleEndian: boolean): void
  unfilter(row: number, above: number, to: number, length: number, pixelBytes: number): number
  unpremultiply(at: number, pixels: number, channels: number): void
  keyOut(from: number, pixelBytes: number, key: bigint, alpha: number, step: number, pixels: number): void
  ycbcrToRgb(at: number, pixels: number, channels: number, matrix: number): void
  expandBlocks(from: number, across: number, down: number, y: number, to: number, blocks: number): void
}

export type SampleKernel = Kernel<SampleFunctions>

/** Turns the stored rows of TIFF, PNG and BMP files into 8-bit pixels. */
export const sampleKernels = new InstancePool<SampleKernel>({
  name: 'samples',
  create: async () => new Kernel((await import('../build/kernels/samples.wasm')).default),
  heapBytes: (kernel) => kernel.heapBytes,
  maxIdleBytes: 6_000_000,
})
