import { UnsupportedImageError } from '../../errors.ts'
import { area, type Rect, type Size } from '../../geometry.ts'

const MAX_PAINTED_PIXELS = 500e6

export const covers = (frame: Rect, canvas: Size): boolean =>
  frame.x === 0 && frame.y === 0 && frame.width >= canvas.width && frame.height >= canvas.height

/**
 * The frames that must be painted, in order, to show the last of `frames`: those from the last that hides all before
 * it, or after the last that clears the whole canvas when its time is up.
 */
export function framesToPaint<Frame extends Rect & { readonly opaque: boolean; readonly cleared: boolean }>(
  frames: readonly Frame[],
  canvas: Size,
): Frame[] {
  const startsAfresh = (frame: Frame, i: number) =>
    i === 0 || (frame.opaque && covers(frame, canvas)) || (frames[i - 1].cleared && covers(frames[i - 1], canvas))
  const needed = frames.slice(frames.findLastIndex(startsAfresh))
  if (needed.reduce((sum, frame) => sum + area(frame), 0) > MAX_PAINTED_PIXELS)
    throw new UnsupportedImageError(`this frame builds on over ${MAX_PAINTED_PIXELS / 1e6} megapixels of earlier ones`)
  return needed
}
