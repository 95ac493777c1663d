import { MB } from '../worker/runtime/budget.ts'
import { InstancePool } from '../worker/runtime/instance-pool.ts'
import { Kernel } from './kernel.ts'

export type LzwKernel = Kernel<{
  begin(asGif: boolean): void
  compress(source: number, length: number, target: number, last: boolean): number
}>

export const lzwWriters = new InstancePool<LzwKernel>({
  name: 'lzw-writer',
  create: async () => new Kernel((await import('../build/kernels/lzw-writer.wasm')).default),
  heapBytes: (kernel) => kernel.heapBytes,
  maxIdleBytes: 2 * MB,
})

/** At worst every byte takes a code, and the codes of one table average 11.3 bits. */
export const lzwBound = (length: number): number => Math.ceil(1.42 * length) + 8

/** The next piece of the stream that `begin` started. */
export function compressLzw(kernel: LzwKernel, data: Uint8Array, last: boolean): Uint8Array {
  kernel.reset()
  const source = kernel.allocate(data.length)
  const target = kernel.allocate(lzwBound(data.length))
  kernel.bytes(source, data.length).set(data)
  return kernel.bytes(target, kernel.exports.compress(source, data.length, target, last)).slice()
}
