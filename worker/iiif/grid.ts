import { area, type Rect, type Size, sameSize } from '../geometry.ts'
import { withinLimits, withinScale } from './limits.ts'
import type { Rules } from './rules.ts'
import { presentedSize, type Subject } from './subject.ts'
import type { ApiVersion } from './version.ts'

/** The tiles and sizes that info.json offers. */
export interface TileGrid {
  readonly image: Size
  readonly tile: Size
  /** 1, 2, 4... at least until one tile holds the image. */
  readonly scaleFactors: readonly number[]
  /** Whole levels, rounded up, smallest first. */
  readonly sizes: readonly Size[]
}

const V1_MIN_SIZE = 64
/** Tile sizes that viewers choose by themselves, or remember from another server. */
const USUAL_TILE_SIDES = [256, 512, 1024, 2048, 128]

export const reduced = ({ width, height }: Size, factor: number): Size => ({
  width: Math.ceil(width / factor),
  height: Math.ceil(height / factor),
})

export function tileGrid(subject: Subject, version: ApiVersion, rules: Rules): TileGrid {
  const image = presentedSize(subject)
  const tile = tileSize(subject, image, version, rules)
  const minSize = version === 1 ? V1_MIN_SIZE : rules.minSize

  const scaleFactors = [1]
  const last = () => scaleFactors[scaleFactors.length - 1]
  while (Math.min(image.width, image.height) / (2 * last()) >= minSize) scaleFactors.push(2 * last())
  const levels = scaleFactors.map((factor) => reduced(image, factor)).reverse()
  const sizes = levels.filter((size) => withinLimits(size, rules) && withinScale(size, image, rules))

  while (image.width > tile.width * last() || image.height > tile.height * last()) scaleFactors.push(2 * last())
  // OpenSeadragon 4.1 to 5 take a list one entry short for every level but the full size, unchecked.
  if (scaleFactors.length === levels.length + 1 && sizes.length === levels.length) scaleFactors.push(2 * last())
  return { image, tile, scaleFactors, sizes }
}

function tileSize(subject: Subject, image: Size, version: ApiVersion, rules: Rules): Size {
  const least = { width: Math.min(rules.minTileSize, image.width), height: Math.min(rules.minTileSize, image.height) }
  let tile: Size = least
  if (subject.tile && subject.tile.width < subject.width) {
    let { width, height } = subject.tile
    while (width < least.width || height < least.height) [width, height] = [2 * width, 2 * height]
    tile = { width: Math.min(width, image.width), height: Math.min(height, image.height) }
  } else if (version === 1 && area(image) <= (2 * rules.minTileSize) ** 2) {
    // Cantaloupe offers any untiled image as one tile in API 1.1, which only suits small ones.
    tile = image
  }
  while (!withinLimits(tile, rules)) tile = reduced(tile, 2)
  return tile
}

function isTile(region: Rect, tile: Size, factor: number, image: Size): boolean {
  const [across, down] = [tile.width * factor, tile.height * factor]
  const whole = { width: Math.min(across, image.width - region.x), height: Math.min(down, image.height - region.y) }
  return region.x % across === 0 && region.y % down === 0 && sameSize(region, whole)
}

/**
 * The height that a viewer expects when it asks for a tile or a level by width alone. At the edge of the grid the
 * ratio of the rounded-up width would give another, and show as a seam.
 */
export function gridHeight(region: Rect, width: number, { image, tile, scaleFactors }: TileGrid): number | undefined {
  const factors = scaleFactors.filter((factor) => Math.ceil(region.width / factor) === width)
  const squares = [tile.width, ...USUAL_TILE_SIDES].map((side) => ({ width: side, height: side }))
  for (const shape of [tile, image, ...squares]) {
    const factor = factors.find((candidate) => isTile(region, shape, candidate, image))
    if (factor) return Math.ceil(region.height / factor)
  }
  return undefined
}

/** The power of two, up to `most`, at which `size` is exactly this region's part of a reduced level. */
export function alignedFactor(region: Rect, size: Size, image: Size, most: number): number | undefined {
  for (let factor = 1; factor <= most; factor *= 2) {
    const aligned = (start: number, length: number, edge: number) =>
      start % factor === 0 && (length % factor === 0 || start + length === edge)
    const onLevel = aligned(region.x, region.width, image.width) && aligned(region.y, region.height, image.height)
    if (onLevel && sameSize(reduced(region, factor), size)) return factor
  }
  return undefined
}
