// The quantization of a subband (T.800 E.1).

import type { Coding } from '../codestream/coding.ts'
import type { DecodeTarget } from '../codestream/layout.ts'
import { orientationsOf, type Resolution } from '../codestream/resolutions.ts'
import type { Tile } from '../index/tile-index.ts'
import { type Skipping, skippingFor } from './detail.ts'

export interface Quantizer extends Skipping {
  /** How many bit-planes the subband's magnitudes have. */
  readonly planes: number
  /** What a unit of magnitude is worth, with the gains of every filter up to the target's level. 0 if reversible. */
  readonly step: number
}

/** The gain of the 9/7 low-pass filter (table F.4). The high-pass filter's is its inverse. */
const K = 1.230174104914001

/** `above` are the resolutions from this one up to the target's. */
function quantizerOf(target: DecodeTarget, tile: Tile, above: readonly Resolution[], orientation: number): Quantizer {
  const [resolution] = above
  const { coding, index, component } = resolution
  const code = coding.steps[coding.derived || index === 0 ? 0 : 3 * (index - 1) + orientation]
  const exponent = (code >> 11) - (coding.derived ? Math.max(0, index - 1) : 0)
  const range = target.layout.grid.components[component].precision + (orientation & 1) + (orientation >> 1)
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
    planes: coding.guardBits + exponent - 1 + coding.regionShift,
    step: coding.reversible ? 0 : step * gain,
    ...skippingFor(target, tile, resolution, orientation, step),
  }
}

/** The quantizers of one target. Nearly all tiles have the same ones, and a thumbnail has a hundred tiles. */
export class Quantizers {
  readonly #target: DecodeTarget
  #coding?: Coding
  /** By component and resolution. */
  #known: Quantizer[][][] = []

  constructor(target: DecodeTarget) {
    this.#target = target
  }

  /** One for each subband of `resolution`. `last` is the index of the target's own resolution. */
  of(tile: Tile, resolution: Resolution, last: number): readonly Quantizer[] {
    const { component, index, x0, y0, x1, y1 } = resolution
    const make = () => {
      const above = tile.resolutions[component].slice(index, last + 1)
      return orientationsOf(resolution).map((orientation) => quantizerOf(this.#target, tile, above, orientation))
    }
    // Only a sliver has gains of its own.
    if (x1 - x0 < 2 || y1 - y0 < 2) return make()
    if (this.#coding !== tile.coding) this.#known = tile.resolutions.map(() => [])
    this.#coding = tile.coding
    this.#known[component][index] ??= make()
    return this.#known[component][index]
  }
}
