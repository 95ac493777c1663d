import type { Size } from '../../geometry.ts'
import type { PlacedGlyph } from './typeset.ts'

/** Each row of pixels is crossed by this many lines; along them coverage is exact. */
const SCANLINES = 8

type OutlinePoint = readonly [x: number, y: number]
export type Edge = readonly [from: OutlinePoint, to: OutlinePoint]

/** How much of each pixel is covered, from 0 to 255. */
export interface Mask extends Size {
  readonly data: Uint8Array
}

/** De Casteljau's construction, for a curve of any degree. */
function pointOn(curve: readonly OutlinePoint[], t: number): OutlinePoint {
  if (curve.length === 1) return curve[0]
  const inner = curve
    .slice(1)
    .map(([x, y], i): OutlinePoint => [curve[i][0] * (1 - t) + x * t, curve[i][1] * (1 - t) + y * t])
  return pointOn(inner, t)
}

/** A glyph's outline as straight edges, in pixels, for a line of text that starts at `origin`. */
export function edgesOf({ glyph, unitsPerEm, x, y }: PlacedGlyph, size: number, origin: OutlinePoint): Edge[] {
  const edges: Edge[] = []
  let start = origin
  let pen = origin
  const lineTo = (point: OutlinePoint) => {
    edges.push([pen, point])
    pen = point
  }
  for (const { command, args } of glyph.path.commands) {
    const points: OutlinePoint[] = []
    for (let at = 0; at < args.length; at += 2)
      points.push([origin[0] + (x + args[at] / unitsPerEm) * size, origin[1] - (y + args[at + 1] / unitsPerEm) * size])
    if (command === 'moveTo' || command === 'closePath') {
      if (pen !== start) lineTo(start)
      start = pen = points[0] ?? start
      continue
    }
    const curve = [pen, ...points]
    const pieces = command === 'lineTo' ? 1 : 2 + Math.ceil(Math.sqrt(size) / 2)
    for (let piece = 1; piece <= pieces; piece++) lineTo(pointOn(curve, piece / pieces))
  }
  if (pen !== start) lineTo(start)
  return edges
}

/** Adds the inside of an outline, by the non-zero winding rule. */
export function fill({ width, height, data }: Mask, edges: readonly Edge[]): void {
  const crossings = new Map<number, [x: number, winding: number][]>()
  for (const [[x0, y0], [x1, y1]] of edges) {
    const end = Math.min(height * SCANLINES, Math.ceil(Math.max(y0, y1) * SCANLINES - 0.5))
    for (let line = Math.max(0, Math.ceil(Math.min(y0, y1) * SCANLINES - 0.5)); line < end; line++) {
      const x = x0 + (((line + 0.5) / SCANLINES - y0) * (x1 - x0)) / (y1 - y0)
      if (!crossings.has(line)) crossings.set(line, [])
      crossings.get(line)?.push([Math.min(Math.max(x, 0), width), Math.sign(y1 - y0)])
    }
  }
  const sums = new Uint8ClampedArray(data.buffer)
  for (const [line, found] of crossings) {
    const row = Math.floor(line / SCANLINES) * width
    let winding = 0
    let left = 0
    for (const [right, direction] of found.sort((a, b) => a[0] - b[0])) {
      for (let x = Math.floor(left); winding !== 0 && x < right; x++)
        sums[row + x] += ((Math.min(x + 1, right) - Math.max(x, left)) * 256) / SCANLINES
      winding += direction
      left = right
    }
  }
}

/** Adds everything within `radius` of an outline. */
export function stroke({ width, height, data }: Mask, edges: readonly Edge[], radius: number): void {
  if (radius <= 0) return
  const reach = radius + 0.5
  for (const [[x0, y0], [x1, y1]] of edges) {
    const [dx, dy] = [x1 - x0, y1 - y0]
    const right = Math.min(width, Math.max(x0, x1) + reach)
    const bottom = Math.min(height, Math.max(y0, y1) + reach)
    for (let y = Math.max(0, Math.floor(Math.min(y0, y1) - reach)); y < bottom; y++)
      for (let x = Math.max(0, Math.floor(Math.min(x0, x1) - reach)); x < right; x++) {
        const u = x + 0.5 - x0
        const v = y + 0.5 - y0
        const along = Math.min(Math.max((u * dx + v * dy) / (dx * dx + dy * dy || 1), 0), 1)
        const cover = Math.min(1, 2 * radius, reach - Math.sqrt((u - along * dx) ** 2 + (v - along * dy) ** 2))
        data[y * width + x] = Math.max(data[y * width + x], Math.round(255 * cover))
      }
  }
}
