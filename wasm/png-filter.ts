import { Kernel } from './kernel.ts'

export type PngFilter = Kernel<{
  filterRows(source: number, target: number, length: number, rows: number, step: number): void
  adler32(checksum: number, at: number, length: number): number
}>

export const loadPngFilter = async (): Promise<PngFilter> =>
  new Kernel((await import('../build/kernels/png-filter.wasm')).default)
