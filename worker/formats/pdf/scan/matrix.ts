// Points and transformations on a page (ISO 32000-1, 8.3).
import type { Rect } from '../../../geometry.ts'

/** In points. Two coordinates this near are the same. */
export const NEGLIGIBLE = 0.02

export interface PagePoint {
  readonly x: number
  readonly y: number
}

/** a, b, c, d, e and f. */
export type Matrix = readonly number[]

export const IDENTITY: Matrix = [1, 0, 0, 1, 0, 0]

export const transformed = ({ x, y }: PagePoint, [a, b, c, d, e, f]: Matrix): PagePoint => ({
  x: a * x + c * y + e,
  y: b * x + d * y + f,
})

/** First one, then the other. */
export function multiplied([a, b, c, d, e, f]: Matrix, next: Matrix): Matrix {
  const [p, q, r, s] = next
  const { x, y } = transformed({ x: e, y: f }, next)
  return [a * p + b * r, a * q + b * s, c * p + d * r, c * q + d * s, x, y]
}

export function inverted([a, b, c, d, e, f]: Matrix): Matrix {
  const determinant = a * d - b * c
  return [d, -b, -c, a, c * f - d * e, b * e - a * f].map((each) => each / determinant)
}

export const cornersOf = ({ x, y, width, height }: Rect): PagePoint[] => [
  { x, y },
  { x: x + width, y },
  { x: x + width, y: y + height },
  { x, y: y + height },
]

export function boundsOf(points: readonly PagePoint[]): Rect {
  const [xs, ys] = [points.map(({ x }) => x), points.map(({ y }) => y)]
  const [x, y] = [Math.min(...xs), Math.min(...ys)]
  return { x, y, width: Math.max(...xs) - x, height: Math.max(...ys) - y }
}

/** Whether a closed path is a rectangle whose sides run across and down. */
export function isRectangle(points: readonly PagePoint[]): boolean {
  const same = (axis: keyof PagePoint, i: number, j: number) => Math.abs(points[i][axis] - points[j][axis]) < NEGLIGIBLE
  if (points.length !== 4 && !(points.length === 5 && same('x', 0, 4) && same('y', 0, 4))) return false
  const goesRound = (first: keyof PagePoint, second: keyof PagePoint) =>
    same(first, 0, 1) && same(second, 1, 2) && same(first, 2, 3) && same(second, 3, 0)
  return goesRound('x', 'y') || goesRound('y', 'x')
}
