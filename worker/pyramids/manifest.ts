import { type PyramidShape, tileRowsOf, VERSION } from './shape.ts'

/** Neighbouring tiles of one row, end to end, and then their ready copies if they have any. */
export interface TileGroup {
  readonly etag: string
  /** The length of each tile. */
  readonly fine: readonly number[]
  readonly ready: readonly number[]
}

/** What is stored of a pyramid so far, and who may add to it. */
export interface Manifest {
  readonly version: number
  /** When the preparation began. */
  readonly created: number
  /** When it was last noted to be in use. It expires from then, or else from its beginning. */
  renewed?: number
  /** No other run starts before this time: one is at work, or has just failed. */
  claimedUntil: number
  /** For each level, its finished rows of tiles from the top. */
  readonly levels: TileGroup[][][]
}

const sum = (lengths: readonly number[]) => lengths.reduce((total, length) => total + length, 0)

export const groupBytes = ({ fine, ready }: TileGroup): number => sum(fine) + sum(ready)

export const emptyManifest = (shape: PyramidShape): Manifest => ({
  version: VERSION,
  created: Date.now(),
  claimedUntil: 0,
  levels: shape.levels.map(() => []),
})

export const isComplete = ({ levels }: Manifest, shape: PyramidShape): boolean =>
  levels.every((rows, level) => rows.length === tileRowsOf(shape, level))

/** Undefined for anything but a manifest of this version and shape. */
export function parseManifest(text: string, shape: PyramidShape): Manifest | undefined {
  try {
    const manifest: Manifest = JSON.parse(text)
    const { version, created, claimedUntil, levels } = manifest
    const isGroup = ({ fine, ready }: TileGroup) =>
      ready.length === (shape.jpeg ? fine.length : 0) &&
      [...fine, ...ready].every((length) => Number.isInteger(length) && length > 0)
    const fits = ({ width }: { width: number }, level: number) =>
      levels[level].length <= tileRowsOf(shape, level) &&
      levels[level].flat().every(isGroup) &&
      levels[level].every((row) => row.flatMap(({ fine }) => fine).length === Math.ceil(width / shape.tile.width))
    const shaped = levels.length === shape.levels.length && shape.levels.every(fits)
    return version === VERSION && Number.isFinite(created + claimedUntil) && shaped ? manifest : undefined
  } catch {
    return undefined
  }
}
