// Decodes one code-block from its contributions, and keeps it for the tiles next door.
import type { Jp2Kernel } from '../../../../wasm/jp2.ts'
import { CorruptImageError, UnsupportedImageError } from '../../../errors.ts'
import { MB } from '../../../runtime/budget.ts'
import type { Lease } from '../../../runtime/buffers.ts'
import { SlabCache } from '../../../runtime/slab-cache.ts'
import { HIGH_THROUGHPUT, segmentEnd } from '../codestream/coding.ts'
import { NO_BYTES } from '../codestream/cursor.ts'
import { MAX_SEGMENT_BYTES } from '../codestream/packet-header.ts'
import { passesToSpare } from './detail.ts'
import type { Subband } from './subband.ts'

/** The kernel's magnitudes have 31 bits, of which one marks the middle of the interval. */
const MAX_PLANES = 30
/** 4 by 1024 samples of 4 bytes, in rows padded to 8. */
export const PACKED_BYTES = 32 << 10
export const CODEWORD_BYTES = MAX_SEGMENT_BYTES + 1

export const ANY_SKIP = 999

/** The least and most `skip` of a subband with which a block decodes to the same samples. */
interface Validity {
  leastSkip: number
  mostSkip: number
}

/** How the kernel packed a block. */
export interface Packing extends Validity {
  /** 0 if every sample is zero. */
  readonly sampleBytes: number
  /** The lowest bit-plane that was decoded. */
  readonly plane: number
}

export interface DecodedBlock {
  readonly bytes: Uint8Array
  readonly note: Packing
}

export interface Contribution {
  passes: number
  readonly offset: number
  readonly length: number
}

export interface CodeBlock extends Validity {
  readonly key: string
  readonly subband: Subband
  readonly width: number
  readonly height: number
  /** Set if the cache had it. The rest is then not looked up. */
  readonly decoded?: DecodedBlock
  zeroPlanes: number
  readonly contributions: Contribution[]
}

/** Where the kernel takes a block's bytes and leaves its samples, and where those bytes come from. */
export interface BlockBuffers {
  readonly kernel: Jp2Kernel
  readonly codeword: number
  readonly packed: number
  bytesOf(contribution: Contribution): Uint8Array
}

export const decodedBlocks = new SlabCache<Packing>('JPEG 2000 blocks', 20 * MB)

/** A cached block is used only if it is exactly what decoding would give, so the cache never changes a pixel. */
export function cachedBlock(key: string, { skip }: Subband, lease?: Lease): DecodedBlock | undefined {
  const block = decodedBlocks.get(key, lease)
  return block && block.note.leastSkip <= skip && skip <= block.note.mostSkip ? block : undefined
}

const damaged = () => new CorruptImageError('a JPEG 2000 code-block is not valid')

const passesOf = (contributions: readonly Contribution[]) => contributions.reduce((sum, { passes }) => sum + passes, 0)

/** Notes what a packet says about a block. See `PacketSink`. */
export function addContribution(block: CodeBlock, passes: number, length: number, offset: number): void {
  if (passes === 0) block.zeroPlanes = length
  else block.contributions.push({ passes, offset, length })
}

/** Once a block has all its contributions, drops the passes that are not wanted. */
export function trimContributions(block: CodeBlock): void {
  const { subband, contributions } = block
  if (contributions.length === 0) return
  const bits = (8 * contributions.reduce((sum, { length }) => sum + length, 0)) / (block.width * block.height)
  const possible = 3 * (subband.planes - block.zeroPlanes) - 2
  // Some writers code passes below the lowest bit-plane.
  const absent = Math.max(0, possible - passesOf(contributions))
  const most = absent + passesToSpare(subband, bits)
  const skip = Math.max(absent, Math.min(subband.skip, most))
  block.leastSkip = skip > absent ? skip : 0
  block.mostSkip = skip < most ? skip : ANY_SKIP
  let kept = 0
  for (let left = possible - skip; left > 0; left -= contributions[kept++].passes)
    contributions[kept].passes = Math.min(left, contributions[kept].passes)
  contributions.length = kept
}

