import type { Delegate } from 'edgeloupe'

/** Refuses any image above half scale. The scale is the region's, so tiles cannot be stitched into more. */
export default {
  authorize({ operations, uprightSize: full }) {
    const crop = operations.find((step) => step.class === 'Crop') ?? { x: 0, y: 0, ...full }
    const size = operations.find((step) => step.class === 'Scale') ?? crop
    // Viewers round up at the picture's far edges only.
    const atMostHalf = (output: number, start: number, length: number, edge: number) =>
      2 * output <= length + (start + length === edge ? 1 : 0)
    return (
      atMostHalf(size.width, crop.x, crop.width, full.width) &&
      atMostHalf(size.height, crop.y, crop.height, full.height)
    )
  },
} satisfies Delegate
