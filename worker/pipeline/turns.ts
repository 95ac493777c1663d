import type { Orientation, Rect, Size } from '../geometry.ts'

/** One of the eight ways to lay a picture down: first the flips, then the exchange of rows and columns. */
export interface Turn {
  readonly flipX: boolean
  readonly flipY: boolean
  readonly transpose: boolean
}

/** What makes a picture with this EXIF orientation upright. */
export const turnOf = (orientation: Orientation): Turn => ({
  flipX: [2, 3, 7, 8].includes(orientation),
  flipY: [3, 4, 6, 7].includes(orientation),
  transpose: orientation > 4,
})

const followedBy = (first: Turn, next: Turn): Turn => ({
  flipX: first.flipX !== (first.transpose ? next.flipY : next.flipX),
  flipY: first.flipY !== (first.transpose ? next.flipX : next.flipY),
  transpose: first.transpose !== next.transpose,
})

const QUARTER_TURNS: Readonly<Record<number, Orientation>> = { 90: 6, 180: 3, 270: 8 }

/** Orientation, mirroring and a rotation by right angles as one turn. Any other angle is left out. */
export const combinedTurn = (orientation: Orientation, mirror: boolean, degrees: number): Turn =>
  [turnOf(orientation), turnOf(mirror ? 2 : 1), turnOf(QUARTER_TURNS[degrees] ?? 1)].reduce(followedBy)

export const turnedSize = ({ width, height }: Size, { transpose }: Turn): Size =>
  transpose ? { width: height, height: width } : { width, height }

/** Where a box on the turned picture lay before the turn, when the picture had this size. */
export function beforeTurn(box: Rect, size: Size, turn: Turn): Rect {
  const { width, height } = turnedSize(box, turn)
  const [x, y] = turn.transpose ? [box.y, box.x] : [box.x, box.y]
  return { x: turn.flipX ? size.width - x - width : x, y: turn.flipY ? size.height - y - height : y, width, height }
}
