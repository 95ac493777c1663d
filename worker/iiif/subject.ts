import type { Rect, Size } from '../geometry.ts'

/** Numerator and denominator of the largest scale a client may see. */
export type ScaleConstraint = readonly [number, number]

/** What the protocol needs to know of the picture, upright. */
export interface Subject extends Size {
  /** The stored tile size, if the master is tiled. */
  readonly tile?: Size
  readonly constraint?: ScaleConstraint
}

/** The size that clients are told. Under a constraint they address a smaller picture. */
export function presentedSize({ width, height, constraint: [n, d] = [1, 1] }: Subject): Size {
  return { width: Math.max(1, Math.round((width * n) / d)), height: Math.max(1, Math.round((height * n) / d)) }
}

/** The master's pixels behind a region of the presented picture. Rounding outwards never shows finer detail. */
export function masterRegion(region: Rect, subject: Subject): Rect {
  if (!subject.constraint) return region
  const [n, d] = subject.constraint
  const presented = presentedSize(subject)
  const span = (start: number, length: number, side: keyof Size) => {
    const from = Math.floor((start * d) / n)
    const to = start + length === presented[side] ? subject[side] : Math.ceil(((start + length) * d) / n)
    return [from, to - from]
  }
  const [x, width] = span(region.x, region.width, 'width')
  const [y, height] = span(region.y, region.height, 'height')
  return { x, y, width, height }
}
