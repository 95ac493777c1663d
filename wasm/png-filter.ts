import { MB } from '../worker/runtime/budget.ts'
import { InstancePool } from '../worker/runtime/instance-pool.ts'
import { Kernel } from './kernel.ts'

export type PngFilter = Kernel<{
  filterRows(source: number, target: number, length: number, rows: number, step: number): void
  restep(source: number, target: number, length: number, rows: number, step: number): void
  adler32(checksum: number, at: number, length: number): number
}>

export const pngFilters = new InstancePool<PngFilter>({
  name: 'png-filter',
  create: async () => new Kernel((await import('../build/kernels/png-filter.wasm')).default),
  heapBytes: (kernel) => kernel.heapBytes,
  maxIdleBytes: 4 * MB,
})
