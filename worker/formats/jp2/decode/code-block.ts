// Decodes one code-block from its contributions.
import type { Jp2Kernel } from '../../../../wasm/jp2.ts'
import { CorruptImageError, UnsupportedImageError } from '../../../errors.ts'
import { HIGH_THROUGHPUT, segmentEnd } from '../codestream/coding.ts'
import type { Bounds } from '../codestream/grid.ts'
import { MAX_SEGMENT_BYTES } from '../codestream/packet-header.ts'
import type { Resolution } from '../codestream/resolutions.ts'
import type { SubbandKey } from './block-key.ts'
import { passesToSpare } from './detail.ts'
import type { Quantizer } from './subband.ts'

/** The kernel's magnitudes have 31 bits, of which one marks the middle of the interval. */
const MAX_PLANES = 30
/** 4 by 1024 samples of 4 bytes, in rows padded to 8. */
export const PACKED_BYTES = 32 << 10
export const CODEWORD_BYTES = MAX_SEGMENT_BYTES + 1

const ANY_SKIP = 999

/** The least and most `skip` of a subband with which a block decodes to the same samples. */
interface Validity {
  leastSkip: number
  mostSkip: number
}

/** How the kernel packed a block's samples. */
export interface Packed {
  /** 0 if every sample is zero. */
  readonly sampleBytes: number
  /** The lowest bit-plane that was decoded. */
  readonly plane: number
}

export interface BlockPacking extends Packed, Validity {}

export interface DecodedBlock extends Packed {
  readonly bytes: Uint8Array
}

export interface Subband extends SubbandKey {
  /** The number that its blocks are cached under, or 0 if they are not. */
  readonly file: number
  readonly resolution: Resolution
  readonly orientation: number
  readonly bounds: Bounds
  readonly quantizer: Quantizer
}

/** It is never kept across an `await`: a `BlockTable` does that. */
export interface CodeBlock extends Validity {
  readonly subband: Subband
  readonly column: number
  readonly row: number
  readonly width: number
  readonly height: number
  zeroPlanes: number
  /** For each contribution, three numbers: its passes, and the offset and length of its bytes. */
  readonly contributions: number[]
}

/** Where the kernel takes a block's bytes and leaves its samples, and where those bytes come from. */
export interface BlockBuffers {
  readonly kernel: Jp2Kernel
  readonly codeword: number
  readonly packed: number
  readonly source: { copy(offset: number, length: number, to: Uint8Array, at: number): void }
}

/** With no contributions yet. */
export function codeBlock(subband: Subband, column: number, row: number): CodeBlock {
  const { bounds } = subband
  const { blockWidth, blockHeight } = subband.resolution
  const width = Math.min((column + 1) << blockWidth, bounds.x1) - Math.max(column << blockWidth, bounds.x0)
  const height = Math.min((row + 1) << blockHeight, bounds.y1) - Math.max(row << blockHeight, bounds.y0)
  return { subband, column, row, width, height, zeroPlanes: 0, contributions: [], leastSkip: 0, mostSkip: ANY_SKIP }
}

const damaged = () => new CorruptImageError('a JPEG 2000 code-block is not valid')

/** The sum of every third number from `start` up to `end`: of passes, or of lengths. */
function total(contributions: readonly number[], start: number, end = contributions.length): number {
  let sum = 0
  for (let at = start; at < end; at += 3) sum += contributions[at]
  return sum
}

/** Three for each of its bit-planes, but one for the first. */
const possiblePasses = ({ subband, zeroPlanes }: CodeBlock) => 3 * (subband.quantizer.planes - zeroPlanes) - 2

/** Notes what a packet says about a block. See `PacketSink`. */
export function addContribution(block: CodeBlock, passes: number, length: number, offset: number): void {
  if (passes === 0) block.zeroPlanes = length
  else block.contributions.push(passes, offset, length)
}

/** Once a block has all its contributions, drops the passes that are not wanted. */
export function trimContributions(block: CodeBlock): void {
  const { contributions } = block
  const { quantizer } = block.subband
  if (contributions.length === 0) return
  const bits = (8 * total(contributions, 2)) / (block.width * block.height)
  const possible = possiblePasses(block)
  // Some writers code passes below the lowest bit-plane.
  const absent = Math.max(0, possible - total(contributions, 0))
  const most = absent + passesToSpare(quantizer, bits)
  const skip = Math.max(absent, Math.min(quantizer.skip, most))
  block.leastSkip = skip > absent ? skip : 0
  block.mostSkip = skip < most ? skip : ANY_SKIP
  let kept = 0
  for (let left = possible - skip; left > 0; kept += 3) {
    contributions[kept] = Math.min(left, contributions[kept])
    left -= contributions[kept]
  }
  if (kept < contributions.length) contributions.length = kept
}

