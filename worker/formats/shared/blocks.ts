import type { Rect, Size } from '../../geometry.ts'

/**
 * The blocks that a box touches, and `reach` pixels around them. The grid of blocks starts again in each segment.
 *
 * @example
 * wholeBlocks({ x: 20, y: 20, width: 1, height: 1 }, { width: 16, height: 16 }, 1) // 18x18 at 15,15
 */
export function wholeBlocks(box: Rect, block: Size, reach: number, segment: Size = block): Rect {
  function span(start: number, side: keyof Size): [number, number] {
    const segmentStart = (pixel: number) => Math.floor(pixel / segment[side]) * segment[side]
    const blockStart = (pixel: number) => pixel - ((pixel - segmentStart(pixel)) % block[side])
    const last = start + box[side] - 1
    const end = Math.min(blockStart(last) + block[side], segmentStart(last) + segment[side])
    return [blockStart(start) - reach, end - blockStart(start) + 2 * reach]
  }
  const [x, width] = span(box.x, 'width')
  const [y, height] = span(box.y, 'height')
  return { x, y, width, height }
}
