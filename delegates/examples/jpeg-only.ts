import type { Delegate } from 'edgeloupe'

/** Refuses every output format but JPEG. */
export default {
  authorize: ({ outputFormat }) => outputFormat === 'image/jpeg',
} satisfies Delegate
