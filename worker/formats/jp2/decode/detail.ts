// Which coding passes a lossy output can do without. The figures keep the loss after JPEG near 0.1 dB.
import { HIGH_THROUGHPUT } from '../codestream/coding.ts'
import { colourChannels, type DecodeTarget } from '../codestream/layout.ts'
import type { Resolution } from '../codestream/resolutions.ts'
import type { Tile } from '../index/tile-index.ts'

/**
 * The coarsest step, in 8-bit levels, that hardly adds to the error of a JPEG at quality 80: for the finest level of
 * the target, the next, and all others. JPEG quantizes fine detail most, and halves the resolution of colour.
 */
const TOLERANCE = { luma: [5, 2, 1], chroma: [20, 2, 1] }
const KEPT_LUMA_BITS = 4

/** The norms of the synthesis filters along one axis, over the square root of 2 for each level below the finest. */
const NORMS = {
  reversible: { low: [1.225, 1.173, 1.16], high: [0.848, 0.679, 0.63] },
  irreversible: { low: [1.402, 1.436, 1.45], high: [0.721, 0.695, 0.721] },
}

/** How much of a subband's blocks is left out. */
export interface Skipping {
  /** The most passes, counted from the end of the lowest bit-plane. */
  readonly skip: number
  /** Blocks keep about this many bits a sample: where the picture is smooth, JPEG's own error is too small to hide more. */
  readonly keptBits: number
}

/** More than any block has, and than any `skip`. */
const ALL_PASSES = 10_000

const NONE: Skipping = { skip: 0, keptBits: 0 }

/** `step` is what a unit of the subband's magnitudes is worth. */
export function skippingFor(
  target: DecodeTarget,
  tile: Tile,
  resolution: Resolution,
  orientation: number,
  step: number,
): Skipping {
  const { layout, level, quality } = target
  const { coding, component, index } = resolution
  if (!quality || index === 0 || coding.regionShift > 0 || coding.blockStyle & HIGH_THROUGHPUT) return NONE
  const colour = layout.channels.slice(0, colourChannels(layout.channels)).find((each) => each.component === component)
  const { precision, dx, dy } = layout.grid.components[component]
  const depth = coding.levels - level - index
  if (!colour || colour.palette || layout.premultiplied || precision < 8 || dx * dy > 1) return NONE

  const chroma = tile.coding.colourTransform && (component === 1 || component === 2)
  // JPEG's steps are in proportion to 100 less the quality. They keep growing below 80, but the gain would be small.
  const tolerance = TOLERANCE[chroma ? 'chroma' : 'luma'][Math.min(2, depth)] * Math.min(1, (100 - quality) / 20)
  const norms = NORMS[coding.reversible ? 'reversible' : 'irreversible']
  const norm = (high: number) => norms[high ? 'high' : 'low'][Math.min(2, depth)]
  // The reversible transform's colour differences weigh about half as much as the irreversible one's.
  const weight = (chroma && coding.reversible ? 0.5 : 1) * (255 / (2 ** precision - 1))
  const shown = step * weight * 2 ** depth * norm(orientation & 1) * norm(orientation & 2)
  return { skip: Math.max(0, Math.floor(3 * Math.log2(tolerance / shown))), keptBits: chroma ? 0 : KEPT_LUMA_BITS }
}

/** The most passes that a block may lose, given the bits a sample that the file has of it. A pass is a third of a bit. */
export const passesToSpare = ({ keptBits }: Skipping, bits: number): number =>
  keptBits === 0 ? ALL_PASSES : Math.max(0, Math.floor(3 * (bits - keptBits)))
