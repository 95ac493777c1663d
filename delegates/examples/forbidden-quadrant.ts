import type { Delegate } from 'edgeloupe'

/** Refuses any region that reaches into the bottom right quarter. To show the rest of it, redact instead. */
export default {
  authorize({ operations, uprightSize: full }) {
    const crop = operations.find((step) => step.class === 'Crop') ?? { x: 0, y: 0, ...full }
    return crop.x + crop.width <= full.width / 2 || crop.y + crop.height <= full.height / 2
  },
} satisfies Delegate
