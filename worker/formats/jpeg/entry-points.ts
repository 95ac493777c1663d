import { SAVED_NUMBERS, type ScanCursor } from './scan-cursor.ts'
import { mcuSize, type Structure } from './structure.ts'

/** Rows are spaced so that no more cursors than this are saved: 330 kB. */
const MAX_SAVED_CURSORS = 4096
const VERSION = 1
const HEADER_NUMBERS = 2

/**
 * Where every scan stands at the start of rows of MCUs, so that a window need not decode all that lies above it.
 * Decodes add to it as they go, so the known rows always run from the top without a gap.
 */
export class EntryPoints {
  /** The layout's version, the number of points known, then the points. */
  readonly #numbers: Float64Array
  readonly #scans: number
  readonly #spacing: number
  readonly capacity: number

  constructor({ frame, scans }: Structure, stored?: Uint8Array) {
    const rows = Math.ceil(frame.height / mcuSize(frame).height)
    this.#scans = scans.length
    this.#spacing = Math.ceil((rows * scans.length) / MAX_SAVED_CURSORS)
    this.capacity = Math.floor(rows / this.#spacing)
    this.#numbers = new Float64Array(HEADER_NUMBERS + this.capacity * scans.length * SAVED_NUMBERS)
    if (stored?.length === this.bytes.length) this.bytes.set(stored)
    if (this.#numbers[0] !== VERSION) this.#numbers.set([VERSION, 0])
  }

  get bytes(): Uint8Array {
    return new Uint8Array(this.#numbers.buffer)
  }

  get known(): number {
    return this.#numbers[1]
  }

  /** The last row at or above `row` that decoding can start from. */
  rowAbove(row: number): number {
    return Math.min(Math.floor(row / this.#spacing), this.known) * this.#spacing
  }

  /** Whether decoding could start nearer to `row` if more were known. */
  lacks(row: number): boolean {
    return Math.floor(row / this.#spacing) > this.known
  }

  /** A scan's cursor at the first point at or below `row`, if that is known. The top needs none. */
  cursorAt(row: number, scan: number): Float64Array | undefined {
    const point = Math.ceil(row / this.#spacing)
    return point > 0 && point <= this.known ? this.#slot(point, scan) : undefined
  }

  /** Notes cursors that stand at the start of `row`, if that is the next point. */
  note(row: number, cursors: readonly ScanCursor[]): void {
    if (row !== (this.known + 1) * this.#spacing) return
    for (const [scan, cursor] of cursors.entries()) cursor.save(this.#slot(this.known + 1, scan))
    this.#numbers[1]++
  }

  #slot(point: number, scan: number): Float64Array {
    const at = HEADER_NUMBERS + ((point - 1) * this.#scans + scan) * SAVED_NUMBERS
    return this.#numbers.subarray(at, at + SAVED_NUMBERS)
  }
}
