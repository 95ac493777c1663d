// Packet headers (T.800 B.10, and T.814 B.3 for HT blocks).
import { CorruptImageError } from '../../../errors.ts'
import { HIGH_THROUGHPUT, segmentEnd } from './coding.ts'
import { EPH, SOP, uint16 } from './markers.ts'
import type { BlockGrid } from './resolutions.ts'

/** Receives what a packet header says, in the order of the packet's body. */
export interface PacketSink {
  /** A block's next passes and their bytes. Before its first, a call with no passes gives its zero bit-planes. */
  add(block: number, passes: number, length: number): void
}

const MAX_PASSES = 255
const MAX_ZERO_PLANES = 292
/** No code-block can have a use for more. */
export const MAX_SEGMENT_BYTES = 0xffff

// A block's state: its passes so far in 8 bits, then what was added to Lblock in 5, then this flag.
const HAS_HT_CLEANUP = 1 << 13

export const badPacket = () => new CorruptImageError('a JPEG 2000 packet header is not valid')

const log2 = (value: number) => 31 - Math.clz32(value)

/** How many 16-bit words a precinct needs between packets: for each subband, two tag trees and its blocks' states. */
export const stateSize = (grids: readonly BlockGrid[]): number =>
  grids.reduce((words, grid) => words + 2 * grid.treeNodes + grid.across * grid.down, 0)

export class HeaderReader {
  bytes: Uint8Array = new Uint8Array(0)
  at = 0
  /** Where the bytes that may be read end. */
  end = 0
  /** The states of precincts, which start as zeros. A tag tree's node is twice its least value, plus 1 once known. */
  states: Uint16Array = new Uint16Array(0)
  #byte = 0
  #bits = 0

  open(bytes: Uint8Array, at = 0, end = bytes.length): void {
    this.bytes = bytes
    this.at = at
    this.end = end
  }

  /** Passes over an SOP segment, if there is one. */
  skipStart(): void {
    if (this.at + 6 <= this.end && uint16(this.bytes, this.at) === SOP) this.at += 6
  }

  /** Reads the header at `at`, with the precinct's state at `state`. Returns the length of the packet's body. */
  read(grids: readonly BlockGrid[], state: number, layer: number, blockStyle: number, sink: PacketSink): number {
    this.#byte = 0
    this.#bits = 0
    let bodyLength = 0
    if (this.#bit())
      for (let band = 0; band < grids.length; band++) {
        const grid = grids[band]
        const nodes = grid.treeNodes
        const blocks = state + 2 * nodes
        for (let y = 0, index = 0; y < grid.down; y++)
          for (let x = 0; x < grid.across; x++, index++) {
            if (this.states[blocks + index] !== 0) {
              if (!this.#bit()) continue
            } else {
              if (this.#tag(grid, state, x, y, layer + 1) > layer) continue
              const zeroPlanes = this.#tag(grid, state + nodes, x, y, MAX_ZERO_PLANES)
              if (zeroPlanes === MAX_ZERO_PLANES) throw badPacket()
              sink.add(grid.firstBlock + index, 0, zeroPlanes)
            }
            bodyLength += this.#contribution(blocks + index, grid.firstBlock + index, blockStyle, sink)
          }
        state = blocks + grid.across * grid.down
      }
    if (this.#byte === 0xff) this.at++
    if (this.at + 2 <= this.end && uint16(this.bytes, this.at) === EPH) this.at += 2
    return bodyLength
  }

  #nextByte(): void {
    if (this.at >= this.end) throw new CorruptImageError('a JPEG 2000 packet header is cut short')
    this.#bits = this.#byte === 0xff ? 7 : 8
    this.#byte = this.bytes[this.at++]
    if (this.#byte >> this.#bits) throw badPacket()
  }

  #bit(): number {
    if (this.#bits === 0) this.#nextByte()
    return (this.#byte >> --this.#bits) & 1
  }

  #number(bits: number): number {
    let value = 0
    while (bits > 0) {
      if (this.#bits === 0) this.#nextByte()
      const taken = Math.min(bits, this.#bits)
      bits -= taken
      this.#bits -= taken
      value = (value << taken) | ((this.#byte >> this.#bits) & ((1 << taken) - 1))
      if (value > MAX_SEGMENT_BYTES) throw badPacket()
    }
    return value
  }

  /** A leaf of the tag tree at `tree`, or `limit` if it is that or more (B.10.2). */
  #tag(grid: BlockGrid, tree: number, x: number, y: number, limit: number): number {
    const { states } = this
    let least = 0
    for (let level = grid.treeHeight; level >= 0 && least < limit; level--) {
      const across = ((grid.across - 1) >> level) + 1
      const node = tree + (y >> level) * across + (x >> level)
      let known = states[node] & 1
      least = Math.max(least, states[node] >> 1)
      while (!known && least < limit) {
        known = this.#bit()
        least += 1 - known
      }
      states[node] = 2 * least + known
      tree += across * (((grid.down - 1) >> level) + 1)
    }
    return least
  }

  /** Table B.4. */
  #passCount(): number {
    if (!this.#bit()) return 1
    if (!this.#bit()) return 2
    const few = this.#number(2)
    if (few < 3) return 3 + few
    const many = this.#number(5)
    return many < 31 ? 6 + many : 37 + this.#number(7)
  }

  #contribution(state: number, block: number, blockStyle: number, sink: PacketSink): number {
    let pass = this.states[state] & 255
    let extraBits = (this.states[state] >> 8) & 31
    let flag = this.states[state] & HAS_HT_CLEANUP
    const end = pass + this.#passCount()
    while (this.#bit()) extraBits++
    if (end > MAX_PASSES || extraBits > 31) throw badPacket()
    let total = 0
    while (pass < end) {
      let next: number
      if (!(blockStyle & HIGH_THROUGHPUT)) next = segmentEnd(blockStyle, pass)
      else if (flag) next = pass + (pass % 3 === 1 ? 2 : 1)
      // The first cleanup pass with any bytes takes the placeholder passes before it into its segment.
      else next = end - ((end - 1) % 3)
      let passes = next > pass ? Math.min(next, end) - pass : end - pass
      const length = this.#number(3 + extraBits + log2(passes))
      if (blockStyle & HIGH_THROUGHPUT && !flag) {
        if (length > 0 && next > pass) flag = HAS_HT_CLEANUP
        else if (length > 0 || this.#number(log2(end - pass) - log2(passes)) > 0) throw badPacket()
        else passes = end - pass
      }
      sink.add(block, passes, length)
      pass += passes
      total += length
    }
    this.states[state] = end | (extraBits << 8) | flag
    return total
  }
}
