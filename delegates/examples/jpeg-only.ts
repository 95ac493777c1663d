import type { Delegate } from '../../worker/public.ts'

/** Refuses every output format but JPEG. */
export default {
  authorize: ({ outputFormat }) => outputFormat === 'image/jpeg',
} satisfies Delegate
