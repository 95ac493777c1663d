// The quantization of a subband (T.800 E.1), and how much of it a lossy output can do without.
import { HIGH_THROUGHPUT } from './coding.ts'
import type { Bounds } from './grid.ts'
import type { WindowedLayout } from './layout.ts'
import { type Resolution, subbandBounds } from './resolutions.ts'
import type { Tile } from './tile-index.ts'

/** What a decode is for. */
export interface View {
  readonly layout: WindowedLayout
  readonly level: number
  /** The quality of a lossy output that may lose detail which it cannot show. */
  readonly quality?: number
}

export interface Subband {
  readonly resolution: Resolution
  readonly orientation: number
  readonly bounds: Bounds
  /** How many bit-planes its magnitudes have. */
  readonly planes: number
  /** What a unit of magnitude is worth, with the gains of every filter up to the view's level. 0 if reversible. */
  readonly step: number
  /** How many passes, counted from the end of the lowest bit-plane, are left out. */
  readonly skip: number
}

/** The gain of the 9/7 low-pass filter (table F.4). The high-pass filter's is its inverse. */
const K = 1.230174104914001

/**
 * The coarsest step, in 8-bit levels, that hardly adds to the error of a JPEG at quality 80: for the finest level of
 * the view, the next, and all others. JPEG quantizes fine detail most, and halves the resolution of colour.
 */
const TOLERANCE = { luma: [6, 3, 2], chroma: [24, 6, 3] }

/** The norms of the synthesis filters along one axis, over the square root of 2 for each level below the finest. */
const NORMS = {
  reversible: { low: [1.225, 1.173, 1.16], high: [0.848, 0.679, 0.63] },
  irreversible: { low: [1.402, 1.436, 1.45], high: [0.721, 0.695, 0.721] },
}

function passesToSkip(view: View, tile: Tile, resolution: Resolution, orientation: number, step: number): number {
  const { layout, level, quality } = view
  const { coding, component, index } = resolution
  const channel = layout.channels.findIndex((candidate) => candidate.component === component)
  const colours = layout.channels.length < 3 ? 1 : 3
  const { precision, dx, dy } = layout.grid.components[component]
  const plain = channel >= 0 && channel < colours && !layout.channels[channel].palette && !layout.premultiplied
  if (!quality || !plain || index === 0 || coding.regionShift > 0 || coding.blockStyle & HIGH_THROUGHPUT) return 0
  const depth = coding.levels - level - index
  const chroma = component > 0 && tile.coding.colourTransform
  const place = Math.min(2, depth + (dx * dy > 1 ? 1 : 0))
  // libjpeg's scaling of its tables. Below quality 80 nothing more is skipped: the gain would be small.
  const tolerance = TOLERANCE[chroma ? 'chroma' : 'luma'][place] * Math.min(1, (100 - quality) / 20)
  const norm = (high: number) =>
    NORMS[coding.reversible ? 'reversible' : 'irreversible'][high ? 'high' : 'low'][Math.min(2, depth)]
  const gain = 2 ** depth * norm(orientation & 1) * norm(orientation & 2) * Math.sqrt(dx * dy)
  // A reversible transform's colour differences are half as weighty as the irreversible one's.
  const weight = (chroma && coding.reversible ? 0.5 : 1) * (255 / (2 ** precision - 1))
  return Math.max(0, Math.floor(3 * Math.log2(tolerance / (step * gain * weight))))
}

/** `above` are the resolutions from this one up to the view's. */
export function subbandOf(view: View, tile: Tile, above: readonly Resolution[], orientation: number): Subband {
  const [resolution] = above
  const { coding, index, component } = resolution
  const code = coding.steps[coding.derived || index === 0 ? 0 : 3 * (index - 1) + orientation]
  const exponent = (code >> 11) - (coding.derived ? Math.max(0, index - 1) : 0)
  const range = view.layout.grid.components[component].precision + (orientation & 1) + (orientation >> 1)
  const step = coding.reversible ? 1 : 2 ** (range - exponent) * (1 + (code & 2047) / 2048)
  let gain = 1
  for (const level of above) {
    if (level.index === 0) continue
    const own = level === resolution ? orientation : 0
    // A signal of one sample is not filtered.
    if (level.x1 - level.x0 > 1) gain *= own & 1 ? 1 / K : K
    if (level.y1 - level.y0 > 1) gain *= own & 2 ? 1 / K : K
  }
  return {
    resolution,
    orientation,
    bounds: subbandBounds(resolution, orientation),
    planes: coding.guardBits + exponent - 1 + coding.regionShift,
    step: coding.reversible ? 0 : step * gain,
    skip: passesToSkip(view, tile, resolution, orientation, step),
  }
}
