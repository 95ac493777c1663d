// Which samples of each resolution the wavelet needs in order to make a part of a tile.
import { type Bounds, isEmpty, overlap } from '../codestream/grid.ts'
import type { DecodeTarget } from '../codestream/layout.ts'
import { halved, type Resolution } from '../codestream/resolutions.ts'
import type { Tile } from '../index/tile-index.ts'

/** One resolution of one component, on the way to a part of a tile. */
export interface Stage {
  readonly resolution: Resolution
  /** The samples to make. */
  readonly result: Bounds
  /** The samples that those are filtered from, with all subbands interleaved. */
  readonly source: Bounds
}

export interface Support {
  /** From the smallest resolution that has any samples to give. Empty if the tile has none of this component. */
  readonly stages: readonly Stage[]
  /** The sample of the last stage that a pixel of the target takes. */
  column(x: number): number
  row(y: number): number
}

const clamp = (value: number, start: number, end: number) => Math.max(start, Math.min(end - 1, value))

/** How many levels a tile has too few of, for the target. Its smallest resolution is then thinned out. */
export const missingLevels = ({ level }: DecodeTarget, { coding }: Tile, component: number): number =>
  Math.max(0, level - coding.components[component].levels)

/** `area` is in the target's pixels, on the reference grid. */
export function supportOf(target: DecodeTarget, tile: Tile, component: number, area: Bounds): Support {
  const resolutions = tile.resolutions[component]
  const { dx, dy } = target.layout.grid.components[component]
  const top = resolutions[Math.max(0, resolutions.length - 1 - target.level)]
  const spread = 2 ** missingLevels(target, tile, component)
  const column = (x: number) => clamp(Math.floor((x * spread) / dx), top.x0, top.x1) | 0
  const row = (y: number) => clamp(Math.floor((y * spread) / dy), top.y0, top.y1) | 0
  const stages: Stage[] = []
  // An even sample takes from 1 (5/3) or 3 (9/7) on each side, and an odd one from one more.
  const reach = top.coding.reversible ? 1 : 3
  let result = { x0: column(area.x0), y0: row(area.y0), x1: column(area.x1 - 1) + 1, y1: row(area.y1 - 1) + 1 }
  for (let index = isEmpty(top) ? -1 : top.index; index >= 0 && !isEmpty(result); index--) {
    const { x0, y0, x1, y1 } = result
    const wide = {
      x0: x0 - reach - (x0 & 1),
      y0: y0 - reach - (y0 & 1),
      x1: x1 + reach + (~x1 & 1),
      y1: y1 + reach + (~y1 & 1),
    }
    const source = index === 0 ? result : overlap(wide, resolutions[index])
    stages.push({ resolution: resolutions[index], result, source })
    result = halved(source, 0)
  }
  return { stages: stages.reverse(), column, row }
}

/** The samples that a stage needs of one of its subbands. */
export const neededOf = ({ resolution, source }: Stage, orientation: number): Bounds =>
  resolution.index === 0 ? source : halved(source, orientation)

/** The components that the target's channels are made from. */
export function componentsOf({ layout }: DecodeTarget, { coding }: Tile): number[] {
  const used = coding.colourTransform && layout.channels.some(({ component }) => component < 3) ? [0, 1, 2] : []
  for (const { component } of layout.channels) if (!used.includes(component)) used.push(component)
  return used
}
