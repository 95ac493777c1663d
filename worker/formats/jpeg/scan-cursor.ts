import { type JpegKernel, place } from '../../../wasm/jpeg.ts'
import { CorruptImageError } from '../../errors.ts'
import type { CodedData } from './coded-data.ts'
import { lostShare, type OnLoss } from './loss.ts'
import { mcuCount, type Scan, type Structure } from './structure.ts'

const TableKind = { dc: 0, sequentialAc: 1, progressiveAc: 2 }
const Spliced = { row: 0, needsBytes: 1, needsFlush: 2, fault: 3 }

/** A saved cursor: where to read from, the bits to skip, how far had been read, then the kernel's seven numbers. */
export const SAVED_NUMBERS = 10
/** A cursor's state and its buffer in the kernel; and one Huffman table there. */
export const CURSOR_BYTES = 20_000
export const HUFFMAN_BYTES = 5_700

/** A place in one scan's coded data, which it feeds to the kernel piece by piece. */
export class ScanCursor {
  readonly #kernel: JpegKernel
  readonly #structure: Structure
  readonly #scan: Scan
  readonly #at: number
  readonly #staging: number
  readonly #pieceBytes: number
  #chunks: AsyncIterator<Uint8Array> | undefined
  #chunk: Uint8Array = new Uint8Array()
  /** The offset of the next stored byte to feed, and of the end. */
  #offset: number
  #end: number
  #bitsFed = 0
  #bitsToSkip = 0
  #reportedMcus = 0
  /** Where each piece that may still be unread starts: in the file, and in the bits fed. */
  #pieces: { offset: number; bit: number }[] = []

  /** `componentAt` gives a component's address, and `staging` is room for one piece. */
  constructor(
    kernel: JpegKernel,
    structure: Structure,
    scan: Scan,
    componentAt: (index: number) => number,
    staging: number,
  ) {
    const { exports } = kernel
    this.#kernel = kernel
    this.#structure = structure
    this.#scan = scan
    this.#staging = staging
    this.#pieceBytes = exports.PIECE_BYTES.value
    this.#offset = scan.start
    this.#end = scan.end
    this.#at = kernel.allocate(exports.STRUCT_BYTES.value)
    const buffer = kernel.allocate(exports.SCAN_BUFFER_BYTES.value)
    exports.setScan(this.#at, buffer, scan.first, scan.last, scan.high, scan.low, scan.restartInterval)
    exports.setExtent(this.#at, mcuCount(structure.frame, scan), scan.end - scan.start)

    const built = new Map<ArrayLike<number>, number>()
    const tableAt = (codes: ArrayLike<number> | undefined, kind: number) => {
      if (!codes) return 0
      const known = built.get(codes)
      if (known) return known
      const table = kernel.allocate(exports.HUFFMAN_BYTES.value)
      if (!exports.buildHuffman(table, place(kernel, codes), kind))
        throw new CorruptImageError('its JPEG Huffman table is invalid')
      built.set(codes, table)
      return table
    }
    const acKind = scan.first > 0 ? TableKind.progressiveAc : TableKind.sequentialAc
    for (const { component, dc, ac } of scan.parts)
      exports.addPart(this.#at, componentAt(component), tableAt(dc, TableKind.dc), tableAt(ac, acKind))
  }

  /** Starts from what `save` wrote at `from`, if given, and reads no further than had been read at `until`. */
  open(data: CodedData, chunkBytes: number, from?: Float64Array, until?: Float64Array): void {
    if (until) this.#end = until[2]
    if (from) {
      this.#offset = from[0]
      this.#bitsToSkip = from[1]
      this.#stagedNumbers().set(from.subarray(3, SAVED_NUMBERS))
      this.#kernel.exports.restoreScan(this.#at, this.#staging)
    }
    if (data instanceof Uint8Array) this.#chunk = data.subarray(this.#offset, this.#end)
    else {
      const range = { offset: data.range.offset + this.#offset, length: this.#end - this.#offset }
      this.#chunks = data.reader.stream(range, chunkBytes, { reuse: true })[Symbol.asyncIterator]()
    }
  }

  /** Decodes this scan's share of a row of MCUs. If it returns false, call it again after `fetch`. */
  readRow(mcuRow: number, mcusAcross: number): boolean {
    while (this.#bitsToSkip || !this.#kernel.exports.readRow(this.#at, mcuRow, mcusAcross)) {
      if (this.#chunk.length === 0 && this.#chunks) return false
      this.#feed()
    }
    return true
  }

  /** Copies a row's MCUs from `left` up to `right` to the writer. If it returns false, flush that and call it again. */
  spliceRow(mcusAcross: number, left: number, right: number): boolean {
    for (;;) {
      const outcome = this.#kernel.exports.spliceRow(this.#at, mcusAcross, left, right)
      if (outcome === Spliced.fault) throw new CorruptImageError('its JPEG data holds an invalid code')
      if (outcome !== Spliced.needsBytes) return outcome === Spliced.row
      this.#feed()
    }
  }

  /** Tells of what the scan has lost so far, if that is news. */
  reportLoss(onLoss: OnLoss): void {
    const { exports } = this.#kernel
    const lost = exports.lostMcus(this.#at)
    if (lost === this.#reportedMcus) return
    this.#reportedMcus = lost
    const { frame, scans } = this.#structure
    const flaw = exports.endsEarly(this.#at) ? 'ends before its last row' : 'holds an invalid code'
    onLoss(lostShare(scans, this.#scan, lost, mcuCount(frame, this.#scan)), `its JPEG data ${flaw}`)
  }

  async fetch(): Promise<void> {
    this.#chunk = new Uint8Array()
    const next = await this.#chunks?.next()
    if (next && !next.done) this.#chunk = next.value
    else this.#chunks = undefined
  }

  /** Between rows, after at least one. */
  save(to: Float64Array): void {
    const bit = this.#nextBit()
    const piece = this.#pieces.findLast((candidate) => candidate.bit <= bit) ?? this.#pieces[0]
    this.#kernel.exports.saveScan(this.#at, this.#staging)
    to.set([piece.offset, bit - piece.bit, this.#offset])
    to.set(this.#stagedNumbers(), 3)
  }

  async close(): Promise<void> {
    await this.#chunks?.return?.()
  }

  #nextBit(): number {
    return this.#bitsFed - this.#kernel.exports.unreadBits(this.#at)
  }

  #stagedNumbers(): Float64Array {
    return new Float64Array(this.#kernel.heap.buffer, this.#staging, SAVED_NUMBERS - 3)
  }

  #feed(): void {
    const { exports } = this.#kernel
    const piece = this.#chunk.subarray(0, this.#pieceBytes)
    const nextBit = this.#nextBit()
    while (this.#pieces.length > 1 && this.#pieces[1].bit <= nextBit) this.#pieces.shift()
    // After a 0xFF whose meaning is not yet known, reading again must start with it.
    this.#pieces.push({ offset: this.#offset - exports.isEscaped(this.#at), bit: this.#bitsFed })
    this.#kernel.bytes(this.#staging, piece.length).set(piece)
    const bits = 8 * exports.feed(this.#at, this.#staging, piece.length)
    this.#chunk = this.#chunk.subarray(piece.length)
    this.#offset += piece.length
    this.#bitsFed += bits
    // At the end nothing more will come to be skipped, and the kernel then finds the data too short.
    const skipped = piece.length > 0 ? Math.min(this.#bitsToSkip, bits) : this.#bitsToSkip
    exports.skipBits(this.#at, skipped)
    this.#bitsToSkip -= skipped
  }
}