/** Joins the bytes of contributions where the kernel reads them, and returns their length. */
function load({ kernel, codeword, bytesOf }: BlockBuffers, contributions: readonly Contribution[]): number {
  const room = kernel.bytes(codeword, MAX_SEGMENT_BYTES)
  let length = 0
  for (const contribution of contributions) {
    if (length + contribution.length > room.length) throw damaged()
    if (contribution.length > 0) room.set(bytesOf(contribution), length)
    length += contribution.length
  }
  return length
}

/** Returns the lowest bit-plane decoded. */
function decodeClassic(buffers: BlockBuffers, block: CodeBlock): number {
  const { contributions, subband } = block
  const { blockStyle } = subband.resolution.coding
  const topPlane = Math.floor((passesOf(contributions) + 1) / 3)
  for (let index = 0, pass = 0; index < contributions.length; ) {
    const [firstContribution, firstPass] = [index, pass]
    for (const end = segmentEnd(blockStyle, pass); index < contributions.length && pass < end; )
      pass += contributions[index++].passes
    const length = load(buffers, contributions.slice(firstContribution, index))
    if (!buffers.kernel.exports.decodePasses(buffers.codeword, length, firstPass, pass, topPlane)) throw damaged()
  }
  return subband.planes - block.zeroPlanes - 1 - topPlane
}

/** Only the last cleanup pass with any bytes counts, with the two passes that may follow it (T.814 B.3). */
function decodeHighThroughput(
  buffers: BlockBuffers,
  { contributions, subband, zeroPlanes }: CodeBlock,
): number | undefined {
  let cleanup: Contribution | undefined
  let cleanupPass = 0
  let refinement: Contribution[] = []
  let pass = -1
  for (const contribution of contributions) {
    pass += contribution.passes
    if (pass % 3 === 0 && contribution.length > 0) [cleanup, cleanupPass, refinement] = [contribution, pass, []]
    else if (pass <= cleanupPass + 2) refinement.push(contribution)
  }
  if (!cleanup) return undefined
  const { exports } = buffers.kernel
  const above = zeroPlanes + cleanupPass / 3
  const shift = refinement.some(({ length }) => length > 0) ? 1 : 0
  const maxExponent = Math.min(above + 2, MAX_PLANES - shift)
  if (!exports.decodeHtCleanup(buffers.codeword, load(buffers, [cleanup]), maxExponent, shift)) throw damaged()
  if (shift) exports.decodeHtRefinement(buffers.codeword, load(buffers, refinement), passesOf(refinement))
  return subband.planes - 1 - above - shift
}

/** Leaves the samples at `buffers.packed`. The result's `bytes` are a view of them. */
export function decodeBlock(buffers: BlockBuffers, block: CodeBlock): DecodedBlock {
  const { subband, width, height, leastSkip, mostSkip } = block
  const { blockStyle, regionShift } = subband.resolution.coding
  const empty = () => ({ bytes: NO_BYTES, note: { sampleBytes: 0, plane: 0, leastSkip, mostSkip } })
  if (block.contributions.length === 0) return empty()
  if (subband.planes - block.zeroPlanes > MAX_PLANES)
    throw new UnsupportedImageError(`its wavelet coefficients have more than ${MAX_PLANES} bits`)
  const { exports } = buffers.kernel
  exports.beginBlock(width, height, subband.orientation, blockStyle)
  const plane = blockStyle & HIGH_THROUGHPUT ? decodeHighThroughput(buffers, block) : decodeClassic(buffers, block)
  if (plane === undefined) return empty()
  if (regionShift > 0) exports.undoRegionShift(plane, Math.min(regionShift, 31))
  const sampleBytes = exports.packBlock(buffers.packed)
  const bytes = buffers.kernel.bytes(buffers.packed, ((width + 7) & ~7) * height * sampleBytes)
  return { bytes, note: { sampleBytes, plane: regionShift > 0 ? 0 : plane, leastSkip, mostSkip } }
}