/** Joins the bytes of the contributions from `start` up to `end` where the kernel reads them, and returns their length. */
function load(
  { kernel, codeword, source }: BlockBuffers,
  contributions: readonly number[],
  start: number,
  end: number,
) {
  const heap = kernel.heap
  let filled = 0
  for (let at = start; at < end; at += 3) {
    const length = contributions[at + 2]
    if (filled + length > MAX_SEGMENT_BYTES) throw damaged()
    if (length > 0) source.copy(contributions[at + 1], length, heap, codeword + filled)
    filled += length
  }
  return filled
}

/** Returns the lowest bit-plane decoded. */
function decodeClassic(buffers: BlockBuffers, block: CodeBlock): number {
  const { contributions, subband } = block
  const { blockStyle } = subband.resolution.coding
  const passes = total(contributions, 0)
  const topPlane = ((passes + 1) / 3) | 0
  // Encoders can end a layer a byte early, which spoils the last segmentation symbol of a block that stops there.
  const stopsEarly = passes < possiblePasses(block)
  const checkedPasses = stopsEarly ? passes - 3 : passes
  for (let at = 0, pass = 0; at < contributions.length; ) {
    const start = at
    const firstPass = pass
    for (const end = segmentEnd(blockStyle, pass); at < contributions.length && pass < end; at += 3)
      pass += contributions[at]
    const length = load(buffers, contributions, start, at)
    const reached = buffers.kernel.exports.decodePasses(buffers.codeword, length, firstPass, pass, topPlane)
    if (reached < Math.min(pass, checkedPasses)) throw damaged()
  }
  return subband.quantizer.planes - block.zeroPlanes - 1 - topPlane
}

/** Only the last cleanup pass with any bytes counts, with the two passes that may follow it (T.814 B.3). */
function decodeHighThroughput(
  buffers: BlockBuffers,
  { contributions, subband, zeroPlanes }: CodeBlock,
): number | undefined {
  let cleanup = -1
  let cleanupPass = 0
  let end = 0
  for (let at = 0, pass = -1; at < contributions.length; at += 3) {
    pass += contributions[at]
    if (pass % 3 === 0 && contributions[at + 2] > 0) {
      cleanup = at
      cleanupPass = pass
    }
    if (pass <= cleanupPass + 2) end = at + 3
  }
  if (cleanup < 0) return undefined
  const { exports } = buffers.kernel
  const refinement = cleanup + 3
  const above = zeroPlanes + cleanupPass / 3
  const shift = total(contributions, refinement + 2, end) > 0 ? 1 : 0
  const maxExponent = Math.min(above + 2, MAX_PLANES - shift)
  const length = load(buffers, contributions, cleanup, refinement)
  if (!exports.decodeHtCleanup(buffers.codeword, length, maxExponent, shift)) throw damaged()
  if (shift) {
    const passes = total(contributions, refinement, end)
    exports.decodeHtRefinement(buffers.codeword, load(buffers, contributions, refinement, end), passes)
  }
  return subband.quantizer.planes - 1 - above - shift
}

/** Leaves the samples at `buffers.packed`. */
export function decodeBlock(buffers: BlockBuffers, block: CodeBlock): BlockPacking {
  const { subband, width, height, leastSkip, mostSkip } = block
  const { blockStyle, regionShift } = subband.resolution.coding
  const packing = { sampleBytes: 0, plane: 0, leastSkip, mostSkip }
  if (block.contributions.length === 0) return packing
  if (subband.quantizer.planes - block.zeroPlanes > MAX_PLANES)
    throw new UnsupportedImageError(`its wavelet coefficients have more than ${MAX_PLANES} bits`)
  const { exports } = buffers.kernel
  exports.beginBlock(width, height, subband.orientation, blockStyle)
  const plane = blockStyle & HIGH_THROUGHPUT ? decodeHighThroughput(buffers, block) : decodeClassic(buffers, block)
  if (plane === undefined) return packing
  if (regionShift > 0) exports.undoRegionShift(plane, Math.min(regionShift, 31))
  else packing.plane = plane
  packing.sampleBytes = exports.packBlock(buffers.packed)
  return packing
}
