import { CorruptImageError, UnsupportedImageError } from '../../../errors.ts'
import { uint16, uint32 } from './markers.ts'

const MAX_COORDINATE = 2 ** 30
const MAX_SIDE = 1_000_000
const MAX_TILES = 65_535
const MAX_COMPONENTS = 64
/** Samples pass through 32-bit floats. */
const MAX_PRECISION = 22

/** From (`x0`, `y0`) up to but not including (`x1`, `y1`). */
export interface Bounds {
  readonly x0: number
  readonly y0: number
  readonly x1: number
  readonly y1: number
}

export interface Component {
  readonly precision: number
  readonly signed: boolean
  /** Grid points to one sample. */
  readonly dx: number
  readonly dy: number
}

/** The image and its tiles on the reference grid (T.800 B.2, B.3). */
export interface Grid extends Bounds {
  readonly tileX: number
  readonly tileY: number
  readonly tileWidth: number
  readonly tileHeight: number
  readonly tilesAcross: number
  readonly tileCount: number
  readonly components: readonly Component[]
}

export const isEmpty = ({ x0, y0, x1, y1 }: Bounds): boolean => x1 <= x0 || y1 <= y0

export const pixelsOf = ({ x0, y0, x1, y1 }: Bounds): number => (x1 - x0) * (y1 - y0)

export const overlap = (a: Bounds, b: Bounds): Bounds => ({
  x0: Math.max(a.x0, b.x0),
  y0: Math.max(a.y0, b.y0),
  x1: Math.min(a.x1, b.x1),
  y1: Math.min(a.y1, b.y1),
})

/** The same area on a grid that is `dx` by `dy` times coarser. */
export const reduced = ({ x0, y0, x1, y1 }: Bounds, dx: number, dy = dx): Bounds => ({
  x0: Math.ceil(x0 / dx) | 0,
  y0: Math.ceil(y0 / dy) | 0,
  x1: Math.ceil(x1 / dx) | 0,
  y1: Math.ceil(y1 / dy) | 0,
})

export function tileBounds(grid: Grid, tile: number): Bounds {
  const x0 = grid.tileX + (tile % grid.tilesAcross) * grid.tileWidth
  const y0 = grid.tileY + Math.floor(tile / grid.tilesAcross) * grid.tileHeight
  return overlap(grid, { x0, y0, x1: x0 + grid.tileWidth, y1: y0 + grid.tileHeight })
}

/** The tiles that have pixels in `area`, which is inside the image reduced by `scale`, row by row. */
export function tilesIn(grid: Grid, area: Bounds, scale: number): number[] {
  const column = (x: number) => Math.floor((x * scale - grid.tileX) / grid.tileWidth)
  const row = (y: number) => Math.floor((y * scale - grid.tileY) / grid.tileHeight)
  const tiles: number[] = []
  for (let y = row(area.y0); y <= row(area.y1 - 1); y++)
    for (let x = column(area.x0); x <= column(area.x1 - 1); x++) {
      const tile = y * grid.tilesAcross + x
      if (!isEmpty(reduced(tileBounds(grid, tile), scale))) tiles.push(tile)
    }
  return tiles
}

function readComponent(data: Uint8Array, at: number): Component {
  const component = { precision: (data[at] & 127) + 1, signed: data[at] > 127, dx: data[at + 1], dy: data[at + 2] }
  if (!component.dx || !component.dy) throw new CorruptImageError('a JPEG 2000 component has a spacing of 0')
  if (component.precision > MAX_PRECISION)
    throw new UnsupportedImageError(`it has ${component.precision} bits a sample, and the limit is ${MAX_PRECISION}`)
  return component
}

/** Reads a SIZ segment (A.5.1). */
export function readGrid(data: Uint8Array): Grid {
  const count = uint16(data, 34)
  if (count === 0 || data.length !== 36 + 3 * count) throw new CorruptImageError('its SIZ marker has the wrong length')
  const [x1, y1, x0, y0, tileWidth, tileHeight, tileX, tileY] = Array.from({ length: 8 }, (_, i) =>
    uint32(data, 2 + 4 * i),
  )
  if (x1 <= x0 || y1 <= y0 || tileX > x0 || tileY > y0 || tileX + tileWidth <= x0 || tileY + tileHeight <= y0)
    throw new CorruptImageError('its SIZ marker gives an empty image or tiles that miss it')
  if (Math.max(x1 - x0, y1 - y0) > MAX_SIDE || Math.max(x1, y1) > MAX_COORDINATE)
    throw new UnsupportedImageError(`it claims ${x1}x${y1} pixels, and the limit is ${MAX_SIDE} a side`)
  if (count > MAX_COMPONENTS)
    throw new UnsupportedImageError(`it has ${count} components, and the limit is ${MAX_COMPONENTS}`)
  const tilesAcross = Math.ceil((x1 - tileX) / tileWidth)
  const tileCount = tilesAcross * Math.ceil((y1 - tileY) / tileHeight)
  if (tileCount > MAX_TILES) throw new CorruptImageError(`it claims ${tileCount} tiles, more than JPEG 2000 allows`)
  const components = Array.from({ length: count }, (_, index) => readComponent(data, 36 + 3 * index))
  return { x0, y0, x1, y1, tileX, tileY, tileWidth, tileHeight, tilesAcross, tileCount, components }
}
