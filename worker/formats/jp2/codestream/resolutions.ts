// How a tile divides into resolutions, subbands, precincts and code-blocks (T.800 B.5 to B.7).
import type { Coding, ComponentCoding } from './coding.ts'
import { type Bounds, type Grid, isEmpty, reduced, tileBounds } from './grid.ts'

export interface Resolution extends Bounds {
  readonly component: number
  readonly coding: ComponentCoding
  /** From 0, the smallest. */
  readonly index: number
  /** Sizes as powers of two. Those of blocks are in a subband's samples. */
  readonly precinctWidth: number
  readonly precinctHeight: number
  readonly blockWidth: number
  readonly blockHeight: number
  readonly across: number
  readonly precinctCount: number
  /** Precincts are numbered through the tile, by component, resolution, row and column. */
  readonly firstPrecinct: number
}

/** The code-blocks that one subband has in a precinct. Blocks are numbered through the precinct. */
export interface BlockGrid {
  readonly column: number
  readonly row: number
  readonly across: number
  readonly down: number
  readonly firstBlock: number
  /** Of a tag tree over the blocks: the levels above its leaves, and all its nodes. */
  readonly treeHeight: number
  readonly treeNodes: number
}

const LOW_PASS = [0]
const DETAILS = [1, 2, 3]

/** 0 is LL, 1 HL, 2 LH and 3 HH. */
export const orientationsOf = ({ index }: Resolution): readonly number[] => (index === 0 ? LOW_PASS : DETAILS)

/** The samples of one orientation that lie in `area` of the resolution that they make. */
export function halved({ x0, y0, x1, y1 }: Bounds, orientation: number): Bounds {
  const x = 1 - (orientation & 1)
  const y = 1 - (orientation >> 1)
  return { x0: (x0 + x) >> 1, y0: (y0 + y) >> 1, x1: (x1 + x) >> 1, y1: (y1 + y) >> 1 }
}

export const subbandBounds = (resolution: Resolution, orientation: number): Bounds =>
  resolution.index === 0 ? resolution : halved(resolution, orientation)

/** Whether the image at `level` is made from this resolution. */
export const isPartOf = ({ index, coding }: Resolution, level: number): boolean =>
  index === 0 || index <= coding.levels - level

/** How many cells of 2^`size` the range from `start` to `end` touches. */
const cellCount = (start: number, end: number, size: number) =>
  end > start ? ((end - 1) >> size) - (start >> size) + 1 : 0

/** For each component of a tile, its resolutions from the smallest up. */
export function resolutionsOf(grid: Grid, { components }: Coding, tile: number): Resolution[][] {
  const bounds = tileBounds(grid, tile)
  let firstPrecinct = 0
  return components.map((coding, component) => {
    const { dx, dy } = grid.components[component]
    const areas = [reduced(bounds, dx, dy)]
    while (areas.length <= coding.levels) areas.push(halved(areas[areas.length - 1], 0))
    return areas.reverse().map(({ x0, y0, x1, y1 }, index) => {
      const sizes = index < coding.precincts.length ? coding.precincts[index] : 0xff
      const precinctWidth = sizes & 15
      const precinctHeight = sizes >> 4
      const across = cellCount(x0, x1, precinctWidth)
      const precinctCount = across * cellCount(y0, y1, precinctHeight)
      firstPrecinct += precinctCount
      return {
        x0,
        y0,
        x1,
        y1,
        component,
        coding,
        index,
        precinctWidth,
        precinctHeight,
        blockWidth: Math.min(coding.blockWidth, precinctWidth - Math.min(index, 1)),
        blockHeight: Math.min(coding.blockHeight, precinctHeight - Math.min(index, 1)),
        across,
        precinctCount,
        firstPrecinct: firstPrecinct - precinctCount,
      }
    })
  })
}

/** The number of the precinct that holds the code-block in `column` and `row` of one of a resolution's subbands. */
export function precinctOf(resolution: Resolution, column: number, row: number): number {
  const { x0, y0, index, precinctWidth, precinctHeight, blockWidth, blockHeight } = resolution
  const x = ((column << (blockWidth + Math.min(index, 1))) >> precinctWidth) - (x0 >> precinctWidth)
  const y = ((row << (blockHeight + Math.min(index, 1))) >> precinctHeight) - (y0 >> precinctHeight)
  return resolution.firstPrecinct + y * resolution.across + x
}

/** The top left corner of a precinct, in its resolution's samples. It may lie outside the tile. */
export function precinctCorner(resolution: Resolution, precinct: number): { x: number; y: number } {
  const { x0, y0, across, precinctWidth, precinctHeight } = resolution
  const place = precinct - resolution.firstPrecinct
  return {
    x: ((x0 >> precinctWidth) + (place % across)) << precinctWidth,
    y: ((y0 >> precinctHeight) + Math.floor(place / across)) << precinctHeight,
  }
}

/** One grid for each of `orientationsOf(resolution)`. */
export function blockGrids(resolution: Resolution, precinct: number): BlockGrid[] {
  const { x, y } = precinctCorner(resolution, precinct)
  const area = {
    x0: Math.max(x, resolution.x0),
    y0: Math.max(y, resolution.y0),
    x1: Math.min(x + (1 << resolution.precinctWidth), resolution.x1),
    y1: Math.min(y + (1 << resolution.precinctHeight), resolution.y1),
  }
  const { blockWidth, blockHeight } = resolution
  let blocks = 0
  return orientationsOf(resolution).map((orientation) => {
    const { x0, y0, x1, y1 } = orientation === 0 ? area : halved(area, orientation)
    const across = cellCount(x0, x1, blockWidth)
    const down = cellCount(y0, y1, blockHeight)
    blocks += across * down
    const firstBlock = blocks - across * down
    const treeHeight = 32 - Math.clz32(Math.max(across, down, 1) - 1)
    let treeNodes = 0
    for (let level = 0; level <= treeHeight; level++)
      treeNodes += (((across - 1) >> level) + 1) * (((down - 1) >> level) + 1)
    return { column: x0 >> blockWidth, row: y0 >> blockHeight, across, down, firstBlock, treeHeight, treeNodes }
  })
}

/** About how many code-blocks `width` by `height` samples of a resolution have. */
function blocksIn({ index, blockWidth, blockHeight }: Resolution, width: number, height: number): number {
  const half = Math.min(index, 1)
  return (
    (1 + 2 * half) * Math.ceil(width / (1 << (blockWidth + half))) * Math.ceil(height / (1 << (blockHeight + half)))
  )
}

export function blocksPerPrecinct(resolution: Resolution): number {
  const { x0, y0, x1, y1, precinctWidth, precinctHeight } = resolution
  return blocksIn(resolution, Math.min(x1 - x0, 1 << precinctWidth), Math.min(y1 - y0, 1 << precinctHeight))
}

/** How many precincts and about how many code-blocks a tile has, and the most blocks in one precinct. */
export function census(resolutions: readonly Resolution[][]) {
  const counts = { precincts: 0, blocks: 0, largestPrecinct: 0 }
  for (const component of resolutions)
    for (const resolution of component) {
      if (isEmpty(resolution)) continue
      counts.precincts += resolution.precinctCount
      counts.blocks += blocksIn(resolution, resolution.x1 - resolution.x0, resolution.y1 - resolution.y0)
      counts.largestPrecinct = Math.max(counts.largestPrecinct, blocksPerPrecinct(resolution))
    }
  return counts
}
