// Tables of code-blocks are rows of numbers in typed arrays. A busy isolate meets thousands of blocks a second, and an
// object for each would outlive two of V8's quick collections and then count as garbage until the next full one.

/** Tells a subband from all others of its codestream. */
export interface SubbandKey {
  readonly tile: number
  /** Stands for the component, the resolution and the orientation. */
  readonly band: number
}

/** A row starts with its block's key: tile, band, column and row. */
export const KEY_WORDS = 4

/** A component has at most 33 resolutions. */
export const bandOf = (component: number, resolution: number, orientation: number): number =>
  4 * (33 * component + resolution) + orientation

/** 24 well-mixed bits. */
export function hashOf(tile: number, band: number, column: number, row: number): number {
  const mixed = Math.imul(tile, 0x2f0b4c47) + Math.imul(band, 0x1b873593) + Math.imul(row, 0x3c6ef35f) + column
  return Math.imul(mixed ^ (mixed >>> 15), 0x2c1b3c6d) >>> 8
}

export const hasKey = (words: Int32Array, at: number, key: SubbandKey, column: number, row: number): boolean =>
  words[at + 2] === column && words[at + 3] === row && words[at + 1] === key.band && words[at] === key.tile

export function writeKey(words: Int32Array, at: number, key: SubbandKey, column: number, row: number): void {
  words[at] = key.tile
  words[at + 1] = key.band
  words[at + 2] = column
  words[at + 3] = row
}
