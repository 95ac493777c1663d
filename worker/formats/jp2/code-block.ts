// Decodes one code-block from its pieces, and keeps it for the tiles next door.
import type { Jp2Kernel } from '../../../wasm/jp2.ts'
import { CorruptImageError, UnsupportedImageError } from '../../errors.ts'
import { MB } from '../../runtime/budget.ts'
import { MemoryCache } from '../../runtime/memory-cache.ts'
import { HIGH_THROUGHPUT, segmentEnd } from './coding.ts'
import { passesToSpare } from './detail.ts'
import { MAX_SEGMENT_BYTES } from './packet-header.ts'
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

/** A block as the kernel packs it. */
export interface DecodedBlock extends Validity {
  /** Absent if every sample is zero. */
  readonly samples?: Uint8Array
  readonly sampleBytes: number
  /** The lowest bit-plane that was decoded. */
  readonly plane: number
}

export interface Piece {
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
  readonly pieces: Piece[]
}

/** Where the kernel takes a block's bytes and leaves its samples, and where those bytes come from. */
export interface Bench {
  readonly kernel: Jp2Kernel
  readonly codeword: number
  readonly packed: number
  bytesOf(piece: Piece): Uint8Array
}

export const decodedBlocks = new MemoryCache<DecodedBlock>('JPEG 2000 blocks', 24 * MB)

/** A cached block is used only if it is exactly what decoding would give, so the cache never changes a pixel. */
export function cachedBlock(key: string, { skip }: Subband): DecodedBlock | undefined {
  const block = decodedBlocks.get(key)
  return block && block.leastSkip <= skip && skip <= block.mostSkip ? block : undefined
}

const damaged = () => new CorruptImageError('a JPEG 2000 code-block is not valid')

const passesOf = (pieces: readonly Piece[]) => pieces.reduce((sum, { passes }) => sum + passes, 0)

/** Notes what a packet says about a block. See `PacketSink`. */
export function addPiece(block: CodeBlock, passes: number, length: number, offset: number): void {
  if (passes === 0) block.zeroPlanes = length
  else block.pieces.push({ passes, offset, length })
}

/** Once a block has all its pieces, drops the passes that are not wanted. */
export function trimPieces(block: CodeBlock): void {
  const { subband, pieces } = block
  if (pieces.length === 0) return
  const bits = (8 * pieces.reduce((sum, { length }) => sum + length, 0)) / (block.width * block.height)
  const possible = 3 * (subband.planes - block.zeroPlanes) - 2
  // Some writers code passes below the lowest bit-plane.
  const absent = Math.max(0, possible - passesOf(pieces))
  const most = absent + passesToSpare(subband, bits)
  const skip = Math.max(absent, Math.min(subband.skip, most))
  block.leastSkip = skip > absent ? skip : 0
  block.mostSkip = skip < most ? skip : ANY_SKIP
  let kept = 0
  for (let left = possible - skip; left > 0; left -= pieces[kept++].passes)
    pieces[kept].passes = Math.min(left, pieces[kept].passes)
  pieces.length = kept
}

/** Joins the bytes of pieces where the kernel reads them, and returns their length. */
function load({ kernel, codeword, bytesOf }: Bench, pieces: readonly Piece[]): number {
  const room = kernel.bytes(codeword, MAX_SEGMENT_BYTES)
  let length = 0
  for (const piece of pieces) {
    if (length + piece.length > room.length) throw damaged()
    if (piece.length > 0) room.set(bytesOf(piece), length)
    length += piece.length
  }
  return length
}

/** Returns the lowest bit-plane decoded. */
function decodeClassic(bench: Bench, block: CodeBlock): number {
  const { pieces, subband } = block
  const { blockStyle } = subband.resolution.coding
  const topPlane = Math.floor((passesOf(pieces) + 1) / 3)
  for (let index = 0, pass = 0; index < pieces.length; ) {
    const [firstPiece, firstPass] = [index, pass]
    for (const end = segmentEnd(blockStyle, pass); index < pieces.length && pass < end; ) pass += pieces[index++].passes
    const length = load(bench, pieces.slice(firstPiece, index))
    if (!bench.kernel.exports.decodePasses(bench.codeword, length, firstPass, pass, topPlane)) throw damaged()
  }
  return subband.planes - block.zeroPlanes - 1 - topPlane
}

/** Only the last cleanup pass with any bytes counts, with the two passes that may follow it (T.814 B.3). */
function decodeHighThroughput(bench: Bench, { pieces, subband, zeroPlanes }: CodeBlock): number | undefined {
  let cleanup: Piece | undefined
  let cleanupPass = 0
  let refinement: Piece[] = []
  let pass = -1
  for (const piece of pieces) {
    pass += piece.passes
    if (pass % 3 === 0 && piece.length > 0) [cleanup, cleanupPass, refinement] = [piece, pass, []]
    else if (pass <= cleanupPass + 2) refinement.push(piece)
  }
  if (!cleanup) return undefined
  const { exports } = bench.kernel
  const above = zeroPlanes + cleanupPass / 3
  const shift = refinement.some(({ length }) => length > 0) ? 1 : 0
  const maxExponent = Math.min(above + 2, MAX_PLANES - shift)
  if (!exports.decodeHtCleanup(bench.codeword, load(bench, [cleanup]), maxExponent, shift)) throw damaged()
  if (shift) exports.decodeHtRefinement(bench.codeword, load(bench, refinement), passesOf(refinement))
  return subband.planes - 1 - above - shift
}

/** Leaves the samples at `bench.packed`. The result's `samples` are a view of them. */
export function decodeBlock(bench: Bench, block: CodeBlock): DecodedBlock {
  const { subband, width, height, leastSkip, mostSkip } = block
  const { blockStyle, regionShift } = subband.resolution.coding
  const empty = { samples: undefined, sampleBytes: 0, plane: 0, leastSkip, mostSkip }
  if (block.pieces.length === 0) return empty
  if (subband.planes - block.zeroPlanes > MAX_PLANES)
    throw new UnsupportedImageError(`its wavelet coefficients have more than ${MAX_PLANES} bits`)
  const { exports } = bench.kernel
  exports.beginBlock(width, height, subband.orientation, blockStyle)
  const plane = blockStyle & HIGH_THROUGHPUT ? decodeHighThroughput(bench, block) : decodeClassic(bench, block)
  if (plane === undefined) return empty
  if (regionShift > 0) exports.undoRegionShift(plane, Math.min(regionShift, 31))
  const sampleBytes = exports.packBlock(bench.packed)
  const samples = bench.kernel.bytes(bench.packed, ((width + 7) & ~7) * height * sampleBytes)
  return { samples, sampleBytes, plane: regionShift > 0 ? 0 : plane, leastSkip, mostSkip }
}
