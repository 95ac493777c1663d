import type { Orientation, Rect, Size } from '../geometry.ts'

/** One of the eight ways to lay a picture down: first the flips, then the exchange of rows and columns. */
export interface Reorientation {
  readonly flipX: boolean
  readonly flipY: boolean
  readonly transpose: boolean
}

/** What makes a picture with this EXIF orientation upright. */
export const reorientationOf = (orientation: Orientation): Reorientation => ({
  flipX: [2, 3, 7, 8].includes(orientation),
  flipY: [3, 4, 6, 7].includes(orientation),
  transpose: orientation > 4,
})

const followedBy = (first: Reorientation, next: Reorientation): Reorientation => ({
  flipX: first.flipX !== (first.transpose ? next.flipY : next.flipX),
  flipY: first.flipY !== (first.transpose ? next.flipX : next.flipY),
  transpose: first.transpose !== next.transpose,
})

const QUARTER_TURNS: Readonly<Record<number, Orientation>> = { 90: 6, 180: 3, 270: 8 }

/** Orientation, mirroring and a rotation by right angles as one reorientation. Any other angle is left out. */
export const combinedReorientation = (orientation: Orientation, mirror: boolean, degrees: number): Reorientation =>
  [reorientationOf(orientation), reorientationOf(mirror ? 2 : 1), reorientationOf(QUARTER_TURNS[degrees] ?? 1)].reduce(
    followedBy,
  )

export const orientedSize = ({ width, height }: Size, { transpose }: Reorientation): Size =>
  transpose ? { width: height, height: width } : { width, height }

/** Where a box on the turned picture lay before the reorientation, when the picture had this size. */
export function beforeOrienting(box: Rect, size: Size, reorientation: Reorientation): Rect {
  const { width, height } = orientedSize(box, reorientation)
  const [x, y] = reorientation.transpose ? [box.y, box.x] : [box.x, box.y]
  return {
    x: reorientation.flipX ? size.width - x - width : x,
    y: reorientation.flipY ? size.height - y - height : y,
    width,
    height,
  }
}
