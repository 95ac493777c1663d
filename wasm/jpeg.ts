import { MB } from '../worker/runtime/budget.ts'
import { InstancePool } from '../worker/runtime/instance-pool.ts'
import { STANDARD_CODES } from './jpeg-tables.ts'
import { Kernel } from './kernel.ts'

export type Strip = [at: number, stride: number, width: number, rows: number, channels: number, side: number]
type Band = [component: number, from: number, to: number]
type Pixels = [components: number, channels: number, conversion: number, mcuWidth: number, mcuHeight: number]

interface Functions {
  readonly MAX_FLUSH_BYTES: WebAssembly.Global
  setCodes(table: number, specification: number): void
  setQuantiser(table: number, steps: number): void
  startWriting(): void
  padStrip(...strip: Strip): void
  encodeStrip(...strip: [...Strip, x: number]): number
  keepStrip(...strip: [...Strip, to: number]): void
  writeDcScan(blocks: number, mcuBlocks: number, next: number, end: number): number
  writeAcScan(first: number, mcuBlocks: number, ...range: [...Band, next: number, end: number]): number
  pauseWriting(): number
  resumeWriting(state: number): void
  flush(output: number): number
  finishWriting(output: number): number

  readonly STRUCT_BYTES: WebAssembly.Global
  readonly HUFFMAN_BYTES: WebAssembly.Global
  readonly SCAN_BUFFER_BYTES: WebAssembly.Global
  readonly PIECE_BYTES: WebAssembly.Global
  setComponent(component: number, across: number, down: number, width: number, height: number, steps: number): void
  setBlocks(component: number, firstMcu: number, mcus: number, blocks: number, masks: number): void
  buildHuffman(table: number, specification: number, kind: number): number
  setScan(scan: number, buffer: number, first: number, last: number, high: number, low: number, interval: number): void
  setExtent(scan: number, mcus: number, storedBytes: number): void
  lostMcus(scan: number): number
  endsEarly(scan: number): number
  addPart(scan: number, component: number, dcTable: number, acTable: number): void
  feed(scan: number, from: number, length: number): number
  isEscaped(scan: number): number
  unreadBits(scan: number): number
  skipBits(scan: number, count: number): void
  saveScan(scan: number, to: number): void
  restoreScan(scan: number, from: number): void
  readRow(scan: number, mcuRow: number, mcusAcross: number): number

  setPlane(component: number, shiftX: number, shiftY: number, plane: number, stride: number, upsampled: number): void
  reconstruct(component: number, mcuRow: number): void
  writePixels(to: number, ...what: [...Pixels, left: number, width: number, y: number, rows: number]): void

  setRatios(ratios: number, component: number, steps: number): void
  writeMcus(components: number, channels: number, ratios: number, mcu: number, end: number): number
  spliceRow(scan: number, mcusAcross: number, left: number, right: number): number
}

export type JpegKernel = Kernel<Functions>

/** The kernel's own tables, with the rounding of its heap to whole pages. */
export const KERNEL_BYTES = 200_000

/** Copies `bytes` into newly allocated memory, and returns their address. */
export function place(kernel: JpegKernel, bytes: ArrayLike<number>): number {
  const at = kernel.allocate(bytes.length)
  kernel.bytes(at, bytes.length).set(bytes)
  return at
}

/** One kernel encodes and decodes, so that coefficients can go from one to the other without being copied. */
export const jpegKernels = new InstancePool<JpegKernel>({
  name: 'jpeg',
  async create() {
    const kernel = new Kernel<Functions>((await import('../build/kernels/jpeg.wasm')).default)
    for (const [table, codes] of STANDARD_CODES.entries()) kernel.exports.setCodes(table, place(kernel, codes))
    return kernel
  },
  heapBytes: (kernel) => kernel.heapBytes,
  maxIdleBytes: 4 * MB,
})
