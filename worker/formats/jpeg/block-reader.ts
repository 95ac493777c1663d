import { type JpegKernel, place } from '../../../wasm/jpeg.ts'
import type { Scope } from '../../contracts/scope.ts'
import { pause } from '../../runtime/lifetime.ts'
import { type CodedData, chunkBytesFor } from './coded-data.ts'
import type { EntryPoints } from './entry-points.ts'
import { type OnLoss, refuseLoss } from './loss.ts'
import { CURSOR_BYTES, HUFFMAN_BYTES, ScanCursor } from './scan-cursor.ts'
import { componentSize, mcuSize, type Structure, stepsOf } from './structure.ts'

const BLOCK_BYTES = 128
const MASK_BYTES = 8
/** The components' own state, and the piece of coded data on its way in. */
const FIXED_BYTES = 20_000
const PIXELS_BETWEEN_PAUSES = 4_000_000

/** A rectangle of MCUs; `right` and `bottom` lie outside it. */
export interface McuRange {
  readonly left: number
  readonly right: number
  readonly top: number
  readonly bottom: number
}

export interface BlockOptions {
  readonly entryPoints?: EntryPoints
  /** Without it, any loss is refused. */
  readonly onLoss?: OnLoss
}

/** The kernel memory that a `BlockReader` takes to keep `mcus` columns. */
export function blockReaderBytes({ frame, scans }: Structure, mcus: number): number {
  const blocks = frame.components.reduce((sum, { across, down }) => sum + across * down, 0)
  const masks = frame.progressive ? Math.ceil(frame.width / mcuSize(frame).width) * MASK_BYTES : 0
  const tables = scans.flatMap(({ parts }) => parts.flatMap(({ dc, ac }) => [dc, ac])).filter(Boolean).length
  return FIXED_BYTES + blocks * (mcus * BLOCK_BYTES + masks) + scans.length * CURSOR_BYTES + tables * HUFFMAN_BYTES
}

/**
 * Decodes the coefficients of one row of MCUs at a time, into the kernel. Every scan has its own cursor and all advance
 * together, so a progressive file needs no more than one row of coefficients either.
 */
export class BlockReader {
  /** The address of the first component. */
  readonly components: number
  /** The row that is decoded next. */
  row: number
  readonly #stride: number
  readonly #mcusAcross: number
  readonly #rowsBetweenPauses: number
  readonly #cursors: ScanCursor[]
  readonly #entryPoints: EntryPoints | undefined
  readonly #onLoss: OnLoss
  /** The cursor that is waiting for bytes, in the middle of a row. */
  #waitingCursor = 0

  constructor(kernel: JpegKernel, data: CodedData, structure: Structure, range: McuRange, options: BlockOptions = {}) {
    const { entryPoints, onLoss = refuseLoss } = options
    const { exports } = kernel
    const { frame, scans } = structure
    const mcu = mcuSize(frame)
    const kept = range.right - range.left
    this.#mcusAcross = Math.ceil(frame.width / mcu.width)
    this.#rowsBetweenPauses = Math.ceil(PIXELS_BETWEEN_PAUSES / (frame.width * mcu.height))
    this.#entryPoints = entryPoints
    this.#onLoss = onLoss
    this.#stride = exports.STRUCT_BYTES.value
    this.components = kernel.allocate(frame.components.length * this.#stride)
    for (const [index, { across, down }] of frame.components.entries()) {
      const { width, height } = componentSize(frame, index)
      const steps = place(kernel, new Uint8Array(new Uint16Array(stepsOf(structure, index)).buffer))
      exports.setComponent(this.componentAt(index), across, down, width, height, steps)
      const blocks = kernel.allocate(across * down * kept * BLOCK_BYTES)
      const masks = frame.progressive ? kernel.allocate(across * down * this.#mcusAcross * MASK_BYTES) : 0
      exports.setBlocks(this.componentAt(index), range.left, kept, blocks, masks)
    }

    this.row = entryPoints?.rowAbove(range.top) ?? 0
    const staging = kernel.allocate(exports.PIECE_BYTES.value)
    this.#cursors = scans.map((scan, index) => {
      const cursor = new ScanCursor(kernel, structure, scan, (component) => this.componentAt(component), staging)
      const chunkBytes = chunkBytesFor(scan.end - scan.start, scans.length)
      cursor.open(data, chunkBytes, entryPoints?.cursorAt(this.row, index), entryPoints?.cursorAt(range.bottom, index))
      return cursor
    })
  }

  componentAt(index: number): number {
    return this.components + index * this.#stride
  }

  /** Decodes the next row, or returns false where it must wait for bytes. Data in memory never has to. */
  readRow(): boolean {
    for (; this.#waitingCursor < this.#cursors.length; this.#waitingCursor++)
      if (!this.#cursors[this.#waitingCursor].readRow(this.row, this.#mcusAcross)) return false
    this.#waitingCursor = 0
    for (const cursor of this.#cursors) cursor.reportLoss(this.#onLoss)
    this.row++
    this.#entryPoints?.note(this.row, this.#cursors)
    return true
  }

  /** In the place of every further `readRow`, for data in memory that `canSplice`. See `ScanCursor`. */
  spliceRow({ left, right }: Pick<McuRange, 'left' | 'right'>): boolean {
    return this.#cursors[0].spliceRow(this.#mcusAcross, left, right)
  }

  /** Decodes the next row. Gives a promise only if it has to read first, or now and then to let other requests run. */
  advance(scope?: Scope): Promise<void> | undefined {
    if (!this.readRow()) return this.#cursors[this.#waitingCursor].fetch().then(() => this.advance(scope))
    return scope && this.row % this.#rowsBetweenPauses === 0 ? pause(scope) : undefined
  }

  async close(): Promise<void> {
    for (const cursor of this.#cursors) await cursor.close()
  }
}
