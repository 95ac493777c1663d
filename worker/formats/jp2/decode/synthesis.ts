// Makes a plane of one component's samples in the kernel's memory: code-blocks, then the wavelet, level by level.
import type { Jp2Kernel } from '../../../../wasm/jp2.ts'
import type { CacheUse } from '../../../contracts/scope.ts'
import { type Bounds, isEmpty } from '../codestream/grid.ts'
import type { BlockTable } from './block-table.ts'
import { type BlockBuffers, decodeBlock, type Packed, type Subband } from './code-block.ts'
import { decodedBlocks } from './decoded-blocks.ts'
import { neededOf, type Stage } from './support.ts'

/** 32-bit samples. `origin` is the address that sample (0, 0) would have, modulo 2^32. */
export interface Plane {
  readonly origin: number
  readonly stride: number
}

export interface SynthesisContext extends BlockBuffers {
  readonly blocks: BlockTable
  readonly cache: CacheUse
  /** A large window caches only the blocks that its own next cells need, and leaves the rest of the cache to tiles. */
  readonly passing: boolean
}

export const addressOf = ({ origin, stride }: Plane, x: number, y: number): number =>
  (origin + Math.imul(y, stride) + (x << 2)) | 0

/** With the room around `area` that the kernel's wavelet writes in. */
function allocatePlane(kernel: Jp2Kernel, { x0, y0, x1, y1 }: Bounds, above: number, below: number): Plane {
  const stride = 4 * ((x1 - x0 + 27) & ~3)
  const at = kernel.allocate(stride * (y1 - y0 + above + below))
  return { origin: (at + 48 - Math.imul(y0 - above, stride) - (x0 << 2)) | 0, stride }
}

/** The most heap that one component takes besides its result, and that the result does, for so many samples. */
export function planeBytes(width: number, height: number, levels: number) {
  const result = (w: number, h: number) => 4 * (w + 28) * (h + 14) + 128
  let working = 0
  for (let level = 0, w = width, h = height; level < levels; level++) {
    w = (w >> 1) + 5
    h = (h >> 1) + 5
    working += 4 * result(w, h)
  }
  return { result: result(width, height), working }
}

/** Puts a block's packed samples at `context.packed`. */
function fetchBlock(context: SynthesisContext, subband: Subband, column: number, row: number, keep: boolean): Packed {
  const { kernel, blocks, cache, packed } = context
  const planned = blocks.get(subband, column, row)
  // Another request may have decoded it since this one was planned.
  const mayBeCached = !('bytes' in planned) && subband.file > 0 && cache.read
  const block = (mayBeCached && decodedBlocks.get(subband, column, row)) || planned
  if ('bytes' in block) {
    kernel.heap.set(block.bytes, packed)
    return block
  }
  const packing = decodeBlock(context, block)
  const length = ((block.width + 7) & ~7) * block.height * packing.sampleBytes
  if (subband.file && keep && cache.write)
    decodedBlocks.set(subband, column, row, kernel.heap.subarray(packed, packed + length), packing)
  return packing
}

function fillSubband(context: SynthesisContext, subband: Subband, area: Bounds, plane: Plane): void {
  if (isEmpty(area)) return
  const { exports } = context.kernel
  const { bounds } = subband
  const { step } = subband.quantizer
  const { blockWidth, blockHeight } = subband.resolution
  for (let row = area.y0 >> blockHeight; row << blockHeight < area.y1; row++) {
    const top = Math.max(row << blockHeight, bounds.y0)
    const bottom = Math.min((row + 1) << blockHeight, bounds.y1)
    const y = Math.max(top, area.y0)
    const rows = Math.min(bottom, area.y1) - y
    // From left to right, because the kernel writes past the end of each block.
    for (let column = area.x0 >> blockWidth; column << blockWidth < area.x1; column++) {
      const left = Math.max(column << blockWidth, bounds.x0)
      const right = Math.min((column + 1) << blockWidth, bounds.x1)
      const x = Math.max(left, area.x0)
      const columns = Math.min(right, area.x1) - x
      const keep = !context.passing || right + 8 > area.x1 || bottom + 8 > area.y1
      const { sampleBytes, plane: lowest } = fetchBlock(context, subband, column, row, keep)
      const to = addressOf(plane, x, y)
      if (sampleBytes === 0) {
        exports.clearSamples(to, plane.stride, columns, rows)
        continue
      }
      const stride = ((right - left + 7) & ~7) * sampleBytes
      const from = context.packed + (y - top) * stride + (x - left) * sampleBytes
      exports.placeBlock(from, stride, sampleBytes, to, plane.stride, columns, rows, lowest, (step * (1 << lowest)) / 2)
    }
  }
}

/** Allocates the plane of the last stage's result, and fills it. `bands` are the component's, by resolution. */
export function synthesize(
  context: SynthesisContext,
  stages: readonly Stage[],
  bands: readonly (readonly Subband[])[],
): Plane {
  const { kernel } = context
  const final = allocatePlane(kernel, stages[stages.length - 1].result, 9, 5)
  const top = kernel.top
  const table = kernel.allocate(40)
  let lower = final
  for (let place = 0; place < stages.length; place++) {
    const stage = stages[place]
    const { resolution, result } = stage
    const subbands = bands[resolution.index]
    const made = place === stages.length - 1 ? final : allocatePlane(kernel, result, 9, 5)
    if (resolution.index === 0) fillSubband(context, subbands[0], result, made)
    else {
      // A resolution one sample wide or high may have nothing below it. Its low-pass plane is then never read.
      const planes = [lower]
      for (const subband of subbands) {
        const area = neededOf(stage, subband.orientation)
        const plane = allocatePlane(kernel, area, 0, 0)
        fillSubband(context, subband, area, plane)
        planes.push(plane)
      }
      planes.push(made)
      const words = new Int32Array(kernel.heap.buffer, table, 10)
      for (let index = 0; index < planes.length; index++) {
        words[2 * index] = planes[index].origin
        words[2 * index + 1] = planes[index].stride
      }
      const { x0, y0, x1, y1, coding } = resolution
      kernel.exports.synthesize(table, coding.reversible, result.x0, result.y0, result.x1, result.y1, x0, y0, x1, y1)
    }
    lower = made
  }
  kernel.reset(top)
  return final
}
